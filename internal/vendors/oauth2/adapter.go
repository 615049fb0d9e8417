package oauth2

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// Grant is an OAuth 2.0 grant type, as users name it.
type Grant string

// The grants of RFC 6749, 7523 and 8693.
const (
	GrantClientCredentials Grant = "client_credentials"
	GrantPassword          Grant = "password"
	GrantRefreshToken      Grant = "refresh_token"
	GrantAuthorizationCode Grant = "authorization_code"
	GrantJWTBearer         Grant = "jwt_bearer"
	GrantTokenExchange     Grant = "token_exchange"
)

const tokenTypeURN = "urn:ietf:params:oauth:token-type:"

// Adapter speaks to any OAuth 2.0 authorization server. Use it through a pointer.
type Adapter struct {
	Client *transport.Client

	// TokenURL is empty when Issuer is to be asked for it.
	TokenURL      string
	Issuer        string
	RevocationURL string

	ClientID        string
	ClientAuth      ClientAuth
	ClientSecret    string
	ClientAssertion string
	Signing         Signing

	Grant               Grant
	Username, Password  string
	InitialRefreshToken string
	Code                string
	CodeVerifier        string
	RedirectURI         string
	// Assertion is the ready JWT of GrantJWTBearer. When it is empty, one is signed.
	Assertion string
	Exchange  TokenExchange

	Scopes       []string
	Audience     string
	Resource     string
	ExtraParams  map[string]string
	ExtraHeaders map[string]string

	// Conditions are those of refused_when.
	vendors.Conditions

	discovery atomic.Pointer[endpoints]
}

// TokenExchange holds the parameters of RFC 8693. A type is a URI, or the last word of a standard one.
type TokenExchange struct {
	SubjectToken, SubjectTokenType string
	ActorToken, ActorTokenType     string
	RequestedTokenType             string
}

// Identity implements token.Adapter.
func (o *Adapter) Identity() token.Identity {
	identity := token.Identity{
		Account: o.account(o.TokenURL, o.Issuer), Listing: vendors.Listing("oauth2", cmp.Or(o.TokenURL, o.Issuer), cmp.Or(o.Username, o.ClientID)),
		Secret: token.Digest(string(o.ClientAuth), o.ClientSecret, o.ClientAssertion, o.Password, o.Assertion, o.Signing.digest(),
			o.Exchange.SubjectToken, o.Exchange.ActorToken, token.DigestMap(o.ExtraHeaders), token.DigestMap(o.ExtraParams), o.Client.Options().ClientCertPEM),
		// A token may be bound to the client's certificate (RFC 8705 section 3).
		Shape: token.Digest(strings.Join(slices.Sorted(slices.Values(o.Scopes)), " "), o.Audience, o.Resource, token.DigestMap(o.ExtraParams),
			o.Exchange.SubjectTokenType, o.Exchange.ActorTokenType, o.Exchange.RequestedTokenType, o.Client.Options().ClientCertPEM),
	}
	switch o.Grant {
	case GrantAuthorizationCode:
		identity.Grant = o.Code
	case GrantRefreshToken:
		identity.Grant = o.InitialRefreshToken
	}
	return identity
}

func (o *Adapter) account(tokenURL, issuer string) string {
	return token.Digest("oauth2", tokenURL, issuer, o.ClientID, string(o.Grant), o.Username)
}

// Carry implements token.Adapter. Servers put all sorts of things in token_type, "N_A" among them
// (RFC 8693), and Bearer is the only scheme that needs nothing but the token.
func (*Adapter) Carry(t token.Token) (token.Carriage, error) {
	t.Type = vendors.Bearer
	return vendors.InAuthorization{}.Carry(t)
}

// Fetch implements token.Adapter.
func (o *Adapter) Fetch(ctx context.Context) (token.Token, error) {
	reader := o.reader()
	switch o.Grant {
	case GrantRefreshToken:
		return o.Refresh(ctx, token.Token{Refresh: o.InitialRefreshToken})
	case GrantAuthorizationCode:
		reader.SingleUse = true
		reader.CheckGrant = "The code is spent or expired, or redirect_uri or code_verifier is not the one it was issued for."
	case GrantPassword:
		reader.CheckGrant = "Check username and password."
	}
	return o.requestToken(ctx, reader, strings.Join(o.Scopes, " "), o.grantForm)
}

