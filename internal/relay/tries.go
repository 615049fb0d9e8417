package relay

import (
	"fmt"
	"net/http"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

// This file is about calls that present the account's secret, or a token made from it, since no login has.

// send treats a call that carries the secret as a login.
func (f forwarder) send(e errand, t token.Token) (*http.Response, token.Refusal, error) {
	carriage, err := f.carriageFor(e, t)
	if err != nil {
		return nil, token.NotRefused, err
	}
	if !carriage.TriesSecret {
		return f.sendSigned(e, t, carriage)
	}
	tried := f.try(e, t, carriage, "")
	if tried.unanswered != "" {
		_ = tried.response.Body.Close()
		e.resentBecause = answersChallenge
		tried = f.try(e, t, carriage, tried.unanswered)
	}
	return tried.response, tried.refusal, tried.err
}

func (f forwarder) try(e errand, t token.Token, carriage token.Carriage, challenge string) (tried answered) {
	withheld := f.config.Tokens.Try(e.request.Context(), func() (bool, error) {
		if tried = f.sendAnswering(e, t, carriage, challenge); tried.refusal == token.TokenRefused {
			return false, refusedSecret(tried.response)
		}
		return tried.err == nil && !tried.wasOpen && tried.response.StatusCode < http.StatusBadRequest, nil
	})
	if tried.response == nil && tried.err == nil {
		tried.err = withheld
	}
	return tried
}

func refusedSecret(response *http.Response) error {
	failure := &token.Error{
		Cause: "The API refused a call that carried the secret", Code: fmt.Sprint("HTTP ", response.StatusCode),
		Next: "Check the user and the secret, and that the user may make this call.",
	}
	failure.Answered(response.StatusCode, transport.NewReply(response.StatusCode, response.Header, peek(response), time.Time{}).IsPage())
	return failure.WithVerdict(max(failure.Verdict(), token.UnclearTry))
}

// isSameCredential goes by the text where no server could have revived it.
func (f forwarder) isSameCredential(next, refused token.Token) bool {
	if next.Same(refused) {
		return true
	}
	if next.Access != refused.Access {
		return false
	}
	carriage := f.carriageOf(refused)
	return carriage.SelfMade || carriage.TriesSecret
}

// blameClock takes over a refusal of a token that this machine has dated, if the server's clock says otherwise.
func (f forwarder) blameClock(response *http.Response, t token.Token) error {
	if response.StatusCode != http.StatusUnauthorized {
		return nil
	}
	if carriage := f.carriageOf(t); !carriage.SelfMade || carriage.TriesSecret {
		return nil
	}
	failure := &token.Error{Cause: "The API refused the token", Code: fmt.Sprint("HTTP ", response.StatusCode), Next: "Otherwise check the key."}
	if !transport.NameClock(failure, response.Header) {
		return nil
	}
	_ = response.Body.Close()
	return failure
}
