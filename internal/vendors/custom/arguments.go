package custom

import (
	"errors"
	"net/http"

	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

var (
	verbatim     settings.Cleaner = func(text string) (string, error) { return text, nil }
	templateText                  = settings.Checked(verbatim, checkTemplate)
	replyPath                     = settings.Checked(settings.Trimmed, transport.CheckPath)
	urlTemplate                   = settings.Checked(settings.Trimmed, func(text string) error {
		_, err := templateOrigin(text)
		return errors.Join(err, checkTemplate(text))
	})
)

var (
	secrets = settings.Map(settings.Argument{
		Name: "secrets", Secret: true, Clean: settings.Credential,
		Description: "Values that templates read as `{{ .secrets.name }}`. They are data, never templates, and are scrubbed from errors.",
	})
	loginCall     = declareCall("request", "The call that gets a token. Each string is a Go template.")
	refreshCall   = declareCall("refresh", "The call that trades `.refresh_token` or `.access_token` for a new token. Its reply is read by `response`.")
	revokeCall    = declareCall("revoke", "The call that revokes `.access_token`.")
	revokeOnClose = vendors.RevokeOnClose("`true` when `revoke` is set")
)

// callArgument is an object that describes one HTTP call.
type callArgument struct {
	*settings.Argument
	url, method, body    settings.Handle[string]
	headers, query, form settings.Handle[map[string]string]
	json                 settings.Handle[[]byte]
}

func declareCall(name, description string) callArgument {
	c := callArgument{
		url: settings.Text(settings.Argument{Name: "url", Clean: urlTemplate, Description: "The URL; required. Templates may stand in its path and query, and their values are escaped."}),
		method: settings.Choice(settings.Argument{Name: "method", Default: http.MethodPost, Description: "The HTTP method."},
			http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodHead),
		headers: settings.Map(settings.Argument{Name: "headers", Clean: templateText, CleanName: settings.HeaderName, Description: "Headers."}),
		query:   settings.Map(settings.Argument{Name: "query", Clean: templateText, Description: "Query parameters."}),
		json:    settings.JSON(settings.Argument{Name: "json", Clean: templateText, Description: "A JSON body of any shape. Give at most one of `json`, `form` and `body`."}),
		form:    settings.Map(settings.Argument{Name: "form", Clean: templateText, Description: "A URL-encoded form body."}),
		body:    settings.Text(settings.Argument{Name: "body", Clean: templateText, Description: "A body sent as rendered, with no encoding. Quote values with the `json` function."}),
	}
	c.Argument = settings.Object(settings.Argument{Name: name, Description: description, Whole: true, Alternatives: [][]settings.Declared{{c.json}, {c.form}, {c.body}}},
		c.url, c.method, c.headers, c.query, c.json, c.form, c.body)
	return c
}

// read returns nil for a call that is not set.
func (c callArgument) read(s *settings.Settings) *RequestTemplate {
	if !s.Has(c) {
		return nil
	}
	return &RequestTemplate{
		URL: c.url.Get(s), Method: c.method.Get(s), Headers: c.headers.Get(s), Query: c.query.Get(s),
		JSON: c.json.Get(s), Form: c.form.Get(s), Body: c.body.Get(s),
	}
}

func declarePath(name, description string) settings.Handle[string] {
	return settings.Text(settings.Argument{Name: name, Clean: replyPath, Description: description})
}

var (
	tokenPath        = declarePath("token", "Path of the token; `@this` for a reply that is nothing else. Give this, `token_header` or `token_cookie`.")
	tokenHeader      = settings.Text(settings.Argument{Name: "token_header", Clean: settings.HeaderName, Description: "Name of the header that holds the token."})
	tokenCookie      = settings.Text(settings.Argument{Name: "token_cookie", Clean: settings.HeaderName, Description: "Name of the cookie that holds the token."})
	expiresInPath    = declarePath("expires_in", "Path of the token's life in seconds.")
	expiresAtPath    = declarePath("expires_at", "Path of its expiry: RFC 3339, an HTTP date, or Unix seconds or milliseconds.")
	ttl              = settings.Duration(settings.Argument{Name: "ttl", Description: "The token's life, such as `1h`, where the reply states none."}, 1)
	refreshTokenPath = declarePath("refresh_token", "Path of the refresh token.")
	successPaths     = settings.Map(settings.Argument{Name: "success", CleanName: replyPath, Description: "Paths, and the value that each has in a successful reply."})
	errorMessagePath = declarePath("error_message", "Path of the text to show when the call fails.")
	valuePaths       = settings.Map(settings.Argument{Name: "values", Clean: replyPath, Description: "Names and paths of more values to return in `values`."})

	response = settings.Object(settings.Argument{
		Name: "response", Whole: true, Description: "Where the reply holds each value, as gjson paths.",
		Alternatives: [][]settings.Declared{{tokenPath}, {tokenHeader}, {tokenCookie}},
	}, tokenPath, tokenHeader, tokenCookie, expiresInPath, expiresAtPath, ttl, refreshTokenPath, successPaths, errorMessagePath, valuePaths)
)

var (
	carryHeader = settings.Text(settings.Argument{Name: "header", Clean: settings.HeaderName, Description: "Name of the header."})
	carryPrefix = settings.Text(settings.Argument{Name: "prefix", Clean: settings.HeaderValue, Description: "Text before the token in the header. A bare word, such as `Token`, gets a space after it."})
	carryQuery  = vendors.Plain("query", "Name of the query parameter.")

	carry = settings.Object(settings.Argument{
		Name: "carry", Whole: true, Description: "How API calls present the token. Default: `Authorization: Bearer`.",
		Alternatives: [][]settings.Declared{{carryHeader, carryPrefix}, {carryQuery}},
	}, carryHeader, carryPrefix, carryQuery)
)