func (o *Adapter) grantForm(server endpoints) (url.Values, error) {
	form := url.Values{"grant_type": {string(o.Grant)}}
	setPresent(form, "scope", strings.Join(o.Scopes, " "))
	switch o.Grant {
	case GrantPassword:
		setPresent(form, "username", o.Username, "password", o.Password)
	case GrantAuthorizationCode:
		form.Del("scope") // The scopes were settled when the code was issued.
		setPresent(form, "code", o.Code, "code_verifier", o.CodeVerifier, "redirect_uri", o.RedirectURI)
	case GrantJWTBearer:
		assertion, err := o.grantAssertion(server)
		setPresent(form, "grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer", "assertion", assertion)
		return form, err
	case GrantTokenExchange:
		exchange := o.Exchange
		setPresent(form, "grant_type", "urn:ietf:params:oauth:grant-type:token-exchange",
			"subject_token", exchange.SubjectToken, "subject_token_type", tokenTypeURI(cmp.Or(exchange.SubjectTokenType, "access_token")),
			"requested_token_type", tokenTypeURI(exchange.RequestedTokenType))
		if exchange.ActorToken != "" {
			setPresent(form, "actor_token", exchange.ActorToken, "actor_token_type", tokenTypeURI(cmp.Or(exchange.ActorTokenType, "access_token")))
		}
	}
	return form, nil
}

// CanRefresh implements token.Refresher.
func (*Adapter) CanRefresh(t token.Token) bool { return t.Refresh != "" }

// Refresh implements token.Refresher.
func (o *Adapter) Refresh(ctx context.Context, t token.Token) (token.Token, error) {
	o.Client.Conceal(t.Refresh)
	scope := o.refreshScope(t)
	next, err := o.requestToken(ctx, o.reader().RefreshingWith(t.Refresh), cmp.Or(scope, t.Extra[token.ScopeKey]), func(endpoints) (url.Values, error) {
		form := url.Values{"grant_type": {"refresh_token"}, "refresh_token": {t.Refresh}}
		setPresent(form, "scope", scope)
		return form, nil
	})
	// A refresh need not repeat what the first reply said, such as the API's address.
	for name, value := range values(t) {
		if _, repeated := next.Extra[name]; err == nil && !repeated {
			next.Extra[name] = value
		}
	}
	return next, err
}

// refreshScope is what a refresh asks for. Only a chain asks at all, since its block's scopes may
// change. It never asks again for what the server has withheld, which would fail (RFC 6749 section 6).
func (o *Adapter) refreshScope(t token.Token) string {
	if o.Grant != GrantRefreshToken && o.Grant != GrantAuthorizationCode {
		return ""
	}
	granted, known := t.Extra[token.ScopeKey]
	if known && slices.ContainsFunc(o.Scopes, func(scope string) bool { return !slices.Contains(strings.Fields(granted), scope) }) {
		return granted
	}
	return strings.Join(o.Scopes, " ")
}

// requestToken takes impliedScope as granted if the reply states none (RFC 6749 section 5.1).
func (o *Adapter) requestToken(ctx context.Context, reader vendors.OAuthReader, impliedScope string, grant func(endpoints) (url.Values, error)) (token.Token, error) {
	server, err := o.endpoints(ctx)
	if err != nil {
		return token.Token{}, err
	}
	repeat := transport.Freely
	if reader.SingleUse {
		repeat = transport.Never
	}
	t, err := vendors.RequestToken(ctx, o.Client, repeat, func() (transport.Request, error) {
		form, err := grant(server)
		if err != nil {
			return transport.Request{}, err
		}
		setPresent(form, "audience", o.Audience, "resource", o.Resource)
		for name, value := range o.ExtraParams {
			form.Set(name, value)
		}
		return o.authenticated(server, server.token, form)
	}, withValues(reader.Parse))
	if _, stated := t.Extra[token.ScopeKey]; err == nil && !stated {
		t.Extra[token.ScopeKey] = impliedScope
	}
	return t, err
}

func (o *Adapter) reader() vendors.OAuthReader {
	return vendors.OAuthReader{
		Server: "The authorization server", CheckClient: o.ClientAuth.advice(),
		CheckGrant: "Check the assertion or subject token: its issuer, audience and expiry.",
	}
}

// setPresent sets each name to the value after it, leaving out empty ones (RFC 6749 section 3.2).
func setPresent(form url.Values, namesAndValues ...string) {
	for pair := range slices.Chunk(namesAndValues, 2) {
		if pair[1] != "" {
			form.Set(pair[0], pair[1])
		}
	}
}

func tokenTypeURI(name string) string {
	if name == "" || strings.Contains(name, ":") {
		return name
	}
	return tokenTypeURN + strings.ToLower(name)
}
