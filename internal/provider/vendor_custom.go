package provider

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/url"

	"github.com/hashicorp/terraform-plugin-framework/attr"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

var (
	verbatim    cleaner = func(text string) (string, error) { return text, nil }
	template            = checked(verbatim, vendors.CheckTemplate)
	replyPath           = checked(trimmed, vendors.CheckPath)
	urlTemplate         = checked(trimmed, func(text string) error {
		_, err := vendors.TemplateOrigin(text)
		return errors.Join(err, vendors.CheckTemplate(text))
	})
	customRequests = []string{"request", "refresh", "revoke"}
)

var custom = vendor{
	name: "custom",
	api:  "any HTTP API, from request templates and reply paths",
	arguments: []argument{
		{name: "secrets", kind: kindMap, secret: true, clean: credential, description: "Values that templates read as `{{ .secrets.name }}`. They are data, never templates, and are scrubbed from errors."},
		requestArgument("request", "The call that gets a token. Each string is a Go template."),
		requestArgument("refresh", "The call that trades `.refresh_token` or `.access_token` for a new token. Its reply is read by `response`."),
		requestArgument("revoke", "The call that revokes `.access_token`."),
		{
			name: "response", kind: kindObject, whole: true, description: "Where the reply holds each value, as gjson paths.",
			alternatives: [][]string{{"token"}, {"token_header"}, {"token_cookie"}},
			fields: []argument{
				{name: "token", clean: replyPath, description: "Path of the token; `@this` for a reply that is nothing else. Give this, `token_header` or `token_cookie`."},
				{name: "token_header", clean: headerName, description: "Name of the header that holds the token."},
				{name: "token_cookie", clean: headerName, description: "Name of the cookie that holds the token."},
				{name: "expires_in", clean: replyPath, description: "Path of the token's life in seconds."},
				{name: "expires_at", clean: replyPath, description: "Path of its expiry: RFC 3339, an HTTP date, or Unix seconds or milliseconds."},
				{name: "ttl", clean: duration(1), description: "The token's life, such as `1h`, where the reply states none."},
				{name: "refresh_token", clean: replyPath, description: "Path of the refresh token."},
				{name: "success", kind: kindMap, cleanName: replyPath, description: "Paths, and the value that each has in a successful reply."},
				{name: "error_message", clean: replyPath, description: "Path of the text to show when the call fails."},
				{name: "values", kind: kindMap, clean: replyPath, description: "Names and paths of more values to return in `values`."},
			},
		},
		{
			name: "carry", kind: kindObject, whole: true, description: "How API calls present the token. Default: `Authorization: Bearer`.",
			alternatives: [][]string{{"header", "prefix"}, {"query"}},
			fields: []argument{
				{name: "header", clean: headerName, description: "Name of the header."},
				{name: "prefix", clean: headerValue, description: "Text before the token in the header. A bare word, such as `Token`, gets a space after it."},
				{name: "query", clean: trimmed, description: "Name of the query parameter."},
			},
		},
		revokeOnClose("`true` when `revoke` is set"),
	},
	results: []result{{
		name: "values", of: textMapType, secret: true, description: "What `response.values` found. A name whose path found nothing is left out.",
		value: func(g grant) attr.Value { return textMap(g.token.Extra) },
	}},
	check:   checkCustom,
	connect: connectCustom,
}

func requestArgument(name, description string) argument {
	return argument{
		name: name, description: description, kind: kindObject, whole: true,
		alternatives: [][]string{{"json"}, {"form"}, {"body"}},
		fields: []argument{
			{name: "url", clean: urlTemplate, description: "The URL; required. Templates may stand in its path and query, and their values are escaped."},
			{
				name: "method", fallback: http.MethodPost, description: "The HTTP method.",
				clean: oneOf(http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodHead),
			},
			{name: "headers", kind: kindMap, clean: template, cleanName: headerName, description: "Headers."},
			{name: "query", kind: kindMap, clean: template, description: "Query parameters."},
			{name: "json", kind: kindJSON, clean: template, description: "A JSON body of any shape. Give at most one of `json`, `form` and `body`."},
			{name: "form", kind: kindMap, clean: template, description: "A URL-encoded form body."},
			{name: "body", clean: template, description: "A body sent as rendered, with no encoding. Quote values with the `json` function."},
		},
	}
}

