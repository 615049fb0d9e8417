package provider

import (
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

var babelbird = vendor{
	name: "babelbird",
	api:  "the BabelBird enterprise drive",
	arguments: []argument{
		baseURL("Address of the server."),
		{name: "client_id", clean: credential, description: "The developer ID."},
		{name: "client_secret", secret: true, clean: credential, description: "The developer secret key."},
		authorizationCode,
		redirectURI,
		initialRefreshToken,
	},
	alternatives: [][]string{{"code"}, {"initial_refresh_token"}},
	connect: func(s *settings, client *transport.Client) connection {
		base := vendors.BabelBirdBaseURL(s.baseURL())
		s.needOne("code", "initial_refresh_token")
		return at(base, vendors.BabelBird{
			Client: client, BaseURL: base, ClientID: s.need("client_id"), ClientSecret: s.need("client_secret"),
			Code: s.text("code"), RedirectURI: s.text("redirect_uri"), InitialRefreshToken: s.text("initial_refresh_token"),
		})
	},
}
