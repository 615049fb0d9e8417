// Package vendors holds one adapter for each vendor: its wire protocol and nothing else.
package vendors

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

type (
	builder = func() (transport.Request, error)
	parser  = func(transport.Reply) (token.Token, error)
)

// requestToken makes a call whose reply holds a token.
func requestToken(ctx context.Context, client *transport.Client, repeat transport.Repeat, build builder, parse parser) (token.Token, error) {
	var got token.Token
	err := client.Do(ctx, transport.Call{Build: build, Repeat: repeat, Judge: func(reply transport.Reply) error {
		t, err := parse(reply)
		client.Conceal(t.Access, t.Refresh)
		switch {
		case err != nil:
			return err
		case !reply.OK() || strings.TrimSpace(t.Access) == "":
			return reply.Unexpected("a token")
		case strings.ContainsFunc(t.Access+t.Type, unicode.IsControl):
			return &token.Error{
				Cause: "The token holds control characters and cannot stand in a header",
				Next:  "Check that the URL is the vendor's token API.",
			}
		}
		got = t
		return nil
	}})
	return got, err
}

// newToken starts the token of a reply, with its life in seconds at lifePath if that is stated.
func newToken(reply transport.Reply, access, lifePath string) token.Token {
	t := token.Token{Access: access, ObtainedAt: reply.RequestedAt}
	t.ExpireAt(expiryAfter(reply, lifePath))
	return t
}

// remedy is how a vendor's error code is reported.
type remedy struct {
	kind        token.Kind
	cause, next string
}

// codeTable maps a vendor's error codes to their remedies.
type codeTable struct {
	vendor   string
	remedies map[string]remedy
	// other is for a code that is not listed.
	other token.Kind
}

func (c codeTable) failure(code, message string) *token.Error {
	known, ok := c.remedies[code]
	if !ok {
		known = remedy{c.other, "refused the call", "Check the block's arguments, and look the code up in the vendor's documentation."}
	}
	return &token.Error{Kind: known.kind, Cause: c.vendor + " " + known.cause, Code: "code " + code, Detail: message, Next: known.next}
}

// refreshing makes a refusal by HTTP status alone count against the refresh token, so that the
// reusable credential is still tried.
func refreshing(t token.Token, err error) (token.Token, error) {
	if err != nil {
		if failure := *token.AsError(err); failure.Kind == token.Rejected {
			failure.Kind = token.DeadGrant
			return t, &failure
		}
	}
	return t, err
}

// baseURL returns u as text without a query, a trailing slash or a pasted endpoint: the first of
// endpoints that it ends in.
func baseURL(u *url.URL, endpoints ...string) string {
	path := strings.TrimRight(u.EscapedPath(), "/")
	for _, endpoint := range endpoints {
		if rest, ok := strings.CutSuffix(path, strings.TrimRight(endpoint, "/")); ok {
			path = rest
			break
		}
	}
	return u.Scheme + "://" + u.Host + path
}

func postJSON[Body any](endpoint string, body Body) (transport.Request, error) {
	encoded, err := json.Marshal(body)
	return transport.Request{Method: http.MethodPost, URL: endpoint, Header: http.Header{"Content-Type": {jsonType}}, Body: encoded}, err
}

func postForm(endpoint string, form url.Values) transport.Request {
	return transport.Request{Method: http.MethodPost, URL: endpoint, Header: http.Header{"Content-Type": {formType}}, Body: []byte(form.Encode())}
}

const (
	jsonType = "application/json"
	formType = "application/x-www-form-urlencoded"
	bearer   = "Bearer"
)

func basicPair(user, password string) string {
	return base64.StdEncoding.EncodeToString([]byte(user + ":" + password))
}

// inAuthorization is embedded by adapters whose tokens travel in the Authorization header.
type inAuthorization struct{}

// Carry implements token.Adapter.
func (inAuthorization) Carry(t token.Token) token.Carriage {
	return token.Carriage{Headers: map[string]string{"Authorization": t.Type + " " + t.Access}}
}

var lastMillis atomic.Int64

// risingMillis is the Unix time in milliseconds, but never the same twice: servers take a repeated
// signature for a replay.
func risingMillis() int64 {
	for {
		last := lastMillis.Load()
		if next := max(last+1, time.Now().UnixMilli()); lastMillis.CompareAndSwap(last, next) {
			return next
		}
	}
}
