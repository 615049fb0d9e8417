package oauth2

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/authtoken/terraform-provider-authtoken/internal/keys"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// ClientAuth is how an OAuth 2.0 client proves who it is.
type ClientAuth string

// The methods of RFC 6749, 7523 and 8705, and Basic as many servers expect it.
const (
	AuthBasic         ClientAuth = "basic"
	AuthBasicRaw      ClientAuth = "basic_raw"
	AuthPost          ClientAuth = "post"
	AuthPrivateKeyJWT ClientAuth = "private_key_jwt"
	AuthAssertion     ClientAuth = "assertion"
	AuthTLS           ClientAuth = "tls"
	AuthNone          ClientAuth = "none"
)

// clientAuths lists every method.
var clientAuths = []ClientAuth{AuthBasic, AuthBasicRaw, AuthPost, AuthPrivateKeyJWT, AuthAssertion, AuthTLS, AuthNone}

func (a ClientAuth) advice() string {
	var others []string
	for _, method := range slices.DeleteFunc(slices.Clone(clientAuths), func(other ClientAuth) bool { return other == a }) {
		others = append(others, string(method))
	}
	return fmt.Sprintf("Check client_id and its credential. client_auth is %s; the server may expect another: %s.", a, strings.Join(others, ", "))
}

// Signing describes the JWTs that a client signs for itself (RFC 7523).
type Signing struct {
	PrivateKeyPEM string
	KeyID         string
	Algorithm     string
	// Audience defaults to the issuer where that is known, and else to the token URL.
	Audience string
	// Issuer, Subject and Claims are for the jwt_bearer grant alone.
	Issuer, Subject string
	Claims          map[string]string
}

func (s Signing) digest() string {
	return token.Digest(s.PrivateKeyPEM, s.KeyID, s.Algorithm, s.Audience, s.Issuer, s.Subject, token.DigestMap(s.Claims))
}

// authenticated returns the request that posts form as this client, by exactly one method.
func (o *Adapter) authenticated(server endpoints, endpoint string, form url.Values) (transport.Request, error) {
	const jwtAssertion = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
	var basic string
	switch o.ClientAuth {
	case AuthBasic:
		basic = vendors.BasicPair(url.QueryEscape(o.ClientID), url.QueryEscape(o.ClientSecret))
	case AuthBasicRaw:
		basic = vendors.BasicPair(o.ClientID, o.ClientSecret)
	case AuthPost:
		form.Set("client_secret", o.ClientSecret)
	case AuthAssertion:
		setPresent(form, "client_assertion_type", jwtAssertion, "client_assertion", o.ClientAssertion)
	case AuthPrivateKeyJWT:
		assertion, err := o.sign(server, o.ClientID, o.ClientID, nil)
		if err != nil {
			return transport.Request{}, err
		}
		setPresent(form, "client_assertion_type", jwtAssertion, "client_assertion", assertion)
	}
	if basic == "" {
		setPresent(form, "client_id", o.ClientID)
	}
	request := vendors.PostForm(endpoint, form)
	if basic != "" {
		request.Header.Set("Authorization", "Basic "+basic)
	}
	for name, value := range o.ExtraHeaders {
		request.Header.Set(name, value)
	}
	return request, nil
}

func (o *Adapter) grantAssertion(server endpoints) (string, error) {
	if o.Assertion != "" {
		return o.Assertion, nil
	}
	issuer := cmp.Or(o.Signing.Issuer, o.ClientID)
	return o.sign(server, issuer, cmp.Or(o.Signing.Subject, issuer), o.Signing.Claims)
}

func (o *Adapter) sign(server endpoints, issuer, subject string, extra map[string]string) (string, error) {
	now := time.Now()
	claims := jwt.MapClaims{
		"iss": issuer, "sub": subject, "aud": cmp.Or(o.Signing.Audience, server.issuer, server.token), "jti": rand.Text(),
		// A little early, for a server whose clock is behind.
		"iat": now.Add(-10 * time.Second).Unix(), "exp": now.Add(2 * time.Minute).Unix(),
	}
	for name, value := range extra {
		claims[name] = value
	}
	signed, err := keys.SignJWT(o.Signing.Algorithm, o.Signing.PrivateKeyPEM, map[string]string{"kid": o.Signing.KeyID}, claims)
	if err != nil {
		return "", &token.Error{Cause: "The assertion cannot be signed", Detail: err.Error(), Next: "Check private_key_pem and signing_algorithm."}
	}
	o.Client.Conceal(signed)
	return signed, nil
}
