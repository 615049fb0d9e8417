package token

import (
	"errors"
	"slices"
	"strings"
)

// Kind says what may be done about a failure.
type Kind int

const (
	// Failed needs a person to change something.
	Failed Kind = iota
	// Transient may pass if tried again.
	Transient
	// Full means that the account holds all the tokens it may, until one is given back.
	Full
	// Rejected means that the server has clearly refused the credential.
	Rejected
	// Denied means that access was refused for a reason that the server's administrator can lift.
	Denied
	// DeadGrant means that a code, refresh token or session is spent, expired or revoked.
	DeadGrant
	// Unsupported means that the server offers no such call, so nothing was sent.
	Unsupported
)

// Opening says whether a call that has failed has opened a session all the same.
type Opening int

const (
	// NotOpened is the usual case.
	NotOpened Opening = iota
	// MayBeOpen means that the server seems to have said yes, though no token came.
	MayBeOpen
	// Issued means that a token came. The call is not repeated, since each try could leave one more.
	Issued
)

// Error is a failure as a user reads it. Code and Detail hold text from elsewhere, which is
// scrubbed before the error leaves the package that made the call.
type Error struct {
	Kind Kind
	// Cause is a sentence without its full stop.
	Cause  string
	Code   string
	Detail string
	// Next is what to do, in whole sentences.
	Next string
	// Outline shows the call and its reply, where Cause and Detail do not explain the failure.
	Outline string
	// Unexplained asks the client to fill in Outline.
	Unexplained bool
	// Status is that of the reply, or zero if none came.
	Status int
	// MaybeSpent is set when a single-use grant reached the network.
	MaybeSpent bool
	Session    Opening
	// KnownVerdict is set by a caller who knows more than Kind and Status show. Read it through Verdict.
	KnownVerdict Verdict
}

// Summary is the cause with the server's own words, without a full stop.
func (e *Error) Summary() string {
	text := e.Cause
	if e.Code != "" {
		text += " (" + e.Code + ")"
	}
	if e.Detail != "" {
		text += ": " + strings.TrimSuffix(e.Detail, ".")
	}
	return text
}

func (e *Error) Error() string {
	return strings.Join(slices.DeleteFunc([]string{e.Summary() + ".", e.Outline, e.Next}, func(paragraph string) bool { return paragraph == "" }), "\n\n")
}

// Advise returns a copy of e with more to do. Nothing is added to an indented line, which holds a command to paste.
func (e *Error) Advise(next string) *Error {
	if lastLine := e.Next[strings.LastIndex(e.Next, "\n")+1:]; strings.HasPrefix(lastLine, " ") {
		return e.AdviseBelow(next)
	}
	advised := *e
	advised.Next = strings.TrimSpace(e.Next + " " + next)
	return &advised
}

// AdviseBelow is Advise in a paragraph of its own.
func (e *Error) AdviseBelow(next string) *Error {
	advised := *e
	advised.Next = strings.TrimSpace(e.Next + "\n\n" + next)
	return &advised
}

// AsError returns the *Error in err, or wraps err as the detail of a plain failure.
func AsError(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	return &Error{Cause: "The call failed", Detail: err.Error()}
}

// Interrupted is the failure of work that the CLI cancelled.
func Interrupted() *Error {
	return &Error{Cause: "The run was interrupted before a token arrived", Next: "Run it again."}
}
