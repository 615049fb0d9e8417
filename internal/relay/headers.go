package relay

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

var (
	// A quoted parameter of a Link may hold angle brackets too.
	linkPart    = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|<[^>]*>`)
	absoluteURL = regexp.MustCompile(`(?i)https?://[^\s"<>]+`)
)

// minHiddenBytes keeps a short value, such as a count, from taking unrelated headers with it.
const minHiddenBytes = 8

// cleanHeaders keeps a consumer that follows URLs on the relay, and keeps the session from it.
func (r *Relay) cleanHeaders(header http.Header, c call) {
	if c.carriage.KeepsCookies {
		header.Del("Set-Cookie")
	}
	secrets := slices.DeleteFunc(c.token.Secrets(), func(secret string) bool { return len(secret) < minHiddenBytes })
	for name, values := range header {
		for i, value := range values {
			switch name {
			case "Location", "Content-Location", "Operation-Location":
				values[i], _ = r.rewriteTarget(value, c)
			case "Link":
				values[i] = r.rewriteLinks(value, c)
			default:
				if strings.Contains(value, "://") && name != "Set-Cookie" {
					if values[i] = r.rewriteURLs(value, c); values[i] != value {
						continue
					}
				}
				if slices.ContainsFunc(secrets, func(secret string) bool { return strings.Contains(value, secret) }) {
					delete(header, name)
				}
			}
		}
	}
}

func (r *Relay) rewriteLinks(links string, c call) string {
	return linkPart.ReplaceAllStringFunc(links, func(part string) string {
		if part[0] == '"' {
			return part
		}
		target, _ := r.rewriteTarget(part[1:len(part)-1], c)
		return "<" + target + ">"
	})
}

// rewriteURLs changes only the URLs that are below upstream.
func (r *Relay) rewriteURLs(value string, c call) string {
	return absoluteURL.ReplaceAllStringFunc(value, func(found string) string {
		if target, below := r.rewriteTarget(found, c); below {
			return target
		}
		return found
	})
}

func (r *Relay) rewriteTarget(target string, c call) (rewritten string, below bool) {
	resolved, err := c.requested.Parse(target)
	if err != nil {
		return c.withoutCredentials(target), false
	}
	atUpstream := transport.SameOrigin(resolved, c.upstream) || transport.SameOrigin(resolved, transport.WithHost(c.upstream, c.host))
	resolved.RawQuery = transport.WithoutPairs(resolved.RawQuery, func(name, value string) bool {
		// Another host's parameter of the same name is its own, as in a signed download link.
		_, isCarrier := c.carriage.Query[name]
		return value == c.token.Access || (isCarrier && atUpstream)
	})
	rest, below := strings.CutPrefix(resolved.EscapedPath(), basePath(c.upstream))
	if atUpstream && below && (rest == "" || rest[0] == '/') {
		suffix := url.URL{RawQuery: resolved.RawQuery, Fragment: resolved.Fragment, RawFragment: resolved.RawFragment}
		return r.URL() + c.withoutCredentials(rest+suffix.String()), true
	}
	return c.withoutCredentials(resolved.String()), false
}

// withoutCredentials removes what grants access from where no parameter of its own holds it, such as
// a nested URL. A value that calls do not carry, such as a tenant's ID, may be a needed part of the URL.
func (c call) withoutCredentials(target string) string {
	carried := fmt.Sprint(c.carriage.Headers, c.carriage.Query)
	for _, secret := range c.token.Secrets() {
		if secret == c.token.Access || (len(secret) >= minHiddenBytes && strings.Contains(carried, secret)) {
			escaped := url.QueryEscape(secret)
			target = strings.NewReplacer(url.QueryEscape(escaped), "", escaped, "", secret, "").Replace(target)
		}
	}
	return target
}
