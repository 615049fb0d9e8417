package relay_test

import (
	"net/url"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/authtoken/terraform-provider-authtoken/internal/relay"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

func TestAValueInTheUpstreamsPathStaysOneSegment(t *testing.T) {
	upstream := testkit.Must(relay.ParseUpstream("/v1/{{ .values.id }}/x")).Below(testkit.Must(url.Parse("https://example.com/base/")), nil)
	testkit.Check(t, func(t *rapid.T) {
		id := rapid.StringMatching(`[ -~é]+|\.\.?`).Draw(t, "id")
		got, err := upstream.For(token.Token{Extra: map[string]string{"id": id}})
		if (err != nil) != (id == "." || id == "..") || (err == nil && (got.Path != "/base/v1/"+id+"/x" || strings.Count(got.EscapedPath(), "/") != 4)) {
			t.Fatalf("got %v, %v", got, err)
		}
	})
	_, err := upstream.For(token.Token{Extra: map[string]string{"other": "x"}})
	testkit.Fails(t, err, `no value "id"; it has [other]`)
}

func FuzzUpstream(f *testing.F) {
	f.Add("{{ .values.v }}/a/{{.values.v}}", "http://example.org")
	f.Add("https://example.com/{{ .values.v }}", "@example.org/..")
	issuer := testkit.Must(url.Parse("https://example.com"))
	f.Fuzz(func(t *testing.T, text, value string) {
		upstream, err := relay.ParseUpstream(text)
		if err != nil {
			return
		}
		upstream = upstream.Below(issuer, issuer)
		if got, err := upstream.For(token.Token{Extra: map[string]string{"v": value}}); err == nil && upstream.Server() == nil {
			testkit.Equal(t, "scheme", got.Scheme, "https")
		} else if err == nil {
			testkit.Equal(t, "host", got.Host, upstream.Server().Host)
		}
	})
}
