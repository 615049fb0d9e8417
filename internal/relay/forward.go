package relay

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/terraform-plugin-log/tflog"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

const maxSignatures = 3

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
	response, refusal, err := f.send(request, body, t)
	if refusal != token.TokenRefused {
		return response, err
	}
	response, alsoDead, err := f.replay(request, body, t, response)
	if alsoDead != nil {
		response, _, err = f.replay(request, body, *alsoDead, response)
	}
	return response, err
}

// replay answers a request whose token was refused. It takes over the refusal, and reports whether a
// further replay may help: the successor may be an older token, from the store, that has died too.
func (f forwarder) replay(request *http.Request, body *recording, refused token.Token, refusal *http.Response) (response *http.Response, alsoDead *token.Token, err error) {
	_, unrepeatable := body.whole()
	route, began := request.Method+" "+request.URL.Path, time.Now()

	// The guard is held until it is known whether the new token helped.
	if f.guard.lock.Acquire(f.running, 1) != nil {
		return refusal, nil, nil
	}
	next, err := f.config.Tokens.Live(f.running)
	replacing := err == nil && next.Same(refused) && f.guard.allows(route)
	if replacing {
		defer f.guard.lock.Release(1)
		tflog.Debug(f.running, "Upstream refused the token, so the relay replaces it")
		next, err = f.config.Tokens.Replace(f.running, refused)
	} else {
		f.guard.lock.Release(1)
	}
	if err == nil && (unrepeatable != nil || next.Same(refused)) {
		if replacing {
			f.guard.note(route, false)
		}
		return refusal, nil, nil
	}
	_ = refusal.Body.Close()
	if err != nil {
		return nil, nil, err
	}
	response, again, err := f.send(request, body, next)
	if again == token.TokenRefused && next.ObtainedAt.Before(began) {
		return response, &next, nil
	}
	if replacing {
		f.guard.note(route, err == nil && again != token.TokenRefused)
	}
	return response, nil, err
}

// send signs a request afresh, a few times, while upstream has seen its signature before.
func (f forwarder) send(request *http.Request, body *recording, t token.Token) (*http.Response, token.Refusal, error) {
	for attempt := 1; ; attempt++ {
		response, err := f.sendOnce(request, body, t)
		if err != nil {
			return nil, token.NotRefused, err
		}
		refusal := f.readRefusal(response)
		if refusal != token.SignatureRepeated || attempt == maxSignatures {
			return response, refusal, nil
		}
		if _, unrepeatable := body.whole(); unrepeatable != nil {
			return response, refusal, nil
		}
		_ = response.Body.Close()
	}
}

func (f forwarder) sendOnce(original *http.Request, body *recording, t token.Token) (*http.Response, error) {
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
