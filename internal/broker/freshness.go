package broker

import (
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

const (
	// defaultMinTTL applies to tokens that live at least twice as long.
	defaultMinTTL = 5 * time.Minute
	// undatedReuse is how long later runs trust a stored token whose expiry is unknown.
	undatedReuse = 5 * time.Minute
	// renewalPause is how long a live token serves after a renewal has failed to improve on it.
	renewalPause = 30 * time.Second
)

// need is what a caller wants of a token.
type need struct {
	// minTTL is an opening block's wish, or nil for the default.
	minTTL *time.Duration
	// oneRequest is set when the token is for a request that leaves now.
	oneRequest bool
	// refused is a token that the API has turned down.
	refused *token.Token
}

// goodEnough is the one rule for when a token serves without a renewal.
func (s *share) goodEnough(t token.Token, n need) bool {
	if n.refused != nil {
		return !t.Same(*n.refused) && s.lastsLongEnough(t, n)
	}
	return s.lastsLongEnough(t, n) || s.renewalPostponed(t)
}

func (s *share) lastsLongEnough(t token.Token, n need) bool {
	if t.Lifetime == 0 {
		return n.oneRequest || s.created.Sub(t.ObtainedAt) < undatedReuse
	}
	least := min(defaultMinTTL, t.Lifetime/2)
	switch fromEarlierRun := t.ObtainedAt.Before(s.created); {
	case n.oneRequest:
		least = min(defaultMinTTL, t.Lifetime/4)
	case n.minTTL != nil && (*n.minTTL < t.Lifetime || fromEarlierRun):
		// A wish that no token can meet is worth one new token, not one for each block.
		least = *n.minTTL
	}
	return time.Until(t.ExpiresAt) > least
}

// postponeRenewal lets the current token serve for a while, though it falls short.
func (s *share) postponeRenewal() { s.postponedUntil.Store(time.Now().Add(renewalPause).UnixNano()) }

func (s *share) renewalPostponed(t token.Token) bool {
	current := s.current.Load()
	return time.Now().UnixNano() < s.postponedUntil.Load() && current != nil && current.Same(t) && !t.Expired()
}

// loginWouldGiveMore reports whether t came with less than a whole life, and that is too little.
func (s *share) loginWouldGiveMore(t token.Token, n need) bool {
	const rounding = 2 * time.Second
	cutShort := t.Lifetime > 0 && (t.Expired() || t.ExpiresAt.Sub(t.ObtainedAt) < t.Lifetime-rounding)
	return cutShort && (!s.lastsLongEnough(t, n) || (n.minTTL != nil && time.Until(t.ExpiresAt) < *n.minTTL))
}

// measuredAgainst allows for a server that caps a session, and at each refresh states only the time that is left.
func (s *share) measuredAgainst(previous, refreshed token.Token) token.Token {
	if previous.Lifetime > 0 && refreshed.StatedNoLife {
		refreshed.ExpiresAt, refreshed.Lifetime = refreshed.ObtainedAt, previous.Lifetime
	}
	// A chain has no login to fall back on, so the time that it is given is all there is.
	if refreshed.Lifetime > 0 && !s.identity.SingleUse() {
		refreshed.Lifetime = max(refreshed.Lifetime, previous.Lifetime)
	}
	return refreshed
}
