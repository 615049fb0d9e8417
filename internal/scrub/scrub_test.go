package scrub_test

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"net/url"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/authtoken/terraform-provider-authtoken/internal/scrub"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
)

func scrubbed(text string, secrets ...string) string {
	var scrubber scrub.Scrubber
	scrubber.Add(secrets...)
	return scrubber.Text(text)
}

func TestEachSpellingIsMasked(t *testing.T) {
	for _, spelling := range []string{
		`a b+/&<é"`, `a+b%2B%2F%26%3C%C3%A9%22`, `a%20b%2b%2f%26%3c%c3%a9%22`, `a%2Bb%252B%252F%2526%253C%25C3%25A9%2522`,
		`a b+/&<é\"`, `a b+/\u0026\u003cé\"`, `a b+\/&<\u00E9\"`, `a b+/&amp;&lt;é&#34;`, `a b+/&<Ã©"`, `A B+/&<É"`,
		`YSBiKy8mPMOpIg==`, `YSBiKy8mPMOpIg`, `YSBiKy8mPMOpIg%3D%3D`, `6120622b2f263cc3a922`,
	} {
		testkit.Equal(t, spelling, scrubbed("bad: "+spelling+"!", `a b+/&<é"`), "bad: [redacted]!")
	}
}

func TestOverlappingSecretsBothGo(t *testing.T) {
	testkit.Equal(t, "text", scrubbed("x abcdefghij y", "abcdef", "defghij"), "x [redacted] y")
}

func TestShortSecretsAreMaskedAsWordsOnly(t *testing.T) {
	testkit.Equal(t, "text", scrubbed("bad password=a", "a", ""), "bad password=[redacted]")
}

func TestPasswordOfURL(t *testing.T) {
	var scrubber scrub.Scrubber
	scrubber.AddURL(testkit.Must(url.Parse("http://user:p%40ssword@proxy")))
	testkit.Equal(t, "text", scrubber.Text("p@ssword, Basic dXNlcjpwQHNzd29yZA=="), "[redacted], Basic [redacted]")
}

// survivor returns an encoding of secret that is still to be found after scrubbing.
func survivor(before, secret, after string) (string, bool) {
	quoted := string(testkit.Must(json.Marshal(secret)))
	for _, sent := range []string{
		secret, url.QueryEscape(secret), url.PathEscape(secret), quoted[1 : len(quoted)-1],
		base64.StdEncoding.EncodeToString([]byte(secret)), hex.EncodeToString([]byte(secret)),
	} {
		text := scrubbed(before+sent+after, secret)
		pieces := strings.Split(text, scrub.Mask)
		if len(pieces) == 1 || strings.Contains(strings.Join(pieces, "\x00"), sent) && !strings.Contains(sent, "\x00") {
			return sent, true
		}
	}
	return "", false
}

func TestNoEncodingSurvivesAnywhere(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		secret := rapid.StringN(4, 40, -1).Draw(t, "secret")
		if sent, ok := survivor(rapid.String().Draw(t, "before"), secret, rapid.String().Draw(t, "after")); ok {
			t.Fatalf("%q survived", sent)
		}
	})
}

func TestOtherTextIsUntouched(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[a-f é.,]*`).Draw(t, "text")
		if got := scrubbed(text, rapid.StringMatching(`zz[g-z0-9]{6,20}`).Draw(t, "secret")); got != text {
			t.Fatalf("got %q", got)
		}
	})
}

func FuzzText(f *testing.F) {
	f.Add("error: ", `p+/&=%: é"`, ".")
	f.Add("aaaa", "aaaa", "\xff")
	f.Fuzz(func(t *testing.T, before, secret, after string) {
		if len(secret) < 4 {
			scrubbed(before+secret+after, secret) // Too short to promise more than no panic.
		} else if sent, ok := survivor(before, secret, after); ok {
			t.Fatalf("%q survived", sent)
		}
	})
}
