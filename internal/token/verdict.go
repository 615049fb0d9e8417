package token

import "net/http"

// Verdict is what a failed call means for the account's secret.
type Verdict int

const (
	// NoTry means that no server has judged the secret.
	NoTry Verdict = iota + 1
	// UnclearTry means that the server may have counted a failed login. The cause may also be a firewall, an outage or the block.
	UnclearTry
	// ClearRefusal means that the server has said that the secret or the grant is wrong.
	ClearRefusal
)

// Verdict is the one place that classifies a failure for the lock-out guard. An answer that is not known to be harmless is a try.
func (e *Error) Verdict() Verdict {
	switch {
	case e.KnownVerdict != 0:
		return e.KnownVerdict
	case e.Kind == Rejected:
		return ClearRefusal
	case Harmless(e.Status):
		return NoTry
	case e.Kind == DeadGrant:
		return ClearRefusal
	case e.Kind == Failed:
		return UnclearTry
	default:
		return NoTry
	}
}

// WithVerdict returns a copy of e whose verdict does not depend on its kind and status.
func (e *Error) WithVerdict(known Verdict) *Error {
	judged := *e
	judged.KnownVerdict = known
	return &judged
}

// Answered records the status of the reply. HTTP 401 says that the secret is wrong, unless the adapter knows better or
// it comes with a page of HTML, as a gateway's does.
func (e *Error) Answered(status int, isPage bool) {
	e.Status = status
	if status == http.StatusUnauthorized && e.Kind == Failed && e.KnownVerdict == 0 && !isPage {
		e.Kind = Rejected
	}
}

// IsRefusal reports whether the server understood the call and said no, so that it would again.
func (e *Error) IsRefusal() bool {
	return e.Kind != Transient && e.Kind != Full && e.Status != 0 && !ServerAtFault(e.Status)
}

// Harmless reports whether a status, or zero for no reply, shows that no secret was judged.
func Harmless(status int) bool {
	return status == 0 || status == http.StatusNotFound || status == http.StatusMethodNotAllowed || status == http.StatusProxyAuthRequired || ServerAtFault(status)
}

// ServerAtFault reports whether an HTTP status says nothing against the request itself.
func ServerAtFault(status int) bool {
	return status >= http.StatusInternalServerError || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout
}
