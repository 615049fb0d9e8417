package provider

import (
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

// allVendors is where a new vendor is added.
var allVendors = []*vendor{&enos, &pbx, &pokeya, &vbot, &babelbird, &oauth2, &custom}

// vendor declares one ephemeral resource, its data source and its object in the provider block.
type vendor struct {
	name string
	// api completes the phrase "a token for …".
	api          string
	arguments    []argument
	alternatives [][]string
	results      []result
	// check finds the mistakes that span arguments. It runs at validate, on a block alone, too.
	check func(*settings)
	// connect builds the adapter. It makes no request.
	connect func(*settings, *transport.Client) connection
}

// connection is what a vendor makes of its arguments.
type connection struct {
	adapter token.Adapter
	// endpoints receive the credentials.
	endpoints []*url.URL
	// upstream is the relay's default, if there is one.
	upstream string
	revoke   bool
	// variant sets apart blocks of one identity that refresh or revoke differently.
	variant string
}

// at is the connection of a vendor that has one base URL for tokens and API alike.
func at(baseURL string, adapter token.Adapter) connection {
	endpoint, _ := url.Parse(baseURL) // It fails only for a missing base_url, which is reported.
	return connection{adapter: adapter, endpoints: []*url.URL{endpoint}, upstream: baseURL}
}

// root is the object of all the vendor's arguments.
func (v *vendor) root() argument {
	return argument{
		name: v.name, kind: kindObject, fields: slices.Concat(v.arguments, sharedArguments), alternatives: v.alternatives,
		description: "Arguments for every `authtoken_" + v.name + "` block that does not set them itself.",
	}
}

// validate judges one place by itself. What is missing there may come from another.
func (v *vendor) validate(place layer) []problem {
	s := resolve(v.root(), place)
	if v.check != nil {
		v.check(s)
	}
	return s.problems
}

func baseURL(description string) argument {
	return argument{name: "base_url", clean: address, description: description + " The scheme defaults to https, and the whole token URL may be pasted."}
}

func revokeOnClose(fallback string) argument {
	return argument{
		name: "revoke_on_close", kind: kindBool, ephemeralOnly: true,
		description: "Revoke the token when the run no longer needs it. Turn this off when the token must outlive the run. A stored token is never revoked. Default: " + fallback + ".",
	}
}

var (
	initialRefreshToken = argument{
		name: "initial_refresh_token", secret: true, clean: credential,
		description: "A refresh token to start from. It is spent once and its successors live in the store, so leave it in the configuration.",
	}
	authorizationCode = argument{
		name: "code", secret: true, clean: credential,
		description: "An authorization code. It is spent once and its tokens live in the store, so leave it in the configuration.",
	}
	redirectURI = argument{name: "redirect_uri", clean: trimmed, description: "The redirect URI that `code` was issued for, exactly."}
)

var (
	headerName = checked(credential, func(text string) error {
		if !httpguts.ValidHeaderFieldName(text) {
			return errors.New("the name must be a valid HTTP name, with no space or colon")
		}
		return nil
	})
	headerValue = checked(credential, func(text string) error {
		if !httpguts.ValidHeaderFieldValue(text) {
			return errors.New("it holds a line end or another control character")
		}
		return nil
	})
	upstreamURL = checked(address, func(text string) error {
		if strings.Contains(text, "?") {
			return errors.New("it must have no query")
		}
		return nil
	})
)

var sharedArguments = []argument{
	{name: "min_ttl", clean: duration(0), description: "Life that the token must have left, such as `10m`; otherwise it is renewed, once. Default: 5 minutes or half its whole life, whichever is less."},
	{name: "reuse_across_runs", kind: kindBool, fallback: "false", description: "Keep the token in the store for later runs. Always on for data sources and single-use grants."},
	{name: "http", kind: kindObject, description: "How to reach the server.", fields: []argument{
		{name: "timeout", clean: duration(time.Millisecond), fallback: "30s", description: "Time allowed for a call, retries included."},
		{name: "max_retries", kind: kindCount, fallback: "3", description: "Retries after a passing fault. A rejected credential and a single-use grant are never retried."},
		{name: "ca_cert_pem", clean: certificates, description: "PEM certificates to trust besides the system's."},
		{name: "client_cert_pem", clean: certificates, description: "PEM certificate chain for mutual TLS."},
		{name: "client_key_pem", secret: true, clean: privateKey, description: "PEM private key of `client_cert_pem`."},
		{name: "tls_fingerprint_sha256", clean: transport.ParseFingerprint, description: "Accept only the certificate with this SHA-256 fingerprint, even if it is self-signed."},
		{name: "insecure_skip_verify", kind: kindBool, description: "Accept any certificate. Prefer `tls_fingerprint_sha256`."},
		{name: "proxy_url", secret: true, clean: parsedBy(transport.ParseProxyURL), description: "HTTP, HTTPS or SOCKS5 proxy. Default: `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`."},
		{name: "user_agent", clean: headerValue, description: "The User-Agent header. Default: the provider's name and version."},
		{name: "allow_plain_http", kind: kindBool, description: "Silence the warning about an `http://` URL beyond loopback."},
	}},
	{name: "relay", kind: kindObject, ephemeralOnly: true, description: "Set to `{}` to get `relay_url`, a local proxy that adds a live token to each request.", fields: []argument{
		{name: "upstream", clean: upstreamURL, description: "The API's base URL. Default: `base_url`, where the block has one."},
	}},
}
