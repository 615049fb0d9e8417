package provider

import (
	"github.com/hashicorp/terraform-plugin-framework/attr"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

var ownerType = types.ObjectType{AttrTypes: map[string]attr.Type{"owner": types.StringType, "email": types.StringType}}

var pokeya = vendor{
	name: "pokeya",
	api:  "Pokeya's App Access Token API",
	arguments: []argument{
		baseURL("Address of the server."),
		{name: "app_id", clean: credential, description: "The application's identifier."},
		{name: "app_secret", secret: true, clean: credential, description: "The application's key."},
		{name: "auth_scheme", clean: oneOf("basic", "bearer"), fallback: "basic", description: "`basic` or `bearer`. For `basic`, `access_token` is the base64 pair."},
		{name: "time_zone", clean: parsedBy(vendors.ParseZone), fallback: "+08:00", description: "Zone of the server's expiry dates: an offset or an IANA name."},
	},
	results: []result{
		secretExtra(vendors.PokeyaUsername, "User name of a Basic token; null for Bearer."),
		secretExtra(vendors.PokeyaPassword, "Password of a Basic token; null for Bearer."),
		{name: "owners", of: types.ListType{ElemType: ownerType}, description: "The application's owners, each with `owner` and `email`.", value: owners},
	},
	connect: func(s *settings, client *transport.Client) connection {
		base := vendors.PokeyaBaseURL(s.baseURL())
		zone, _ := vendors.ParseZone(s.text("time_zone")) // Its cleaner has passed it.
		return at(base, vendors.Pokeya{
			Client: client, BaseURL: base, AppID: s.need("app_id"), AppSecret: s.need("app_secret"),
			Bearer: s.text("auth_scheme") == "bearer", Zone: zone,
		})
	},
}

func owners(g grant) attr.Value {
	var list []attr.Value
	for _, owner := range vendors.PokeyaOwners(g.token) {
		list = append(list, types.ObjectValueMust(ownerType.AttrTypes, map[string]attr.Value{"owner": textOrNull(owner.Owner), "email": textOrNull(owner.Email)}))
	}
	return types.ListValueMust(ownerType, list)
}