func checkCustom(s *settings) {
	for _, name := range customRequests {
		if !s.has(name) {
			continue
		}
		if !s.has(name + ".url") {
			s.fail("Missing "+name+".url", name+" needs a url.")
		}
		if secrets := s.table("secrets"); secrets != nil {
			checkSecretNames(s, name, secrets)
		}
	}
	if s.has("response") && !s.has("response.token") && !s.has("response.token_header") && !s.has("response.token_cookie") {
		s.fail("Missing response.token", "response needs one of token, token_header and token_cookie.")
	}
	if s.text("response.expires_in") != "" && s.text("response.expires_at") != "" {
		s.fail("Conflicting arguments", "response.expires_in and response.expires_at exclude each other. Remove one.")
	}
}

func checkSecretNames(s *settings, request string, secrets map[string]string) {
	for _, field := range requestArgument(request, "").fields {
		path := join(request, field.name)
		templates, _ := json.Marshal(s.table(path)) // A map of strings always encodes.
		for _, name := range vendors.SecretNames(s.text(path) + string(templates)) {
			if _, ok := secrets[name]; !ok {
				s.fail("Invalid "+path, path+" reads .secrets."+name+", which secrets does not have. Add it there, or correct the name.")
			}
		}
	}
}

func connectCustom(s *settings, client *transport.Client) connection {
	s.need("request.url")
	if !s.has("response") {
		s.need("response.token")
	}
	adapter := vendors.Custom{
		Client: client, Secrets: s.table("secrets"), RefreshRequest: readRequest(s, "refresh"), RevokeRequest: readRequest(s, "revoke"),
		Response: vendors.ResponsePaths{
			Token: s.text("response.token"), TokenHeader: s.text("response.token_header"), TokenCookie: s.text("response.token_cookie"),
			ExpiresIn: s.text("response.expires_in"), ExpiresAt: s.text("response.expires_at"), TTL: s.duration("response.ttl"),
			RefreshToken: s.text("response.refresh_token"), Success: s.table("response.success"),
			ErrorMessage: s.text("response.error_message"), Values: s.table("response.values"),
		},
		Carrier: vendors.Carrier{Header: s.text("carry.header"), Prefix: s.text("carry.prefix"), Query: s.text("carry.query")},
	}
	if request := readRequest(s, "request"); request != nil {
		adapter.Request = *request
	}
	revoke := s.flagOr("revoke_on_close", s.has("revoke"))
	if revoke {
		s.need("revoke.url")
	}
	var endpoints []*url.URL
	for _, name := range customRequests {
		if origin, err := vendors.TemplateOrigin(s.text(name + ".url")); err == nil {
			endpoints = append(endpoints, origin)
		}
	}
	variant, _ := json.Marshal([]*vendors.RequestTemplate{adapter.RefreshRequest, adapter.RevokeRequest}) // They hold only JSON values.
	return connection{adapter: adapter, endpoints: endpoints, revoke: revoke, variant: token.Digest(string(variant), adapter.Response.ErrorMessage)}
}

func readRequest(s *settings, name string) *vendors.RequestTemplate {
	if !s.has(name) {
		return nil
	}
	request := &vendors.RequestTemplate{
		URL: s.text(name + ".url"), Method: s.text(name + ".method"), Headers: s.table(name + ".headers"),
		Query: s.table(name + ".query"), Form: s.table(name + ".form"), Body: s.text(name + ".body"),
	}
	if s.has(name + ".json") {
		request.JSON = json.RawMessage(s.text(name + ".json"))
	}
	return request
}
