package relay

import (
	"errors"
	"net/http"
	"time"

	"github.com/hashicorp/terraform-plugin-log/tflog"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

var (
	errTooLargeToSign = errors.New("body too large to sign")
	errBodyNotJSON    = &token.Error{
		Cause: "The API refused a call that went without the fields of carry.json",
		Next:  "The relay can set them only in a body that is valid JSON and has a JSON Content-Type. Check what the consumer sends.",
	}
)

// forwarder sends a request upstream with a token, and once more if the token is refused.
type forwarder struct{ *Relay }

// errand is a consumer's request, which may go upstream more than once.
type errand struct {
	request *http.Request
	body    *recording
	passage token.Passage
	// resentBecause is for the log. It is empty at the first send.
	resentBecause string
}

func (f forwarder) RoundTrip(request *http.Request) (*http.Response, error) {
	e, err := f.accept(request)
	defer e.body.release()
	if err != nil {
		return nil, err
	}
	t, err := f.config.Tokens.Live(f.running)
	if err != nil {
		return nil, err
	}
	response, refusal, err := f.send(e, t)
	switch {
	case refusal != token.TokenRefused:
		return response, err
	case e.passage == token.BodyNotJSON && !f.carriesMoreThanJSON(t):
		_ = response.Body.Close()
		return nil, errBodyNotJSON
	}
	response, alsoDead, err := f.replay(e, t, response)
	if alsoDead != nil {
		response, _, err = f.replay(e, *alsoDead, response)
	}
	if err == nil {
		err = f.blameClock(response, t)
	}
	if err != nil {
		return nil, err
	}
	return response, nil
}

// accept reads as much of a request as must be known before a token is chosen, however long the upload takes.
func (f forwarder) accept(request *http.Request) (errand, error) {
	e := errand{request: request, body: record(request)}
	if signer, ok := f.config.Adapter.(token.Signer); ok && signer.SignsBody(request.Header) {
		if _, err := e.body.whole(); errors.Is(err, errNotKept) {
			return e, errTooLargeToSign
		} else if err != nil {
			return e, err
		}
	}
	if screener, ok := f.config.Adapter.(token.Screener); ok {
		e.passage = screener.Screen(request, e.body.keptWhole)
	}
	if e.passage == token.BodyNotJSON && f.skippedBodies.Add(1) == 1 {
		tflog.Warn(f.running, "A call went without the fields of carry.json. "+errBodyNotJSON.Next)
	}
	return e, nil
}

// carriageOf is for a token that a call has gone out with, so making its carriage again cannot fail.
func (f forwarder) carriageOf(sent token.Token) token.Carriage {
	carriage, _ := f.config.Adapter.Carry(sent)
	return carriage
}

func (f forwarder) carriesMoreThanJSON(t token.Token) bool {
	carriage := f.carriageOf(t)
	return len(carriage.Headers)+len(carriage.Query) > 0
}

// replay answers a request whose token was refused. It takes over the refusal, and reports whether a
// further replay may help: the successor may be an older token, from the store, that has died too.
func (f forwarder) replay(e errand, refused token.Token, refusal *http.Response) (response *http.Response, alsoDead *token.Token, err error) {
	repeatable, began := e.body.repeatable(), time.Now()
	next, trial, err := f.successor(refused, e.kind())
	outcome := undecided
	defer func() { f.guard.end(trial, outcome) }()
	if err == nil && (!repeatable || f.isSameCredential(next, refused)) {
		outcome = unhelped
		return refusal, nil, nil
	}
	_ = refusal.Body.Close()
	if err != nil {
		return nil, nil, err
	}
	e.resentBecause = "the API refused the token"
	response, again, err := f.send(e, next)
	switch {
	case again == token.TokenRefused && next.ObtainedAt.Before(began):
		return response, &next, nil
	case again == token.TokenRefused || err != nil:
		outcome = unhelped
	default:
		outcome = helped
	}
	return response, nil, err
}

// successor returns the token that has taken the place of a refused one. If none has, and the guard allows it, it
// gets one and begins a trial of whether that helps.
func (f forwarder) successor(refused token.Token, kind callKind) (token.Token, *trial, error) {
	if next, err := f.config.Tokens.Live(f.running); err != nil || !next.Same(refused) {
		return next, nil, err
	}
	f.guard.awaitTrialOf(f.running, refused)
	if f.guard.replacing.Acquire(f.running, 1) != nil {
		return refused, nil, nil
	}
	defer f.guard.replacing.Release(1)
	if next, err := f.config.Tokens.Live(f.running); err != nil || !next.Same(refused) || !f.guard.allows(kind) {
		return next, nil, err
	}
	tflog.Debug(f.running, "Upstream refused the token, so the relay replaces it")
	began := f.guard.begin(kind, refused)
	next, err := f.config.Tokens.Replace(f.running, refused)
	return next, began, err
}
