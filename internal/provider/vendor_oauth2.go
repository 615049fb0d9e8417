package provider

import (
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/hashicorp/terraform-plugin-framework/attr"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/authtoken/terraform-provider-authtoken/internal/keys"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

const tokenTypeHelp = ": a URI, or a standard name such as `access_token`, `id_token` or `jwt`."

var oauth2 = vendor{
	name: "oauth2",
	api:  "any OAuth 2.0 authorization server",
	arguments: []argument{
		{name: "token_url", clean: address, description: "The token endpoint, with a trailing slash only if the server has one. Give this or `issuer`."},
		{name: "issuer", clean: address, description: "The issuer, whose metadata names the endpoints (OpenID Connect Discovery or RFC 8414)."},
		{
			name: "grant_type", fallback: string(vendors.GrantClientCredentials),
			clean: oneOf(vendors.GrantClientCredentials, vendors.GrantPassword, vendors.GrantRefreshToken,
				vendors.GrantAuthorizationCode, vendors.GrantJWTBearer, vendors.GrantTokenExchange),
			description: "`client_credentials`, `password`, `refresh_token`, `authorization_code`, `jwt_bearer` or `token_exchange`.",
		},
		{name: "client_id", clean: credential, description: "The client's identifier."},
		{name: "client_secret", secret: true, clean: credential, description: "For `client_auth` `basic`, `basic_raw` and `post`."},
		{
			name: "client_auth", clean: oneOf(vendors.ClientAuths...),
			description: "`basic` (URL-encoded, as RFC 6749 says), `basic_raw`, `post`, `private_key_jwt`, `assertion`, `tls` or `none`. " +
				"Default: `basic`, or `none` for `jwt_bearer` and `token_exchange` without a `client_id`.",
		},
		{name: "client_assertion", secret: true, clean: credential, description: "A ready JWT, as CI systems issue, for `client_auth = \"assertion\"`."},
		{name: "scopes", kind: kindList, description: "Scopes to ask for."},
		{name: "audience", clean: trimmed, description: "The `audience` parameter."},
		{name: "resource", clean: trimmed, description: "The `resource` parameter."},
		{name: "extra_params", kind: kindMap, secret: true, clean: credential, cleanName: extraParameter, description: "More form parameters for token requests."},
		{name: "extra_headers", kind: kindMap, secret: true, clean: headerValue, cleanName: headerName, description: "More headers for token and revocation requests."},
		{name: "username", clean: credential, description: "For the `password` grant."},
		{name: "password", secret: true, clean: credential, description: "For the `password` grant."},
		initialRefreshToken,
		authorizationCode,
		{name: "code_verifier", secret: true, clean: codeVerifier, description: "The PKCE verifier of `code` (RFC 7636)."},
		redirectURI,
		{name: "assertion", secret: true, clean: credential, description: "A ready JWT for the `jwt_bearer` grant. Without it, one is signed with `private_key_pem`."},
		{name: "private_key_pem", secret: true, clean: privateKey, description: "PKCS#1, PKCS#8 or EC key for `private_key_jwt` and `jwt_bearer`."},
		{name: "key_id", clean: trimmed, description: "The `kid` header of signed JWTs."},
		{name: "signing_algorithm", clean: oneOf(keys.Algorithms...), description: "Such as `PS256`. Default: `RS256`, `ES256`, `ES384`, `ES512` or `EdDSA`, by the key."},
		{name: "assertion_audience", clean: trimmed, description: "The `aud` claim of signed JWTs. Default: the issuer, or else `token_url`."},
		{name: "assertion_issuer", clean: trimmed, description: "The `iss` claim for `jwt_bearer`. Default: `client_id`."},
		{name: "assertion_subject", clean: trimmed, description: "The `sub` claim for `jwt_bearer`. Default: the `iss` claim."},
		{name: "assertion_claims", kind: kindMap, description: "More string claims for `jwt_bearer`."},
		{name: "subject_token", secret: true, clean: credential, description: "The token to trade, for `token_exchange`."},
		{name: "subject_token_type", clean: trimmed, description: "Type of `subject_token`" + tokenTypeHelp + " Default: `access_token`."},
		{name: "actor_token", secret: true, clean: credential, description: "The token of the acting party, for `token_exchange`."},
		{name: "actor_token_type", clean: trimmed, description: "Type of `actor_token`" + tokenTypeHelp + " Default: `access_token`."},
		{name: "requested_token_type", clean: trimmed, description: "Type of token to ask `token_exchange` for" + tokenTypeHelp},
		{name: "revocation_url", clean: address, description: "The revocation endpoint (RFC 7009). Default: the issuer's."},
		revokeOnClose("`true` when `revocation_url` is set"),
	},
	alternatives: [][]string{{"token_url"}, {"issuer"}},
	results: []result{
		secretExtra(vendors.OAuthIDToken, "The OpenID Connect ID token, if one came. It is passed on unverified."),
		{name: "granted_scopes", of: textListType, description: "The scopes that the server granted, or those asked for if it does not say.", value: grantedScopes},
	},
	connect: connectOAuth2,
}

var codeVerifier = checked(credential, func(text string) error {
	// Checked here because the server's refusal would cost the code.
	const unreserved = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~"
	if len(text) < 43 || len(text) > 128 || strings.Trim(text, unreserved) != "" {
		return errors.New("it must be 43 to 128 letters, digits or any of - . _ ~ (RFC 7636)")
	}
	return nil
})

func extraParameter(name string) (string, error) {
	if slices.Contains([]string{"grant_type", "code", "refresh_token"}, name) {
		return "", errors.New("the provider must set this parameter itself, to keep single-use grants safe; use its own argument")
	}
	return name, nil
}

func grantedScopes(g grant) attr.Value {
	var scopes []attr.Value
	for scope := range strings.FieldsSeq(g.token.Extra[vendors.OAuthScope]) {
		scopes = append(scopes, types.StringValue(scope))
	}
	return types.ListValueMust(types.StringType, scopes)
}

func connectOAuth2(s *settings, client *transport.Client) connection {
	s.needOne("token_url", "issuer")
	adapter := &vendors.OAuth2{
		Client: client, TokenURL: s.text("token_url"), RevocationURL: s.text("revocation_url"),
		Grant: vendors.Grant(s.text("grant_type")), Scopes: s.list("scopes"), Audience: s.text("audience"), Resource: s.text("resource"),
		ExtraParams: s.table("extra_params"), ExtraHeaders: s.table("extra_headers"),
	}
	if s.has("issuer") {
		adapter.Issuer = vendors.IssuerURL(s.url("issuer"))
	}
	readClient(s, adapter)
	readGrant(s, adapter)
	revoke := s.flagOr("revoke_on_close", s.has("revocation_url"))
	if revoke {
		s.needOne("revocation_url", "issuer")
	}
	return connection{
		adapter: adapter, revoke: revoke, variant: adapter.RevocationURL,
		endpoints: []*url.URL{s.url("token_url"), s.url("issuer"), s.url("revocation_url")},
	}
}

func readClient(s *settings, adapter *vendors.OAuth2) {
	adapter.ClientID, adapter.ClientAuth = s.text("client_id"), vendors.ClientAuth(s.text("client_auth"))
	// RFC 7523 and RFC 8693 let the assertion or token speak for itself.
	clientOptional := adapter.Grant == vendors.GrantJWTBearer || adapter.Grant == vendors.GrantTokenExchange
	if adapter.ClientAuth == "" {
		if adapter.ClientAuth = vendors.AuthBasic; clientOptional && adapter.ClientID == "" {
			adapter.ClientAuth = vendors.AuthNone
		}
	}
	switch adapter.ClientAuth {
	case vendors.AuthNone:
		return
	case vendors.AuthAssertion:
		adapter.ClientAssertion = s.need("client_assertion")
		return
	case vendors.AuthPrivateKeyJWT:
		readSigning(s, &adapter.Signing)
	case vendors.AuthTLS:
		s.need("http.client_cert_pem")
	default:
		adapter.ClientSecret = s.need("client_secret")
	}
	if id := s.need("client_id"); adapter.ClientAuth == vendors.AuthBasicRaw && strings.Contains(id, ":") {
		s.fail("Invalid client_id", `basic_raw cannot send a client_id with a colon. Use client_auth = "basic" or "post".`)
	}
}

func readSigning(s *settings, signing *vendors.Signing) {
	signing.PrivateKeyPEM, signing.KeyID = s.need("private_key_pem"), s.text("key_id")
	signing.Algorithm, signing.Audience = s.text("signing_algorithm"), s.text("assertion_audience")
}

func readGrant(s *settings, adapter *vendors.OAuth2) {
	switch adapter.Grant {
	case vendors.GrantPassword:
		adapter.Username, adapter.Password = s.need("username"), s.need("password")
	case vendors.GrantRefreshToken:
		adapter.InitialRefreshToken = s.need("initial_refresh_token")
	case vendors.GrantAuthorizationCode:
		adapter.Code, adapter.CodeVerifier, adapter.RedirectURI = s.need("code"), s.text("code_verifier"), s.text("redirect_uri")
	case vendors.GrantJWTBearer:
		s.needOne("assertion", "private_key_pem")
		if adapter.Assertion = s.text("assertion"); adapter.Assertion == "" && s.has("private_key_pem") {
			readSigning(s, &adapter.Signing)
			s.needOne("assertion_issuer", "client_id")
			adapter.Signing.Issuer, adapter.Signing.Subject = s.text("assertion_issuer"), s.text("assertion_subject")
			adapter.Signing.Claims = s.table("assertion_claims")
		}
	case vendors.GrantTokenExchange:
		adapter.Exchange = vendors.TokenExchange{
			SubjectToken: s.need("subject_token"), SubjectTokenType: s.text("subject_token_type"),
			ActorToken: s.text("actor_token"), ActorTokenType: s.text("actor_token_type"), RequestedTokenType: s.text("requested_token_type"),
		}
	}
}
