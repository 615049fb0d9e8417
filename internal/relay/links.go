package relay

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

// A quoted parameter of a Link may hold angle brackets too.
var linkPart = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|<[^>]*>`)

// rewriteLinks keeps a consumer that follows redirects or pages on the relay.
func (r *Relay) rewriteLinks(header http.Header, requested *url.URL, t token.Token) {
	for _, name := range []string{"Location", "Content-Location", "Operation-Location"} {
		for i, target := range header[name] {
			header[name][i] = r.rewriteTarget(target, requested, t)
		}
	}
	for i, links := range header["Link"] {
		header["Link"][i] = linkPart.ReplaceAllStringFunc(links, func(part string) string {
			if part[0] == '"' {
				return part
			}
			return "<" + r.rewriteTarget(part[1:len(part)-1], requested, t) + ">"
		})
	}
}

func (r *Relay) rewriteTarget(target string, requested *url.URL, t token.Token) string {
	resolved, err := requested.Parse(target)
	if err != nil {
		return withoutToken(target, t)
	}
	atUpstream := transport.SameOrigin(resolved, r.config.Upstream)
	carried := r.config.Adapter.Carry(t).Query
	resolved.RawQuery = withoutPairs(resolved.RawQuery, func(name, value string) bool {
		// Another host's parameter of the same name is its own, as in a signed download link.
		_, isCarrier := carried[name]
		return value == t.Access || (isCarrier && atUpstream)
	})
	rest, below := strings.CutPrefix(resolved.EscapedPath(), r.basePath)
	if atUpstream && below && (rest == "" || rest[0] == '/') {
		suffix := url.URL{RawQuery: resolved.RawQuery, Fragment: resolved.Fragment, RawFragment: resolved.RawFragment}
		return r.URL() + withoutToken(rest+suffix.String(), t)
	}
	return withoutToken(resolved.String(), t)
}

// withoutToken removes the token from where no parameter of its own holds it, such as a nested URL.
func withoutToken(target string, t token.Token) string {
	escaped := url.QueryEscape(t.Access)
	return strings.NewReplacer(url.QueryEscape(escaped), "", escaped, "", t.Access, "").Replace(target)
}
