package oauth2

import (
	"maps"
	"slices"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// ownFields are those of a reply that have results of their own.
var ownFields = []string{"access_token", "token_type", "expires_in", "refresh_token", token.ScopeKey, vendors.OAuthIDToken}

// withValues makes parse keep a reply's other top-level fields, and heed a JWT's own expiry.
func withValues(parse vendors.Parser) vendors.Parser {
	return func(reply transport.Reply) (token.Token, error) {
		t, err := parse(reply)
		if err == nil {
			for name, value := range reply.Get("@this").Map() {
				if !slices.Contains(ownFields, name) {
					t.Extra[name] = value.String()
				}
			}
			vendors.ExpireWithJWT(&t)
		}
		return t, err
	}
}

func values(t token.Token) map[string]string {
	others := maps.Clone(t.Extra)
	maps.DeleteFunc(others, func(name, _ string) bool { return slices.Contains(ownFields, name) })
	return others
}
