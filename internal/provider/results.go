package provider

import (
	"time"

	"github.com/hashicorp/terraform-plugin-framework/attr"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// outcome is what a block's results are made from.
type outcome struct {
	token       token.Token
	carriage    token.Carriage
	relayURL    string
	tokenFile   string
	headersFile string
}

var (
	tokenType = result{
		name: "token_type", description: "The token's type, such as `Bearer`; null where the vendor has none.",
		value: func(o outcome) attr.Value { return textOrNull(o.token.Type) },
	}
	expiresAt = result{
		name: "expires_at", description: "When the token expires, in RFC 3339 UTC; null if the server does not say.",
		value: func(o outcome) attr.Value { return timeOrNull(o.token.ExpiresAt) },
	}
)

var ephemeralResults = []result{
	tokenType, expiresAt,
	{
		name: "access_token", secret: true, description: "The token.",
		value: func(o outcome) attr.Value { return textOrNull(o.token.Access) },
	},
	{
		name: "authorization_header", secret: true, description: "Value of the Authorization header; null where the vendor uses none.",
		value: func(o outcome) attr.Value { return textOrNull(o.carriage.Headers["Authorization"]) },
	},
	{
		name: "headers", of: textMapType, secret: true, description: "The headers that an API call must carry. Never null.",
		value: func(o outcome) attr.Value { return textMap(o.carriage.Headers) },
	},
	{
		name: "query", of: textMapType, secret: true, description: "The query parameters that an API call must carry. Never null.",
		value: func(o outcome) attr.Value { return textMap(o.carriage.Query) },
	},
	{name: "expires_in", of: types.Int64Type, description: "Seconds that the token has left; null if the server does not say.", value: expiresIn},
	{
		name: "refresh_token", secret: true, description: "The refresh token, if one came. Using it elsewhere may break the provider's own refresh.",
		value: func(o outcome) attr.Value { return textOrNull(o.token.Refresh) },
	},
	{
		name: "relay_url", secret: true, description: "Base URL of the relay, without a trailing slash; null unless `relay` is set.",
		value: func(o outcome) attr.Value { return textOrNull(o.relayURL) },
	},
}

// dataSourceResults go to state, so none may hold a token.
var dataSourceResults = []result{
	tokenType, expiresAt,
	{
		name: "token_file", secret: true, description: "Path of a private file that holds the bare token, the same from run to run. Read it with `file()` in a provider block.",
		value: func(o outcome) attr.Value { return textOrNull(o.tokenFile) },
	},
}

var headersFile = result{
	name: "headers_file", secret: true,
	description: "Path of a private JSON file with the headers that an API call must carry; null where the bare token is enough. Read it with `jsondecode(file(…))` in a provider block.",
	value:       func(o outcome) attr.Value { return textOrNull(o.headersFile) },
}

func expiresIn(o outcome) attr.Value {
	if o.token.ExpiresAt.IsZero() {
		return types.Int64Null()
	}
	return types.Int64Value(int64(max(0, time.Until(o.token.ExpiresAt)).Round(time.Second).Seconds()))
}

// vendorResult gives Terraform types to a result that a vendor declares.
func vendorResult(declared vendors.Result) result {
	r := result{name: declared.Name, description: declared.Description, secret: declared.Secret}
	switch {
	case declared.Time != nil:
		r.value = func(o outcome) attr.Value { return timeOrNull(declared.Time(o.token)) }
	case declared.Map != nil:
		r.of, r.value = textMapType, func(o outcome) attr.Value { return textMap(declared.Map(o.token)) }
	case declared.List != nil:
		r.of, r.value = textListType, func(o outcome) attr.Value { return listOf(types.StringType, declared.List(o.token), textOrNull) }
	case declared.Records != nil:
		record := types.ObjectType{AttrTypes: map[string]attr.Type{}}
		for _, field := range declared.Fields {
			record.AttrTypes[field] = types.StringType
		}
		r.of, r.value = types.ListType{ElemType: record}, func(o outcome) attr.Value { return recordList(record, declared.Records(o.token)) }
	default:
		r.value = func(o outcome) attr.Value { return textOrNull(declared.Text(o.token)) }
	}
	return r
}
