package provider

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-go/tftypes"

	"github.com/authtoken/terraform-provider-authtoken/internal/broker"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

// errReported stands for failures that are in the diagnostics already.
var errReported = errors.New("reported")

// block is an ephemeral resource or data source whose arguments are resolved and found sound.
type block struct {
	client  *transport.Client
	account broker.Account
	terms   broker.Terms
	// upstream is nil without a relay.
	upstream *url.URL
	// padded names the secrets that begin or end with white space, which is kept.
	padded []string
}

// prepare does all that can fail before the vendor is called.
func (p *Provider) prepare(ctx context.Context, v *vendor, config tftypes.Value, inDataSource bool, diagnostics *diag.Diagnostics) (*block, error) {
	root := v.root()
	s := p.resolve(root, configLayer(root, config))
	s.inDataSource = inDataSource
	if unknown := s.unknown(); len(unknown) > 0 {
		return nil, &unknownError{paths: unknown}
	}
	if v.check != nil {
		v.check(s)
	}
	if report(diagnostics, "", s.problems); diagnostics.HasError() {
		return nil, errReported
	}
	network, err := p.network(s)
	if err != nil {
		return nil, err
	}
	b := &block{client: network.NewClient(s.secrets()...), padded: s.paddedSecrets()}
	connected := v.connect(s, b.client)
	b.readTerms(s, connected.upstream)
	if report(diagnostics, "", s.problems); diagnostics.HasError() {
		return nil, errReported
	}

	identity := connected.adapter.Identity()
	stored := s.flag("reuse_across_runs") || inDataSource || identity.SingleUse()
	b.account = broker.Account{
		Key:     token.Digest(identity.Credential(), identity.Shape, connected.variant, fmt.Sprintf("%p %t %t", network, stored, connected.revoke && !stored)),
		Adapter: connected.adapter, Revoke: connected.revoke, Timeout: b.client.Options().Timeout,
	}
	warnOfArguments(s, append(connected.endpoints, b.upstream), diagnostics)
	if stored {
		b.account.Store, err = p.openStore(ctx, b.account.Timeout)
	}
	return b, err
}

func (b *block) readTerms(s *settings, defaultUpstream string) {
	if s.has("min_ttl") {
		b.terms.MinTTL = new(s.duration("min_ttl"))
	}
	if b.terms.Relayed = s.has("relay") && !s.inDataSource; !b.terms.Relayed {
		return
	}
	if defaultUpstream == "" {
		s.need("relay.upstream")
	}
	b.upstream, _ = url.Parse(cmp.Or(s.text("relay.upstream"), defaultUpstream)) // Both have been parsed before.
}

func warnOfArguments(s *settings, endpoints []*url.URL, diagnostics *diag.Diagnostics) {
	exposed := slices.IndexFunc(endpoints, func(u *url.URL) bool { return u != nil && transport.Exposed(u) })
	if allowed := s.flag("http.allow_plain_http"); exposed >= 0 && !allowed {
		diagnostics.AddWarning("Credentials travel unencrypted", "http://"+endpoints[exposed].Host+
			" has no TLS, so anyone on the network can read what is sent. Use https://, or set http.allow_plain_http = true to accept this.")
	}
	if unused := s.unused(); len(unused) > 0 {
		diagnostics.AddWarning("Arguments without effect", "With its other arguments, this block does not use "+strings.Join(unused, ", ")+
			". Remove what is not needed, or check grant_type and client_auth.")
	}
}

// network returns the connections for the block's `http` argument, which equal blocks share.
func (p *Provider) network(s *settings) (*transport.Network, error) {
	options := transport.Options{
		Timeout: s.duration("http.timeout"), MaxRetries: s.count("http.max_retries"), ProxyURL: s.text("http.proxy_url"),
		UserAgent: cmp.Or(s.text("http.user_agent"), "terraform-provider-authtoken/"+p.version),
		CACertPEM: s.text("http.ca_cert_pem"), ClientCertPEM: s.text("http.client_cert_pem"), ClientKeyPEM: s.text("http.client_key_pem"),
		Fingerprint: s.text("http.tls_fingerprint_sha256"), InsecureSkipVerify: s.flag("http.insecure_skip_verify"),
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.networks[options] == nil {
		network, err := transport.NewNetwork(options)
		if err != nil {
			return nil, err
		}
		p.networks[options] = network
	}
	return p.networks[options], nil
}

// lease gets the block's token.
func (p *Provider) lease(ctx context.Context, b *block, diagnostics *diag.Diagnostics) (*broker.Lease, error) {
	lease, err := p.broker.Open(ctx, b.account, b.terms)
	if err == nil {
		warn(diagnostics, lease.Warnings())
	} else if failure := token.AsError(err); failure.Kind == token.Rejected && len(b.padded) > 0 {
		err = failure.Advise("White space at the start or end of " + strings.Join(b.padded, ", ") + " was sent as part of it; remove it if it is stray.")
	}
	return lease, err
}

// settle reports err, unless it only calls for a deferral that the CLI allows.
func settle(v *vendor, err error, canDefer bool, diagnostics *diag.Diagnostics) (deferred bool) {
	_, isUnknown := errors.AsType[*unknownError](err)
	if err != nil && !errors.Is(err, errReported) && (!isUnknown || !canDefer) {
		diagnostics.AddError("No token for authtoken_"+v.name, err.Error())
	}
	return isUnknown && canDefer
}
