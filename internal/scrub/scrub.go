// Package scrub removes known secrets from text that came from elsewhere.
package scrub

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"html"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"
	"unicode/utf16"
)

// Mask stands where a secret stood.
const Mask = "[redacted]"

// A spelling shorter than this is masked only as a whole word: masking every "a" would ruin the
// message and give the secret away.
const shortSpelling = 4

// Scrubber knows a set of secrets. The zero value is ready, and it is safe for concurrent use.
type Scrubber struct {
	mu      sync.Mutex
	secrets map[string]struct{}
}

// Add makes secrets known. Empty ones are ignored.
func (s *Scrubber) Add(secrets ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.secrets == nil {
		s.secrets = map[string]struct{}{}
	}
	for _, secret := range secrets {
		if secret != "" {
			s.secrets[secret] = struct{}{}
		}
	}
}

// AddURL makes the password of u known, also as Basic authentication sends it.
func (s *Scrubber) AddURL(u *url.URL) {
	if password, ok := u.User.Password(); ok {
		s.Add(password, u.User.Username()+":"+password)
	}
}

// Text masks every known secret in text, in each encoding and in either ASCII case.
func (s *Scrubber) Text(text string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	// Matches are marked first and replaced after, so that overlapping secrets both go.
	folded, hidden := foldASCII(text), make([]bool, len(text))
	for secret := range s.secrets {
		for _, spelling := range spellings(secret) {
			mark(hidden, folded, foldASCII(spelling))
		}
	}
	var out strings.Builder
	for i := range len(text) {
		switch {
		case !hidden[i]:
			out.WriteByte(text[i])
		case i == 0 || !hidden[i-1]:
			out.WriteString(Mask)
		}
	}
	return out.String()
}

func mark(hidden []bool, text, spelling string) {
	for from := 0; spelling != "" && from < len(text); {
		offset := strings.Index(text[from:], spelling)
		if offset < 0 {
			return
		}
		start, end := from+offset, from+offset+len(spelling)
		if len(spelling) >= shortSpelling || (!wordAt(text, start-1) && !wordAt(text, end)) {
			for i := start; i < end; i++ {
				hidden[i] = true
			}
		}
		from = start + 1
	}
}

func wordAt(folded string, i int) bool {
	return i >= 0 && i < len(folded) && ('a' <= folded[i] && folded[i] <= 'z' || '0' <= folded[i] && folded[i] <= '9')
}

// foldASCII keeps every byte in its place, which strings.ToLower does not.
func foldASCII(text string) string {
	folded := []byte(text)
	for i, b := range folded {
		if 'A' <= b && b <= 'Z' {
			folded[i] = b + 'a' - 'A'
		}
	}
	return string(folded)
}

// spellings lists the ways in which a request carries a secret and a server repeats it.
func spellings(secret string) []string {
	raw, form := []byte(secret), url.QueryEscape(secret)
	all := []string{
		secret, strings.TrimSpace(secret), strings.ToUpper(secret), strings.ToLower(secret),
		form, strings.ReplaceAll(form, "+", "%20"), url.QueryEscape(form),
		url.PathEscape(secret), (&url.URL{Path: secret}).EscapedPath(),
		html.EscapeString(secret), hex.EncodeToString(raw), unquote(strconv.Quote(secret)), asLatin1(raw),
	}
	// A server that decodes a raw secret as a form repeats what it made of it.
	if decoded, err := url.QueryUnescape(secret); err == nil {
		all = append(all, decoded)
	}
	for _, encoding := range []*base64.Encoding{base64.StdEncoding, base64.URLEncoding} {
		padded := encoding.EncodeToString(raw)
		all = append(all, padded, strings.TrimRight(padded, "="), url.QueryEscape(padded))
	}
	for _, escapeHTML := range []bool{true, false} {
		quoted := asJSON(secret, escapeHTML)
		all = append(all, quoted, asASCII(quoted), strings.ReplaceAll(asASCII(quoted), "/", `\/`))
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func unquote(quoted string) string { return quoted[1 : len(quoted)-1] }

func asJSON(text string, escapeHTML bool) string {
	var out strings.Builder
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(escapeHTML)
	_ = encoder.Encode(text) // A string always encodes.
	return unquote(strings.TrimSuffix(out.String(), "\n"))
}

func asASCII(text string) string {
	var out strings.Builder
	for _, unit := range utf16.Encode([]rune(text)) {
		if unit > unicode.MaxASCII {
			fmt.Fprintf(&out, `\u%04x`, unit)
		} else {
			out.WriteRune(rune(unit))
		}
	}
	return out.String()
}

// asLatin1 is how UTF-8 looks to the many servers that read headers as ISO 8859-1.
func asLatin1(raw []byte) string {
	runes := make([]rune, len(raw))
	for i, b := range raw {
		runes[i] = rune(b)
	}
	return string(runes)
}
