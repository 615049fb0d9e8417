package vendors

import (
	"crypto/subtle"
	"errors"
	"net/url"
	"regexp"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

var looksLikeLanding = regexp.MustCompile(`(^|[?&#])(code|error)=[^=]|^(?i)https?://`)

// ParseLanding reads the parameters of the address that a browser landed on, as a person pastes it. It
// returns nil for text that is no such address.
func ParseLanding(text string) url.Values {
	// A terminal may have wrapped it, and a shell may have put backslashes into it.
	text = strings.Trim(strings.ReplaceAll(strings.Join(strings.Fields(text), ""), `\`, ""), "\"'<>\ufeff")
	if !looksLikeLanding.MatchString(text) {
		return nil
	}
	if start := strings.IndexAny(text, "?#"); start >= 0 {
		text = text[start+1:]
	}
	landing := url.Values{}
	for name, value := range transport.FirstValues(strings.ReplaceAll(text, "#", "&")) {
		if name == "code" {
			value = strings.ReplaceAll(value, " ", "+") // Servers leave the plus of base64 unescaped.
		}
		landing.Set(name, value)
	}
	return landing
}

func codeOrLanding(text string) (string, error) {
	text, err := settings.Credential(text)
	landing := ParseLanding(text)
	switch {
	case err != nil || landing == nil:
		return text, err
	case landing.Get("code") == "":
		return "", errors.New("it is a URL with no code in it; sign in again, and copy the address that the browser ends on")
	default:
		return landing.Get("code"), nil
	}
}

// CheckEcho refuses a landing that does not repeat, under that name, the random text of this sign-in.
func CheckEcho(landing url.Values, name, sent string) error {
	if subtle.ConstantTimeCompare([]byte(landing.Get(name)), []byte(sent)) == 1 {
		return nil
	}
	return &token.Error{
		Cause: "The answer is not to this sign-in: its `" + name + "` is missing or wrong",
		Next:  "Close older sign-in tabs, and run the command again.",
	}
}

// LandedCode returns a landing's code, or the server's reason for giving none.
func LandedCode(client *transport.Client, landing url.Values) (string, error) {
	code := landing.Get("code")
	if client.Conceal(code); code != "" && !landing.Has("error") {
		return code, nil
	}
	return "", client.Scrubbed(SignInRefused(landing.Get("error"), landing.Get("error_description")))
}

// SignInRefused explains an error code that ends a sign-in.
func SignInRefused(code, description string) *token.Error {
	failure := &token.Error{Cause: "The server refused the sign-in", Code: code, Detail: description, Next: "Check the flags against what the client is registered for."}
	if code == "access_denied" {
		failure.Cause, failure.Next = "The sign-in was denied", "Run the command again, and approve the request."
	}
	return failure
}

// WithParameters adds parameters to an endpoint, unless its own query has them.
func WithParameters(endpoint string, parameters url.Values) string {
	address, query, _ := strings.Cut(endpoint, "?")
	for name := range transport.FirstValues(query) {
		parameters.Del(name)
	}
	return address + "?" + strings.TrimPrefix(query+"&"+strings.ReplaceAll(parameters.Encode(), "+", "%20"), "&")
}
