// Package custom gets tokens from any API that request templates and reply paths can describe.
package custom

import (
	"encoding/json"
	"net/url"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// Vendor declares authtoken_custom.
var Vendor = &vendors.Vendor{
	Name:      "custom",
	API:       "any HTTP API, from request templates and reply paths",
	Arguments: []settings.Declared{secrets, loginCall, refreshCall, revokeCall, response, carry, revokeOnClose},
	Results: []vendors.Result{{
		Name: "values", Secret: true, Description: "What `response.values` found. A name whose path found nothing is left out.",
		Map: func(t token.Token) map[string]string { return t.Extra },
	}},
	Check:   check,
	Connect: connect,
}

var calls = []callArgument{loginCall, refreshCall, revokeCall}

func check(s *settings.Settings) {
	for _, call := range calls {
		if !s.Has(call) {
			continue
		}
		if !s.Has(call.url) {
			s.Fail("Missing "+call.url.Path(), call.Name+" needs a url.")
		}
		if given := secrets.Get(s); given != nil {
			checkSecretNames(s, call, given)
		}
	}
	if s.Has(response) && !s.Has(tokenPath) && !s.Has(tokenHeader) && !s.Has(tokenCookie) {
		s.Fail("Missing response.token", "response needs one of token, token_header and token_cookie.")
	}
	if expiresInPath.Get(s) != "" && expiresAtPath.Get(s) != "" {
		s.Fail("Conflicting arguments", "response.expires_in and response.expires_at exclude each other. Remove one.")
	}
}

func checkSecretNames(s *settings.Settings, call callArgument, given map[string]string) {
	for _, field := range call.Fields() {
		for _, name := range secretNames(strings.Join(s.Texts(field), "")) {
			if _, ok := given[name]; !ok {
				s.Fail("Invalid "+field.Path(), field.Path()+" reads .secrets."+name+", which secrets does not have. Add it there, or correct the name.")
			}
		}
	}
}

func connect(s *settings.Settings, client *transport.Client) vendors.Connection {
	loginCall.url.Need(s)
	if !s.Has(response) {
		tokenPath.Need(s)
	}
	adapter := Adapter{
		Client: client, Secrets: secrets.Get(s), RefreshRequest: refreshCall.read(s), RevokeRequest: revokeCall.read(s),
		Response: ResponsePaths{
			Token: tokenPath.Get(s), TokenHeader: tokenHeader.Get(s), TokenCookie: tokenCookie.Get(s),
			ExpiresIn: expiresInPath.Get(s), ExpiresAt: expiresAtPath.Get(s), TTL: ttl.Get(s),
			RefreshToken: refreshTokenPath.Get(s), Success: successPaths.Get(s), ErrorMessage: errorMessagePath.Get(s), Values: valuePaths.Get(s),
		},
		Carrier: Carrier{Header: carryHeader.Get(s), Prefix: carryPrefix.Get(s), Query: carryQuery.Get(s)},
	}
	if request := loginCall.read(s); request != nil {
		adapter.Request = *request
	}
	revoke := revokeOnClose.GetOr(s, s.Has(revokeCall))
	if revoke {
		revokeCall.url.Need(s)
	}
	var endpoints []*url.URL
	for _, call := range calls {
		if origin, err := templateOrigin(call.url.Get(s)); err == nil {
			endpoints = append(endpoints, origin)
		}
	}
	variant, _ := json.Marshal([]*RequestTemplate{adapter.RefreshRequest, adapter.RevokeRequest}) // They hold only JSON values.
	return vendors.Connection{Adapter: adapter, Endpoints: endpoints, Revoke: revoke, Variant: token.Digest(string(variant), adapter.Response.ErrorMessage)}
}
