// Package token holds what adapters, the broker and the relay agree on: a token, the abilities of
// an adapter and the kinds of failure.
package token

import (
	"context"
	"net/http"
	"time"
)

// Token is one grant of access. Its JSON form is part of the store format.
type Token struct {
	Access  string `json:"access"`
	Type    string `json:"type,omitempty"`
	Refresh string `json:"refresh,omitempty"`

	// ObtainedAt is when the request left, so that expiry errs on the early side.
	ObtainedAt time.Time `json:"obtained_at"`
	// ExpiresAt is zero when the server states none.
	ExpiresAt        time.Time `json:"expires_at,omitzero"`
	RefreshExpiresAt time.Time `json:"refresh_expires_at,omitzero"`
	// Lifetime is the whole life, which is more than what is left when a server hands out one
	// token to all callers. It is zero when the expiry is unstated or was already past on arrival.
	Lifetime time.Duration `json:"lifetime,omitempty"`

	// Extra holds a session's named values, and the results that only one vendor has.
	Extra   map[string]string `json:"extra,omitempty"`
	Cookies []Cookie          `json:"cookies,omitempty"`
	// ProofKey is the private key that a DPoP token is bound to, as PEM.
	ProofKey string `json:"proof_key,omitempty"`

	// StatedNoLife is set when the reply gave a life of zero or less. That means "never expires" at a
	// login, and "used up" when a token that had an expiry is refreshed.
	StatedNoLife bool `json:"-"`
	// Caveat is what a user should be warned of about the reply. It holds no text from the server.
	Caveat string `json:"-"`
}

// Cookie is one Set-Cookie line, with the URL that sent it. Its expiry is absolute.
type Cookie struct {
	SetBy string `json:"set_by"`
	Line  string `json:"line"`
}

// Arrived reports whether a server has issued any part of a session.
func (t Token) Arrived() bool { return t.Access != "" || t.Refresh != "" || len(t.Cookies) > 0 }

// ExpireAt sets the expiry of a token that was issued at ObtainedAt.
func (t *Token) ExpireAt(expiry time.Time) {
	t.ExpiresAt = expiry
	t.Lifetime = max(0, expiry.Sub(t.ObtainedAt))
}

// Expired reports whether the token is known to have run out.
func (t Token) Expired() bool {
	return t.Lifetime > 0 && !time.Now().Before(t.ExpiresAt)
}

// Same reports whether both came from one reply. The text alone cannot tell, because a refresh may
// extend a token without changing it.
func (t Token) Same(other Token) bool {
	return t.Access == other.Access && t.ObtainedAt.Equal(other.ObtainedAt)
}

// Carriage is what an API call must carry to present a token.
type Carriage struct {
	Headers map[string]string
	Query   map[string]string
}

// Adapter speaks one vendor's protocol for one account. It is safe for concurrent use, keeps no
// token, and returns errors that hold no secret. When a token arrives and then proves unusable, a
// call returns it beside the error, so that it can be given back.
type Adapter interface {
	// Fetch gets a token with the configured credential or single-use grant.
	Fetch(ctx context.Context) (Token, error)
	Carry(t Token) Carriage
	Identity() Identity
}

// Refresher is an Adapter that can trade a token for its successor.
type Refresher interface {
	CanRefresh(t Token) bool
	Refresh(ctx context.Context, t Token) (Token, error)
}

// Revoker is an Adapter that can give a token back. A token that is already dead is no error, or
// a DeadGrant where the server would answer a malformed call the same way.
type Revoker interface {
	Revoke(ctx context.Context, t Token) error
}

// SlotLimited is a Revoker whose vendor caps the live tokens of an account.
type SlotLimited interface {
	Revoker
	// HasFewSlots only marks the adapter.
	HasFewSlots()
}

// LockoutLimited is an Adapter whose vendor blocks a caller after failed logins in a row.
type LockoutLimited interface {
	// Lockout returns the failure that blocks, and the sentence that warns of it one failure ahead.
	Lockout() (failures int, warning string)
}

// ChainStarter is an Adapter that can start from a single-use grant.
type ChainStarter interface {
	// HowToReauthorize tells a person how to replace a grant that is dead.
	HowToReauthorize() string
	// Recipient says where the chain's grants go. It may ask the server, but sends no credential.
	Recipient(ctx context.Context) (Recipient, error)
}

// Recipient is the endpoint and client that a chain of grants belongs to.
type Recipient struct {
	Endpoint string `json:"endpoint"`
	Client   string `json:"client,omitempty"`
	// OtherAccounts are what Identity.Account would be for other spellings of the same endpoint. Store
	// format 1 kept a chain under its spelling and nothing else.
	OtherAccounts []string `json:"-"`
}

// Signer is an Adapter whose API calls each need a signature.
type Signer interface {
	// SignsBody reports whether the signature covers the body of a request with these headers.
	SignsBody(header http.Header) bool
	Sign(request *http.Request, body []byte, t Token)
}

// Refusal is why an API turned a call down, as far as the relay can help.
type Refusal int

const (
	// NotRefused also covers every failure that a new token or signature would not cure.
	NotRefused Refusal = iota
	// TokenRefused means that the token or session is dead.
	TokenRefused
	// SignatureRepeated means that another process signed the same call in the same millisecond.
	SignatureRepeated
)

// RefusalReader is an Adapter whose API refuses a call in other ways than by HTTP 401.
type RefusalReader interface {
	// ReadRefusal gets the body only if that is short.
	ReadRefusal(status int, body []byte) Refusal
}
