// Package provider is what Terraform and OpenTofu see: schemas, argument resolution and diagnostics.
package provider

import (
	"context"
	"sync"

	"github.com/hashicorp/terraform-plugin-framework/datasource"
	"github.com/hashicorp/terraform-plugin-framework/ephemeral"
	"github.com/hashicorp/terraform-plugin-framework/provider"
	"github.com/hashicorp/terraform-plugin-framework/provider/schema"
	"github.com/hashicorp/terraform-plugin-framework/resource"
	"github.com/hashicorp/terraform-plugin-go/tftypes"

	"github.com/authtoken/terraform-provider-authtoken/internal/broker"
	"github.com/authtoken/terraform-provider-authtoken/internal/store"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

// Address is the provider's source address.
const Address = "registry.terraform.io/authtoken/authtoken"

var (
	_ provider.ProviderWithEphemeralResources = (*Provider)(nil)
	_ provider.ProviderWithValidateConfig     = (*Provider)(nil)
)

// Provider serves one provider configuration. It is safe for concurrent use.
type Provider struct {
	version string
	broker  *broker.Broker

	mu sync.Mutex
	// defaults are the provider block and the environment, by the name of the object.
	defaults map[string][]layer
	networks map[transport.Options]*transport.Network
	opened   map[string]openBlock

	// storeMu is apart from mu because opening the store may wait on the network.
	storeMu      sync.Mutex
	store        *store.Store
	storeFailure error
}

// New returns a provider that has no configuration yet.
func New(version string) *Provider {
	return &Provider{
		version: version, broker: broker.New(),
		networks: map[transport.Options]*transport.Network{}, opened: map[string]openBlock{},
	}
}

// Shutdown stops the relays and gives back what is still held, until ctx ends. The CLIs skip Close
// when a consumer fails and on Ctrl-C, so the process must call this before it exits.
func (p *Provider) Shutdown(ctx context.Context) error {
	p.mu.Lock()
	for _, block := range p.opened {
		block.stopRelay()
	}
	p.mu.Unlock()
	return p.broker.Shutdown(ctx)
}

// objects are the arguments of the provider block.
func objects() []argument {
	all := []argument{storeArgument}
	for _, v := range allVendors {
		all = append(all, v.root())
	}
	return all
}

// Metadata implements provider.Provider.
func (p *Provider) Metadata(_ context.Context, _ provider.MetadataRequest, response *provider.MetadataResponse) {
	response.TypeName, response.Version = "authtoken", p.version
}

// Schema implements provider.Provider.
func (*Provider) Schema(_ context.Context, _ provider.SchemaRequest, response *provider.SchemaResponse) {
	response.Schema = schema.Schema{
		MarkdownDescription: "Gets API tokens at plan and apply time and passes them to other providers without storing them in state.",
		Attributes:          map[string]schema.Attribute{},
	}
	for _, object := range objects() {
		response.Schema.Attributes[object.name] = object.attribute(everything)
	}
}

// objectLayer reads one object of the provider block.
func objectLayer(config tftypes.Value, object argument) layer {
	var fields map[string]tftypes.Value
	if config.IsKnown() && config.As(&fields) == nil {
		config = fields[object.name]
	}
	if config.IsNull() {
		return nil
	}
	return configLayer(object, config)
}

// ValidateConfig implements provider.ProviderWithValidateConfig.
func (*Provider) ValidateConfig(_ context.Context, request provider.ValidateConfigRequest, response *provider.ValidateConfigResponse) {
	report(&response.Diagnostics, storeArgument.name, resolve(storeArgument, objectLayer(request.Config.Raw, storeArgument)).problems)
	for _, v := range allVendors {
		report(&response.Diagnostics, v.name, v.validate(objectLayer(request.Config.Raw, v.root())))
	}
}

// Configure implements provider.Provider. An unknown value is kept as such, and troubles only the
// blocks that need it.
func (p *Provider) Configure(_ context.Context, request provider.ConfigureRequest, _ *provider.ConfigureResponse) {
	defaults := map[string][]layer{}
	for _, object := range objects() {
		defaults[object.name] = []layer{objectLayer(request.Config.Raw, object), environmentLayer(object)}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.defaults = defaults
}

// resolve merges a block's own arguments with the provider block and the environment.
func (p *Provider) resolve(root argument, own layer) *settings {
	p.mu.Lock()
	places := append([]layer{own}, p.defaults[root.name]...)
	p.mu.Unlock()
	return resolve(root, places...)
}

// EphemeralResources implements provider.ProviderWithEphemeralResources.
func (p *Provider) EphemeralResources(context.Context) []func() ephemeral.EphemeralResource {
	var all []func() ephemeral.EphemeralResource
	for _, v := range allVendors {
		all = append(all, func() ephemeral.EphemeralResource { return ephemeralResource{p, v} })
	}
	return all
}

// DataSources implements provider.Provider.
func (p *Provider) DataSources(context.Context) []func() datasource.DataSource {
	var all []func() datasource.DataSource
	for _, v := range allVendors {
		all = append(all, func() datasource.DataSource { return dataSource{p, v} })
	}
	return all
}

// Resources implements provider.Provider. A managed resource would put its token in state.
func (*Provider) Resources(context.Context) []func() resource.Resource { return nil }
