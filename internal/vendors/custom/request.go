package custom

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// RequestTemplate is an HTTP request whose strings are Go templates.
type RequestTemplate struct {
	URL     string            `json:"url"`
	Method  string            `json:"method,omitempty"`
	Headers map[string]string `json:"headers,omitempty"`
	Query   map[string]string `json:"query,omitempty"`
	JSON    json.RawMessage   `json:"json,omitempty"`
	Form    map[string]string `json:"form,omitempty"`
	Body    string            `json:"body,omitempty"`
}

var (
	schemeWord = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9]*$`)
	// A value under such a name is scrubbed even when it was not given through `secrets`.
	secretName = regexp.MustCompile(`(?i)secret|passw|pwd|token$|key$|sign|auth|cookie|credential`)
)

// templateOrigin returns the server that a URL template calls. Templates may stand only in the
// path and query, so that no value can choose who receives the secrets.
func templateOrigin(text string) (*url.URL, error) {
	literal, _, templated := strings.Cut(text, "{{")
	u, err := transport.ParseURL(literal)
	if templated && (err != nil || (u.Path == "" && !strings.Contains(literal, "?"))) {
		return nil, errors.New("its scheme, host and port must be written out; templates may stand in the path and query")
	}
	if err != nil {
		return nil, err
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host}, nil
}

func (t RequestTemplate) build(argument string, render *renderer) (transport.Request, error) {
	request := transport.Request{Method: cmp.Or(t.Method, http.MethodPost), Header: http.Header{}}
	address := render.url("url", t.URL)
	query := render.values("query", t.Query)
	switch {
	case t.JSON != nil:
		request.Body = render.json("json", t.JSON)
		request.Header.Set("Content-Type", vendors.JSONType)
	case t.Form != nil:
		request.Body = []byte(render.values("form", t.Form).Encode())
		request.Header.Set("Content-Type", vendors.FormType)
	case t.Body != "":
		request.Body = []byte(render.text("body", t.Body))
		if request.Header.Set("Content-Type", "text/plain; charset=utf-8"); json.Valid(request.Body) {
			request.Header.Set("Content-Type", vendors.JSONType)
		}
	}
	for name, values := range render.values("headers", t.Headers) {
		request.Header.Set(name, values[0])
	}
	u, err := transport.ParseURL(address)
	if render.err == nil && err != nil {
		render.err = fmt.Errorf("url: %w", err)
	}
	if render.err != nil {
		return request, &token.Error{Cause: "A template of " + argument + " failed", Detail: render.err.Error(), Next: "Correct the template, or the secret that it reads."}
	}
	u.RawQuery = strings.Trim(strings.ReplaceAll(u.RawQuery, " ", "%20")+"&"+query.Encode(), "&")
	request.URL = u.String()
	return request, nil
}

// values renders the values of a map. Its names are not templates.
func (r *renderer) values(argument string, templates map[string]string) url.Values {
	values := url.Values{}
	for name, text := range templates {
		values.Set(name, r.field(argument, name, text))
	}
	return values
}

func (r *renderer) field(argument, name, text string) string {
	rendered := r.text(argument+"."+name, text)
	if secretName.MatchString(name) {
		r.conceal(rendered)
	}
	return rendered
}

// json renders each string of a document and leaves its shape, numbers and booleans alone.
func (r *renderer) json(argument string, document json.RawMessage) []byte {
	decoder := json.NewDecoder(strings.NewReader(string(document)))
	decoder.UseNumber()
	var tree any
	err := decoder.Decode(&tree)
	var encoded []byte
	if err == nil {
		encoded, err = json.Marshal(r.tree(argument, tree))
	}
	r.fail(argument, err)
	return encoded
}

func (r *renderer) tree(path string, node any) any {
	switch node := node.(type) {
	case string:
		return r.text(path, node)
	case []any:
		for i, item := range node {
			node[i] = r.tree(fmt.Sprintf("%s[%d]", path, i), item)
		}
	case map[string]any:
		for name, item := range node {
			if text, ok := item.(string); ok {
				node[name] = r.field(path, name, text)
			} else {
				node[name] = r.tree(path+"."+name, item)
			}
		}
	}
	return node
}

func origin(urlTemplate string) string {
	if u, err := templateOrigin(urlTemplate); err == nil {
		return u.String()
	}
	return ""
}
