package relay

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/hashicorp/terraform-plugin-log/tflog"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

// A reply that refuses a token is short, so a longer one is not looked into.
const maxRefusalBytes = 4 << 10

var errTooLargeToSign = errors.New("body too large to sign")

// forwarder sends a request upstream with a token, and once more if the token is refused.
type forwarder struct{ *Relay }

func (f forwarder) RoundTrip(request *http.Request) (*http.Response, error) {
	body := record(request)
	if signer, ok := f.config.Adapter.(token.Signer); ok && signer.SignsBody(request.Header) {
		// The token is chosen after the upload, however long that takes.
		if _, err := body.whole(); errors.Is(err, errNotKept) {
			return nil, errTooLargeToSign
		} else if err != nil {
			return nil, err
		}
	}
	t, err := f.config.Tokens.Live(f.running)
	if err != nil {
		return nil, err
	}
	response, err := f.send(request, body, t)
	if err != nil || !f.refusesToken(response) {
		return response, err
	}
	return f.replay(request, body, t, response)
}

// replay answers a request whose token was refused. It takes over the refusal.
func (f forwarder) replay(request *http.Request, body *recording, refused token.Token, refusal *http.Response) (*http.Response, error) {
	_, unrepeatable := body.whole()
	route := request.Method + " " + request.URL.Path

	// The guard is held until it is known whether the new token helped.
	f.guard.Lock()
	next, err := f.config.Tokens.Live(f.running)
	replacing := err == nil && next.Same(refused) && f.guard.allows(route)
	if replacing {
		defer f.guard.Unlock()
		tflog.Debug(f.running, "Upstream refused the token, so the relay replaces it")
		next, err = f.config.Tokens.Replace(f.running, refused)
	} else {
		f.guard.Unlock()
	}
	if err == nil && (unrepeatable != nil || next.Same(refused)) {
		if replacing {
			f.guard.note(route, false)
		}
		return refusal, nil
	}
	_ = refusal.Body.Close()
	if err != nil {
		return nil, err
	}
	response, err := f.send(request, body, next)
	if replacing {
		f.guard.note(route, err == nil && !f.refusesToken(response))
	}
	return response, err
}

func (f forwarder) send(original *http.Request, body *recording, t token.Token) (*http.Response, error) {
	f.config.Client.Conceal(t.Access)
	request := original.Clone(original.Context())
	body.attach(request)
	carriage := f.config.Adapter.Carry(t)
	for name, value := range carriage.Headers {
		request.Header.Set(name, value)
	}
	for name, value := range carriage.Query {
		request.URL.RawQuery = withParameter(request.URL.RawQuery, name, value)
	}
	if signer, ok := f.config.Adapter.(token.Signer); ok {
		var signed []byte
		if signer.SignsBody(request.Header) {
			signed, _ = body.whole() // RoundTrip has read it.
		}
		signer.Sign(request, signed, t)
	}
	response, err := f.config.Client.RoundTrip(request)
	if err == nil {
		f.rewriteLinks(response.Header, original.URL, t)
	}
	return response, err
}

// withParameter replaces a parameter and keeps the order and spelling of the others.
func withParameter(rawQuery, name, value string) string {
	others := withoutPairs(rawQuery, func(found, _ string) bool { return found == name })
	if others != "" {
		others += "&"
	}
	return others + url.QueryEscape(name) + "=" + url.QueryEscape(value)
}

func withoutPairs(rawQuery string, drop func(name, value string) bool) string {
	return strings.Join(slices.DeleteFunc(strings.Split(rawQuery, "&"), func(pair string) bool {
		name, value, _ := strings.Cut(pair, "=")
		return drop(transport.Unescape(name), transport.Unescape(value))
	}), "&")
}

// refusesToken reads no more of the body than its first JSON value, and puts that back.
func (f forwarder) refusesToken(response *http.Response) bool {
	if response.StatusCode == http.StatusUnauthorized {
		return true
	}
	reader, ok := f.config.Adapter.(token.RejectionReader)
	if !ok || response.ContentLength > maxRefusalBytes || response.StatusCode == http.StatusSwitchingProtocols ||
		strings.HasPrefix(response.Header.Get("Content-Type"), "text/event-stream") {
		return false
	}
	var seen bytes.Buffer
	rest := response.Body
	first := firstJSONValue(io.TeeReader(io.LimitReader(rest, maxRefusalBytes), &seen))
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(&seen, rest), rest}
	return reader.RejectsToken(first)
}

func firstJSONValue(body io.Reader) json.RawMessage {
	unpacked, err := transport.Unpack(body)
	if err != nil {
		return nil
	}
	var value json.RawMessage
	_ = json.NewDecoder(io.LimitReader(transport.WithoutBOM(unpacked), maxRefusalBytes)).Decode(&value) // Not JSON, not a refusal.
	return value
}
