package provider

import (
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

var vbot = vendor{
	name: "vbot",
	api:  "VBot Open API v2",
	arguments: []argument{
		baseURL("Address of the API, with its version."),
		{name: "username", clean: credential, description: "The account's name. Give it with `password`, or give `initial_refresh_token`."},
		{name: "password", secret: true, clean: credential, description: "The account's password."},
		initialRefreshToken,
	},
	alternatives: [][]string{{"username", "password"}, {"initial_refresh_token"}},
	connect: func(s *settings, client *transport.Client) connection {
		adapter := vendors.VBot{Client: client, BaseURL: vendors.VBotBaseURL(s.baseURL()), InitialRefreshToken: s.text("initial_refresh_token")}
		if s.needOne("password", "initial_refresh_token"); s.has("password") {
			adapter.Username, adapter.Password = s.need("username"), s.text("password")
		}
		return at(adapter.BaseURL, adapter)
	},
}
