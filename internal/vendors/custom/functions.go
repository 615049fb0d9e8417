package custom

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"net/url"
	"slices"
	"strings"
	"text/template"

	"github.com/golang-jwt/jwt/v5"

	"github.com/authtoken/terraform-provider-authtoken/internal/keys"
)

// digest prints as hex, while hex, base64 and an HMAC's key take its bytes.
type digest []byte

func (d digest) String() string { return hex.EncodeToString(d) }

// escaped is text that is ready to stand in a URL.
type escaped string

// Template functions take `any` because a pipeline may hand them text, a number or a digest.
func bytesOf(value any) []byte {
	if sum, ok := value.(digest); ok {
		return sum
	}
	return []byte(fmt.Sprint(value))
}

func escapeForURL(value any) escaped {
	if ready, ok := value.(escaped); ok {
		return ready
	}
	return escaped(strings.ReplaceAll(url.QueryEscape(fmt.Sprint(value)), "+", "%20"))
}

func (r *renderer) functions(inURL bool) template.FuncMap {
	functions := template.FuncMap{
		"hex":       func(value any) string { return hex.EncodeToString(bytesOf(value)) },
		"base64":    func(value any) string { return base64.StdEncoding.EncodeToString(bytesOf(value)) },
		"base64url": func(value any) string { return base64.RawURLEncoding.EncodeToString(bytesOf(value)) },
		"upper":     func(value any) string { return strings.ToUpper(fmt.Sprint(value)) },
		"lower":     func(value any) string { return strings.ToLower(fmt.Sprint(value)) },
		// The built-in print puts a space between two operands that are not strings.
		"concat": func(values ...any) string { return fmt.Sprintf(strings.Repeat("%v", len(values)), values...) },
		"add":    func(a, b int64) int64 { return a + b },
		"json": func(value any) (string, error) {
			if sum, ok := value.(digest); ok {
				value = sum.String()
			}
			quoted, err := json.Marshal(value)
			return string(quoted), err
		},
		"urlquery": escapeForURL,
		"index":    r.secret,
		"jwt":      r.jwt,
		"emit": func(isSecret bool, value any) (string, error) {
			if _, isMap := value.(map[string]string); isMap {
				return "", errors.New("name one secret, as in .secrets.name")
			}
			if isSecret {
				r.conceal(fmt.Sprint(value))
			}
			if inURL {
				value = escapeForURL(value)
			}
			return fmt.Sprint(value), nil
		},
	}
	// MD5 and SHA-1 are here because vendors still demand them.
	for name, algorithm := range map[string]func() hash.Hash{"md5": md5.New, "sha1": sha1.New, "sha256": sha256.New, "sha512": sha512.New} {
		functions[name] = func(value any) digest { return r.sum(algorithm(), value) }
		functions["hmac_"+name] = func(key, value any) digest { return r.sum(hmac.New(algorithm, bytesOf(key)), value) }
	}
	return functions
}

func (r *renderer) sum(state hash.Hash, value any) digest {
	_, _ = fmt.Fprint(state, value) // A hash takes all it is given.
	sum := digest(state.Sum(nil))
	r.conceal(sum.String())
	return sum
}

// secret replaces the built-in index, which would give "" for a name that is missing.
func (r *renderer) secret(secrets map[string]string, name string) (string, error) {
	value, ok := secrets[name]
	if !ok && !r.rehearsing {
		return "", fmt.Errorf("there is no secret %q", name)
	}
	return value, nil
}

// jwt signs claims given as names and values in turn. A name such as "header.kid" sets a header.
func (r *renderer) jwt(algorithm, key string, namesAndValues ...any) (string, error) {
	header, claims := map[string]string{}, jwt.MapClaims{}
	for pair := range slices.Chunk(namesAndValues, 2) {
		name, ok := pair[0].(string)
		if !ok || len(pair) != 2 {
			return "", errors.New("claims must come as a quoted name and then a value")
		}
		if sum, isDigest := pair[1].(digest); isDigest {
			pair[1] = sum.String()
		}
		if field, inHeader := strings.CutPrefix(name, "header."); inHeader {
			header[field] = fmt.Sprint(pair[1])
		} else {
			claims[name] = pair[1]
		}
	}
	if r.rehearsing {
		_, err := keys.SigningMethod(algorithm)
		return "", err
	}
	signed, err := keys.SignJWT(algorithm, key, header, claims)
	r.conceal(signed)
	return signed, err
}
