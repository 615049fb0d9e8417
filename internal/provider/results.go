package provider

import (
	"time"

	"github.com/hashicorp/terraform-plugin-framework/attr"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// grant is what a block's results are made from.
type grant struct {
	token     token.Token
	carriage  token.Carriage
	relayURL  string
	tokenFile string
}

var (
	tokenType = result{
		name: "token_type", description: "The token's type, such as `Bearer`; null where the vendor has none.",
		value: func(g grant) attr.Value { return textOrNull(g.token.Type) },
	}
	expiresAt = result{
		name: "expires_at", description: "When the token expires, in RFC 3339 UTC; null if the server does not say.",
		value: func(g grant) attr.Value { return timeOrNull(g.token.ExpiresAt) },
	}
)

var ephemeralResults = []result{
	tokenType, expiresAt,
	{
		name: "access_token", secret: true, description: "The token.",
		value: func(g grant) attr.Value { return textOrNull(g.token.Access) },
	},
	{
		name: "authorization_header", secret: true, description: "Value of the Authorization header; null where the vendor uses none.",
		value: func(g grant) attr.Value { return textOrNull(g.carriage.Headers["Authorization"]) },
	},
	{
		name: "headers", of: textMapType, secret: true, description: "The headers that an API call must carry. Never null.",
		value: func(g grant) attr.Value { return textMap(g.carriage.Headers) },
	},
	{
		name: "query", of: textMapType, secret: true, description: "The query parameters that an API call must carry. Never null.",
		value: func(g grant) attr.Value { return textMap(g.carriage.Query) },
	},
	{name: "expires_in", of: types.Int64Type, description: "Seconds that the token has left; null if the server does not say.", value: expiresIn},
	{
		name: "refresh_token", secret: true, description: "The refresh token, if one came. Using it elsewhere may break the provider's own refresh.",
		value: func(g grant) attr.Value { return textOrNull(g.token.Refresh) },
	},
	{
		name: "relay_url", secret: true, description: "Base URL of the relay, without a trailing slash; null unless `relay` is set.",
		value: func(g grant) attr.Value { return textOrNull(g.relayURL) },
	},
}

// dataSourceResults go to state, so none may hold a token.
var dataSourceResults = []result{
	tokenType, expiresAt,
	{
		name: "token_file", secret: true, description: "Path of a private file that holds the bare token, the same from run to run. Read it with `file()` in a provider block.",
		value: func(g grant) attr.Value { return textOrNull(g.tokenFile) },
	},
}

func expiresIn(g grant) attr.Value {
	if g.token.ExpiresAt.IsZero() {
		return types.Int64Null()
	}
	return types.Int64Value(int64(max(0, time.Until(g.token.ExpiresAt)).Round(time.Second).Seconds()))
}

// secretExtra is the result that has the name of its key in Token.Extra.
func secretExtra(name, description string) result {
	return result{name: name, secret: true, description: description, value: func(g grant) attr.Value { return textOrNull(g.token.Extra[name]) }}
}
