package transport

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// MaxReplyBytes is the most that a reply may hold after decompression.
const MaxReplyBytes = 1 << 20

const checkEndpoint = "Check that the URL is the API's address, and that no login page or proxy stands in between."

var errTooLarge = errors.New("reply too large")

type format int

const (
	formatEmpty format = iota
	formatFields
	formatText
	formatBrokenJSON
	formatHTML
	formatXML
)

// Reply is a server's answer, read by its bytes whatever its label says.
type Reply struct {
	Status int
	Header http.Header
	// RequestedAt is when the request left, by the wall clock.
	RequestedAt time.Time

	format format
	body   gjson.Result
}

// Unpack returns body, decompressed if it begins as gzip does.
func Unpack(body io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(body, 512)
	magic, err := buffered.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(magic) == "\x1f\x8b" {
		return gzip.NewReader(buffered)
	}
	return buffered, nil
}

// WithoutBOM drops a byte-order mark, and decodes UTF-16 that has one.
func WithoutBOM(text io.Reader) io.Reader {
	return transform.NewReader(text, unicode.BOMOverride(transform.Nop))
}

func readBody(body io.Reader) ([]byte, error) {
	unpacked, err := Unpack(body)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(unpacked, MaxReplyBytes+1))
	if len(data) > MaxReplyBytes {
		return nil, errTooLarge
	}
	return data, err
}

// Padded base64 is text, not a form with an empty value.
var looksLikeForm = regexp.MustCompile(`^[\w.\[\]%-]+=[^=\r\n][^\r\n]*$`)

// NewReply reads body as JSON, a form or text.
func NewReply(status int, header http.Header, body []byte, requestedAt time.Time) Reply {
	reply := Reply{Status: status, Header: header, RequestedAt: requestedAt.Round(0)}
	if decoded, err := io.ReadAll(WithoutBOM(bytes.NewReader(body))); err == nil {
		body = decoded
	}
	body = bytes.TrimSpace(body)
	switch {
	case len(body) == 0:
		reply.format = formatEmpty
	case body[0] == '<':
		reply.format = formatHTML
		if bytes.HasPrefix(body, []byte("<?xml")) && !bytes.Contains(bytes.ToLower(body), []byte("<html")) {
			reply.format = formatXML
		}
	case body[0] == '{' || body[0] == '[' || body[0] == '"':
		reply.format = formatBrokenJSON
		if json.Valid(body) {
			reply.format, reply.body = formatFields, gjson.ParseBytes(body)
		}
	case looksLikeForm.Match(body):
		reply.format, reply.body = formatFields, asJSON(FirstValues(string(body)))
	default:
		reply.format, reply.body = formatText, asJSON(string(body))
	}
	return reply
}

// FirstValues decodes a form or query, keeping the first value of each name. Unlike
// url.ParseQuery, it drops nothing for a stray "%" or ";".
func FirstValues(form string) map[string]string {
	fields := map[string]string{}
	for _, pair := range slices.Backward(strings.Split(form, "&")) {
		if name, value, _ := strings.Cut(pair, "="); pair != "" {
			fields[Unescape(name)] = Unescape(value)
		}
	}
	return fields
}

// Unescape decodes a name or value of a query. Text that is not validly encoded stays as it is.
func Unescape(text string) string {
	if decoded, err := url.QueryUnescape(text); err == nil {
		return decoded
	}
	return text
}

func asJSON[T string | map[string]string](value T) gjson.Result {
	encoded, _ := json.Marshal(value) // Neither type can fail.
	return gjson.ParseBytes(encoded)
}

// OK reports whether the status is a success.
func (r Reply) OK() bool { return r.Status/100 == 2 }

// ServerAtFault reports whether the status says nothing against the request itself.
func (r Reply) ServerAtFault() bool { return token.ServerAtFault(r.Status) }

// Get returns the value at a gjson path. A text reply is the string at "@this".
func (r Reply) Get(path string) gjson.Result { return r.body.Get(path) }

// Text returns the first string, number or boolean found at paths. Objects and lists never count,
// since printing one could show a secret.
func (r Reply) Text(paths ...string) string {
	for _, path := range paths {
		if value := r.Get(path); value.Type != gjson.JSON && value.String() != "" {
			return value.String()
		}
	}
	return ""
}

// Unexpected describes a reply that lacks what was wanted, such as "a token". It shows the reply's
// keys and none of its values, but for an error code in the style of OAuth 2.0.
func (r Reply) Unexpected(wanted string) *token.Error {
	failure := &token.Error{Code: httpCode(r.Status), Next: checkEndpoint}
	switch r.format {
	case formatEmpty:
		failure.Cause = "The server sent an empty reply instead of " + wanted
	case formatHTML:
		failure.Cause = "The server sent an HTML page instead of " + wanted
	case formatXML:
		failure.Cause = "The server sent XML instead of " + wanted
	case formatText:
		failure.Cause = "The server sent plain text instead of " + wanted
	case formatBrokenJSON:
		failure.Cause = "The reply is cut off or is not valid JSON"
	case formatFields:
		failure.Cause = "The reply does not hold " + wanted
		if keys := keyPaths(r.body, "", 3); len(keys) > 0 {
			failure.Detail = "its keys are " + strings.Join(keys, ", ")
		}
		if code := r.Text("error"); errorCode.MatchString(code) {
			failure.Code = code + ", " + failure.Code
		}
	}
	switch {
	case r.Status == http.StatusUnauthorized || r.Status == http.StatusForbidden:
		failure.Kind, failure.Next = token.Rejected, "Access was refused. Check the credentials, and that this machine may call the API."
	case r.Status == http.StatusProxyAuthRequired:
		failure.Next = "The proxy wants a password. Check http.proxy_url."
	case r.Status == http.StatusTooManyRequests:
		failure.Next = "The server limits the rate of calls. Wait, or set reuse_across_runs to make fewer."
	case r.Status >= http.StatusInternalServerError:
		failure.Next = "The fault is on the server's side. Try again later."
	}
	return failure
}

var errorCode = regexp.MustCompile(`^[a-z]{2,15}(_[a-z]{2,15}){1,3}$`)

// Some servers use a token as a key, so a key that looks like one is not shown.
var looksLikeToken = regexp.MustCompile(`^.{41,}$|^(?:\D*\d){4}.*|^[^_]{28,}$`)

func keyPaths(value gjson.Result, prefix string, depth int) []string {
	var paths []string
	value.ForEach(func(key, child gjson.Result) bool {
		if value.Type != gjson.JSON {
			return false
		}
		name := key.String()
		if looksLikeToken.MatchString(name) {
			name = "*"
		}
		var nested []string
		if depth > 1 {
			nested = keyPaths(child, prefix+name+".", depth-1)
		}
		if len(nested) == 0 {
			nested = []string{prefix + name}
		}
		paths = append(paths, nested...)
		return value.IsObject() && len(paths) < 40 // One item stands for a list.
	})
	return paths
}
