package custom

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// ResponsePaths says where a reply holds each value, mostly as gjson paths.
type ResponsePaths struct {
	Token        string            `json:"token,omitempty"`
	TokenHeader  string            `json:"token_header,omitempty"`
	TokenCookie  string            `json:"token_cookie,omitempty"`
	ExpiresIn    string            `json:"expires_in,omitempty"`
	ExpiresAt    string            `json:"expires_at,omitempty"`
	RefreshToken string            `json:"refresh_token,omitempty"`
	Success      map[string]string `json:"success,omitempty"`
	ErrorMessage string            `json:"-"`
	Values       map[string]string `json:"values,omitempty"`
	// TTL applies when the reply states no expiry.
	TTL time.Duration `json:"ttl,omitempty"`
}

// failure returns nil for a reply that counts as a success. Unless strict, a success path that the
// reply lacks is passed over.
func (p ResponsePaths) failure(reply transport.Reply, wanted string, strict bool) error {
	failure := reply.Unexpected(wanted)
	var mismatches []string
	missing := false
	for _, path := range slices.Sorted(maps.Keys(p.Success)) {
		if got := reply.Text(path); got != p.Success[path] && got != "" {
			mismatches = append(mismatches, path+" = "+got)
		} else if got != p.Success[path] && strict {
			missing, failure = true, reply.Unexpected(fmt.Sprintf("the response.success path %q", path))
		}
	}
	if reply.OK() && len(mismatches) == 0 && !missing {
		return nil
	}
	if message := p.message(reply); message != "" || len(mismatches) > 0 {
		failure.Cause, failure.Detail = "The server refused the call", message
		failure.Code = strings.Join(append(mismatches, failure.Code), ", ")
		// Nothing tells a wrong secret from another refusal, and only one of them is safe to repeat.
		if !reply.ServerAtFault() {
			failure.Kind, failure.Next = token.Rejected, "Check `secrets` and the request, and look the code up in the vendor's documentation."
		}
	}
	return failure
}

func (p ResponsePaths) message(reply transport.Reply) string {
	if p.ErrorMessage == "" {
		return ""
	}
	return reply.Text(p.ErrorMessage)
}

func (p ResponsePaths) read(reply transport.Reply) (token.Token, error) {
	t, wanted := p.find(reply)
	if p.RefreshToken != "" {
		t.Refresh = reply.Text(p.RefreshToken)
	}
	if err := p.failure(reply, wanted, true); err != nil {
		return t, err
	}
	if t.Access == "" {
		failure := reply.Unexpected(wanted)
		if message := p.message(reply); message != "" {
			failure.Detail += "; its message is: " + message
		}
		return t, failure.Advise("Then check the paths in `response`.")
	}
	if err := p.readExpiry(reply, &t); err != nil {
		return t, err
	}
	t.Extra = map[string]string{}
	for name, path := range p.Values {
		if value := reply.Get(path); value.Exists() {
			t.Extra[name] = value.String()
		}
	}
	return t, nil
}

// find returns the token, and the words for where it should be.
func (p ResponsePaths) find(reply transport.Reply) (token.Token, string) {
	t := token.Token{ObtainedAt: reply.RequestedAt}
	switch {
	case p.TokenHeader != "":
		t.Access = reply.Header.Get(p.TokenHeader)
		if scheme, rest, ok := strings.Cut(t.Access, " "); ok && strings.EqualFold(scheme, vendors.Bearer) {
			t.Access = rest
		}
		return t, "a token in the header " + p.TokenHeader
	case p.TokenCookie != "":
		for _, cookie := range (&http.Response{Header: reply.Header}).Cookies() {
			if cookie.Name != p.TokenCookie {
				continue
			}
			t.Access = cookie.Value
			if t.ExpireAt(cookie.Expires); cookie.MaxAge > 0 {
				t.ExpireAt(reply.RequestedAt.Add(transport.Seconds(float64(cookie.MaxAge))))
			}
		}
		return t, "a token in the cookie " + p.TokenCookie
	default:
		t.Access = reply.Text(p.Token)
		return t, fmt.Sprintf("a token at the path %q", p.Token)
	}
}

func (p ResponsePaths) readExpiry(reply transport.Reply, t *token.Token) error {
	path := cmp.Or(p.ExpiresIn, p.ExpiresAt)
	var stated string
	if path != "" {
		stated = reply.Text(path)
	}
	number, isNumber := vendors.ParseNumber(stated)
	instant, isInstant := vendors.ParseInstant(stated, nil)
	switch {
	case stated == "" && path != "" && p.TTL == 0 && !reply.Get(path).Exists():
		// A mistyped path must not make the token look eternal in silence.
		t.Caveat = fmt.Sprintf("The reply holds no expiry at the path %q. Correct the path, or set response.ttl.", path)
	case stated == "" || (isNumber && number <= 0):
		t.StatedNoLife = isNumber
	case p.ExpiresIn != "" && isNumber:
		t.ExpireAt(vendors.ExpiryAfter(reply, path))
	case p.ExpiresAt != "" && isInstant:
		t.ExpireAt(instant)
	default:
		return &token.Error{
			Cause: fmt.Sprintf("The value at the path %q is not an expiry", path),
			Next:  "response.expires_in takes seconds; response.expires_at takes RFC 3339 with an offset, an HTTP date, or Unix seconds or milliseconds. Otherwise set response.ttl alone.",
		}
	}
	if t.ExpiresAt.IsZero() && p.TTL > 0 {
		t.ExpireAt(reply.RequestedAt.Add(p.TTL))
	}
	return nil
}
