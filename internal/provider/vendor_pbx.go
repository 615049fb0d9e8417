package provider

import (
	"github.com/hashicorp/terraform-plugin-framework/attr"

	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

var pbx = vendor{
	name: "pbx",
	api:  "a Cloud One BCS or Yeastar P-Series PBX",
	arguments: []argument{
		baseURL("Address of the PBX, with its port."),
		{name: "client_id", clean: credential, description: "The Client ID from the web portal."},
		{name: "client_secret", secret: true, clean: credential, description: "The Client Secret from the web portal."},
		{name: "api_path", clean: trimmed, description: "Path of the API. Default: the one in a pasted token URL, else `" + vendors.PBXDefaultAPIPath + "`."},
		revokeOnClose("`true`"),
	},
	results: []result{{
		name: "refresh_expires_at", description: "When the refresh token expires, in RFC 3339 UTC.",
		value: func(g grant) attr.Value { return timeOrNull(g.token.RefreshExpiresAt) },
	}},
	connect: func(s *settings, client *transport.Client) connection {
		base, path := vendors.PBXBaseURL(s.baseURL(), s.text("api_path"))
		unit := at(base, vendors.PBX{Client: client, BaseURL: base, APIPath: path, ClientID: s.need("client_id"), ClientSecret: s.need("client_secret")})
		unit.revoke = s.flagOr("revoke_on_close", true)
		return unit
	},
}
