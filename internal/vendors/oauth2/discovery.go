package oauth2

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

const (
	openIDMetadata = "/.well-known/openid-configuration"
	oauthMetadata  = "/.well-known/oauth-authorization-server"
)

type endpoints struct {
	// issuer is as the server spells it, and empty without discovery.
	issuer            string
	token, revocation string
}

// issuerURL returns an issuer's address, also from a pasted discovery URL.
func issuerURL(u *url.URL) string {
	return strings.Replace(vendors.TrimEndpoint(u, openIDMetadata), oauthMetadata, "", 1)
}

func (o *Adapter) endpoints(ctx context.Context) (endpoints, error) {
	if o.TokenURL != "" {
		return endpoints{token: o.TokenURL, revocation: o.RevocationURL}, nil
	}
	if found := o.discovery.Load(); found != nil {
		return *found, nil
	}
	if err := o.discover(ctx); err != nil {
		// No credential was sent, so a 403 here is not its rejection.
		failure := *token.AsError(err)
		failure.Kind, failure.Status, failure.Cause = token.Failed, 0, "Discovery failed. "+failure.Cause
		return endpoints{}, failure.Advise("Check issuer, or set token_url instead.")
	}
	return *o.discovery.Load(), nil
}

// discover asks where OpenID Connect puts the metadata, then where RFC 8414 does.
func (o *Adapter) discover(ctx context.Context) error {
	issuer, err := url.Parse(o.Issuer)
	if err != nil {
		return err
	}
	for _, location := range []string{o.Issuer + openIDMetadata, issuer.Scheme + "://" + issuer.Host + oauthMetadata + issuer.EscapedPath()} {
		var status int
		err = o.Client.Do(ctx, transport.Call{
			Build: func() (transport.Request, error) {
				return transport.Request{Method: http.MethodGet, URL: location}, nil
			},
			Judge: func(reply transport.Reply) error {
				status = reply.Status
				return o.readMetadata(reply, issuer)
			},
		})
		if status != http.StatusNotFound {
			break
		}
	}
	return err
}

func (o *Adapter) readMetadata(reply transport.Reply, issuer *url.URL) error {
	endpoint := func(name string) string {
		if o.Client.Options().ClientCertPEM != "" {
			return reply.Text("mtls_endpoint_aliases."+name, name) // RFC 8705 section 5.
		}
		return reply.Text(name)
	}
	found := endpoints{issuer: reply.Text("issuer"), token: endpoint("token_endpoint"), revocation: endpoint("revocation_endpoint")}
	if !reply.OK() || found.token == "" {
		return reply.Unexpected("a token_endpoint")
	}
	if stated, err := transport.ParseURL(found.issuer); err != nil || vendors.TrimEndpoint(stated) != o.Issuer {
		return &token.Error{Cause: "The metadata is that of another issuer than " + o.Issuer, Detail: found.issuer}
	}
	for _, address := range []string{found.token, found.revocation} {
		u, err := url.Parse(address)
		if address != "" && (err != nil || u.Host == "" || transport.Downgrades(issuer, u)) {
			return &token.Error{Cause: "The metadata names an endpoint that is not a secure URL", Detail: address}
		}
	}
	if o.RevocationURL != "" {
		found.revocation = o.RevocationURL
	}
	o.discovery.Store(&found)
	return nil
}
