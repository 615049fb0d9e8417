// Package oauth2 gets tokens from any OAuth 2.0 authorization server.
package oauth2

import (
	"net/url"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// Vendor declares authtoken_oauth2.
var Vendor = &vendors.Vendor{
	Name: "oauth2",
	API:  "any OAuth 2.0 authorization server",
	Arguments: []settings.Declared{
		tokenURL, issuer, revocationURL, revokeOnClose, vendors.RefusedWhen,
		clientID, clientSecret, clientAuth, clientAssertion,
		scopes, audience, resource, extraParams, extraHeaders,
		grantType, username, password, vendors.InitialRefreshToken, vendors.AuthorizationCode, codeVerifier, vendors.RedirectURI,
		assertion, subjectToken, subjectTokenType, actorToken, actorTokenType, requestedTokenType,
		privateKey, keyID, signingAlgorithm, assertionAudience, assertionIssuer, assertionSubject, assertionClaims,
	},
	Alternatives: [][]settings.Declared{{tokenURL}, {issuer}},
	Results: []vendors.Result{
		vendors.SecretExtra(vendors.OAuthIDToken, "The OpenID Connect ID token, if one came. It is passed on unverified."),
		{Name: "values", Secret: true, Description: "The other top-level fields of the token reply, such as `instance_url`.", Map: values},
		{
			Name: "granted_scopes", Description: "The scopes that the server granted, or those asked for if it does not say.",
			List: func(t token.Token) []string { return strings.Fields(t.Extra[token.ScopeKey]) },
		},
	},
	Connect: connect,
}

func connect(s *settings.Settings, client *transport.Client) vendors.Connection {
	s.NeedOne(tokenURL, issuer)
	adapter := &Adapter{
		Client: client, TokenURL: tokenURL.Get(s).String(), RevocationURL: revocationURL.Get(s).String(),
		Grant: grantType.Get(s), Scopes: scopes.Get(s), Audience: audience.Get(s), Resource: resource.Get(s),
		ExtraParams: extraParams.Get(s), ExtraHeaders: extraHeaders.Get(s), Conditions: vendors.RefusedWhen.Get(s),
	}
	if s.Has(issuer) {
		adapter.Issuer = issuerURL(issuer.Get(s))
	}
	readClient(s, adapter)
	readGrant(s, adapter)
	revoke := revokeOnClose.GetOr(s, s.Has(revocationURL))
	if revoke {
		s.NeedOne(revocationURL, issuer)
	}
	return vendors.Connection{
		Adapter: adapter, Revoke: revoke, Variant: adapter.RevocationURL,
		Endpoints: []*url.URL{tokenURL.Get(s), issuer.Get(s), revocationURL.Get(s)},
	}
}

func readClient(s *settings.Settings, adapter *Adapter) {
	adapter.ClientID, adapter.ClientAuth = clientID.Get(s), clientAuth.Get(s)
	// RFC 7523 and RFC 8693 let the assertion or token speak for itself.
	clientOptional := adapter.Grant == GrantJWTBearer || adapter.Grant == GrantTokenExchange
	if adapter.ClientAuth == "" {
		if adapter.ClientAuth = AuthBasic; clientOptional && adapter.ClientID == "" {
			adapter.ClientAuth = AuthNone
		}
	}
	switch adapter.ClientAuth {
	case AuthNone:
		return
	case AuthAssertion:
		adapter.ClientAssertion = clientAssertion.Need(s)
		return
	case AuthPrivateKeyJWT:
		readSigning(s, &adapter.Signing)
	case AuthTLS:
		settings.ClientCertificate.Need(s)
	default:
		adapter.ClientSecret = clientSecret.Need(s)
	}
	if id := clientID.Need(s); adapter.ClientAuth == AuthBasicRaw && strings.Contains(id, ":") {
		s.Fail("Invalid client_id", `basic_raw cannot send a client_id with a colon. Use client_auth = "basic" or "post".`)
	}
}

func readSigning(s *settings.Settings, signing *Signing) {
	signing.PrivateKeyPEM, signing.KeyID = privateKey.Need(s), keyID.Get(s)
	signing.Algorithm, signing.Audience = signingAlgorithm.Get(s), assertionAudience.Get(s)
}

func readGrant(s *settings.Settings, adapter *Adapter) {
	switch adapter.Grant {
	case GrantPassword:
		adapter.Username, adapter.Password = username.Need(s), password.Need(s)
	case GrantRefreshToken:
		adapter.InitialRefreshToken = vendors.InitialRefreshToken.Need(s)
	case GrantAuthorizationCode:
		adapter.Code, adapter.CodeVerifier, adapter.RedirectURI = vendors.AuthorizationCode.Need(s), codeVerifier.Get(s), vendors.RedirectURI.Get(s)
	case GrantJWTBearer:
		s.NeedOne(assertion, privateKey)
		if adapter.Assertion = assertion.Get(s); adapter.Assertion == "" && s.Has(privateKey) {
			readSigning(s, &adapter.Signing)
			s.NeedOne(assertionIssuer, clientID)
			adapter.Signing.Issuer, adapter.Signing.Subject = assertionIssuer.Get(s), assertionSubject.Get(s)
			adapter.Signing.Claims = assertionClaims.Get(s)
		}
	case GrantTokenExchange:
		adapter.Exchange = TokenExchange{
			SubjectToken: subjectToken.Need(s), SubjectTokenType: subjectTokenType.Get(s),
			ActorToken: actorToken.Get(s), ActorTokenType: actorTokenType.Get(s), RequestedTokenType: requestedTokenType.Get(s),
		}
	}
}
