package provider

import (
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

var enos = vendor{
	name: "enos",
	api:  "the Envision EnOS API gateway",
	arguments: []argument{
		baseURL("Address of the API gateway."),
		{name: "app_key", clean: credential, description: "The application's access key."},
		{name: "app_secret", secret: true, clean: credential, description: "The application's secret key. It signs requests and is never sent."},
	},
	connect: func(s *settings, client *transport.Client) connection {
		base := vendors.EnOSBaseURL(s.baseURL())
		return at(base, vendors.EnOS{Client: client, BaseURL: base, AppKey: s.need("app_key"), AppSecret: s.need("app_secret")})
	},
}
