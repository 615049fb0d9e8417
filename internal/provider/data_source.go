package provider

import (
	"context"

	"github.com/hashicorp/terraform-plugin-framework/datasource"
	"github.com/hashicorp/terraform-plugin-framework/datasource/schema"
	"github.com/hashicorp/terraform-plugin-go/tftypes"

	"github.com/authtoken/terraform-provider-authtoken/internal/store"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

var _ datasource.DataSourceWithValidateConfig = dataSource{}

type dataSource struct {
	provider *Provider
	vendor   *vendor
}

// fitForState keeps secrets out of a data source, all of whose arguments go to state.
func fitForState(a argument) bool { return !a.secret && !a.ephemeralOnly }

func (d dataSource) Metadata(_ context.Context, request datasource.MetadataRequest, response *datasource.MetadataResponse) {
	response.TypeName = request.ProviderTypeName + "_" + d.vendor.name
}

func (d dataSource) Schema(_ context.Context, _ datasource.SchemaRequest, response *datasource.SchemaResponse) {
	response.Schema = schema.Schema{
		MarkdownDescription: "A token for " + d.vendor.api + ", in a private file, for CLIs that have no ephemeral resources.",
		Attributes:          map[string]schema.Attribute{},
	}
	for name, attribute := range addResults(attributes(d.vendor.root(), fitForState), dataSourceResults) {
		response.Schema.Attributes[name] = attribute
	}
}

func (d dataSource) ValidateConfig(_ context.Context, request datasource.ValidateConfigRequest, response *datasource.ValidateConfigResponse) {
	report(&response.Diagnostics, "", d.vendor.validate(configLayer(d.vendor.root(), request.Config.Raw)))
}

func (d dataSource) Read(ctx context.Context, request datasource.ReadRequest, response *datasource.ReadResponse) {
	if settle(d.vendor, d.read(ctx, request.Config.Raw, response), request.ClientCapabilities.DeferralAllowed, &response.Diagnostics) {
		response.Deferred = &datasource.Deferred{Reason: datasource.DeferredReasonProviderConfigUnknown}
		response.State.Raw = tftypes.NewValue(request.Config.Raw.Type(), tftypes.UnknownValue)
	}
}

func (d dataSource) read(ctx context.Context, config tftypes.Value, response *datasource.ReadResponse) error {
	b, err := d.provider.prepare(ctx, d.vendor, config, true, &response.Diagnostics)
	if err != nil {
		return err
	}
	s, err := d.provider.storeSettings()
	if err != nil {
		return err
	}
	files, err := store.OpenTokenFiles(ctx, s.text("token_directory"))
	if err != nil {
		return err
	}
	lease, err := d.provider.lease(ctx, b, &response.Diagnostics)
	if err != nil {
		return err
	}
	warn(&response.Diagnostics, lease.Close(ctx))

	identity := b.account.Adapter.Identity()
	granted := grant{token: lease.Token}
	if granted.tokenFile, err = files.Write(ctx, b.account.Store.Name(token.Digest(identity.Entry(), identity.Shape)), lease.Token); err != nil {
		return err
	}
	response.State.Raw, err = withResults(ctx, config, dataSourceResults, granted)
	return err
}
