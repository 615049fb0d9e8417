package custom

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// Adapter speaks to any token API that templates and paths can describe.
type Adapter struct {
	Client  *transport.Client
	Secrets map[string]string

	Request RequestTemplate
	// RefreshRequest and RevokeRequest are nil where the API has no such call.
	RefreshRequest, RevokeRequest *RequestTemplate

	Response ResponsePaths
	Carrier  Carrier
}

// Carrier says where API calls present the token. The zero value means Authorization: Bearer.
type Carrier struct {
	Header, Prefix string
	Query          string
}

// Identity implements token.Adapter.
func (c Adapter) Identity() token.Identity {
	// Both hold only JSON values, and their JSON tags keep the result stable.
	request, _ := json.Marshal(c.Request)
	response, _ := json.Marshal(c.Response)
	return token.Identity{
		Account: token.Digest("custom", string(request)),
		Secret:  token.Digest(token.DigestMap(c.Secrets), c.Client.Options().ClientCertPEM),
		Shape:   token.Digest(string(response), c.scheme()),
		Listing: vendors.Listing("custom", origin(c.Request.URL), ""),
	}
}

// Carry implements token.Adapter.
func (c Adapter) Carry(t token.Token) token.Carriage {
	switch {
	case c.Carrier.Query != "":
		return token.Carriage{Query: map[string]string{c.Carrier.Query: t.Access}}
	case c.Carrier == Carrier{}:
		return vendors.InAuthorization{}.Carry(t)
	}
	header, prefix := c.Carrier.Header, c.Carrier.Prefix
	if header == "" || strings.EqualFold(header, "Authorization") {
		header = "Authorization"
	}
	// A bare word is a scheme, and "Tokenabc" is never what was meant.
	if schemeWord.MatchString(prefix) {
		prefix += " "
	}
	return token.Carriage{Headers: map[string]string{header: prefix + t.Access}}
}

// scheme is the token's type, as far as the way it is carried tells.
func (c Adapter) scheme() string {
	if c.Carrier == (Carrier{}) {
		return vendors.Bearer
	}
	if word := strings.TrimSpace(c.Carrier.Prefix); schemeWord.MatchString(word) {
		return word
	}
	return ""
}

// Fetch implements token.Adapter.
func (c Adapter) Fetch(ctx context.Context) (token.Token, error) {
	return vendors.RequestToken(ctx, c.Client, transport.Freely, c.builder("request", c.Request, token.Token{}), c.parse)
}

// CanRefresh implements token.Refresher.
func (c Adapter) CanRefresh(t token.Token) bool {
	return c.RefreshRequest != nil && (c.Response.RefreshToken == "" || t.Refresh != "")
}

// Refresh implements token.Refresher.
func (c Adapter) Refresh(ctx context.Context, t token.Token) (token.Token, error) {
	next, err := vendors.Refreshing(vendors.RequestToken(ctx, c.Client, transport.Never, c.builder("refresh", *c.RefreshRequest, t), c.parse))
	if err == nil && next.Refresh == "" {
		next.Refresh = t.Refresh
	}
	return next, err
}

// Revoke implements token.Revoker. Its reply need not look like a token reply, so only the
// success paths that it has are checked.
func (c Adapter) Revoke(ctx context.Context, t token.Token) error {
	if c.RevokeRequest == nil {
		return nil
	}
	return c.Client.Do(ctx, transport.Call{Build: c.builder("revoke", *c.RevokeRequest, t), Judge: func(reply transport.Reply) error {
		err := c.Response.failure(reply, "a confirmation", false)
		if err != nil && reply.Status == http.StatusUnauthorized {
			return &token.Error{
				Kind: token.DeadGrant, Cause: "The server does not know the token that it was asked to revoke", Code: "HTTP 401",
				Next: "If the session had ended by itself, all is well. Otherwise check that `revoke` carries the token as the API expects.",
			}
		}
		return err
	}})
}

func (c Adapter) builder(argument string, request RequestTemplate, current token.Token) vendors.Builder {
	c.Client.Conceal(current.Access, current.Refresh)
	return func() (transport.Request, error) {
		return request.build(argument, newRenderer(c.Secrets, current, c.Client.Conceal))
	}
}

func (c Adapter) parse(reply transport.Reply) (token.Token, error) {
	t, err := c.Response.read(reply)
	t.Type = c.scheme()
	return t, err
}
