package oauth2

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/url"
	"slices"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

const (
	offlineAccess   = "offline_access"
	defaultRedirect = "http://127.0.0.1/callback"
)

// Redirect implements token.BrowserSignIn, by RFC 8252 section 7.3.
func (o *Adapter) Redirect() (uri string, anyPort bool) {
	return cmp.Or(o.RedirectURI, defaultRedirect), true
}

// signInScopes adds offline access where the server offers it.
func (o *Adapter) signInScopes(server endpoints) []string {
	scopes := slices.Clone(o.Scopes)
	if slices.Contains(scopes, offlineAccess) || !slices.Contains(server.scopes, offlineAccess) {
		return scopes
	}
	// Servers refuse a request for offline access to nothing.
	if len(scopes) == 0 && slices.Contains(server.scopes, "openid") {
		scopes = append(scopes, "openid")
	}
	return append(scopes, offlineAccess)
}

// signInParameters say what the person is asked to grant.
func (o *Adapter) signInParameters(server endpoints) url.Values {
	parameters := o.targets()
	setPresent(parameters, "scope", strings.Join(o.signInScopes(server), " "))
	return parameters
}

// Authorize implements token.BrowserSignIn, with PKCE (RFC 7636).
func (o *Adapter) Authorize(ctx context.Context, redirectURI string) (token.Authorization, error) {
	server, err := o.endpoints(ctx)
	if err != nil {
		return token.Authorization{}, err
	}
	if server.authorization == "" {
		return token.Authorization{}, &token.Error{Kind: token.Unsupported, Cause: "The server's sign-in page is not known", Next: "Give it with --authorization-url, or give --issuer in place of --token-url."}
	}
	state, verifier := rand.Text(), rand.Text()+rand.Text()
	o.Client.Conceal(verifier)
	challenge := sha256.Sum256([]byte(verifier))
	query := o.signInParameters(server)
	setPresent(query, "response_type", "code", "client_id", o.ClientID, "redirect_uri", redirectURI, "state", state,
		"code_challenge", base64.RawURLEncoding.EncodeToString(challenge[:]), "code_challenge_method", "S256")
	if slices.Contains(o.signInScopes(server), offlineAccess) {
		query.Set("prompt", "consent") // OpenID Connect Core section 11.
	}
	return token.Authorization{Page: vendors.WithParameters(server.authorization, query), Land: func(landing url.Values) (token.FirstGrant, error) {
		if err := cmp.Or(vendors.CheckEcho(landing, "state", state), o.checkIssuer(server, landing)); err != nil {
			return token.FirstGrant{}, err
		}
		code, err := vendors.LandedCode(o.Client, landing)
		return token.FirstGrant{Value: code, Spend: func(ctx context.Context) (token.Token, error) {
			return o.requestToken(ctx, o.signInCall(server, "grant_type", "authorization_code", "code", code, "code_verifier", verifier, "redirect_uri", redirectURI))
		}}, err
	}}, nil
}

// checkIssuer follows RFC 9207 section 2.4. Without discovery there is no issuer to compare with.
func (o *Adapter) checkIssuer(server endpoints, landing url.Values) error {
	if server.issuer == "" || landing.Get("iss") == server.issuer || (!landing.Has("iss") && !server.statesIssuer) {
		return nil
	}
	return o.Client.Scrubbed(&token.Error{
		Cause: "The answer does not come from the issuer", Detail: "its `iss` is " + cmp.Or(landing.Get("iss"), "missing") + ", not " + server.issuer,
		Next: "The code was sent nowhere. Check --issuer and --authorization-url.",
	})
}

func (o *Adapter) signInCall(server endpoints, namesAndValues ...string) tokenCall {
	reader := o.reader()
	reader.SingleUse, reader.CheckGrant = true, "The code has expired, or the server did not expect this client or redirect URI. Run the command again."
	return tokenCall{reader: reader, endsSignIn: true, impliedScope: strings.Join(o.signInScopes(server), " "), form: func(context.Context, endpoints) (url.Values, error) {
		form := url.Values{}
		setPresent(form, namesAndValues...)
		return form, nil
	}}
}
