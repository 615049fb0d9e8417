package broker

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/terraform-plugin-log/tflog"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

const (
	// defaultMinTTL applies to tokens that live at least twice as long.
	defaultMinTTL = 5 * time.Minute
	// undatedReuse is how long later runs trust a stored token whose expiry is unknown.
	undatedReuse = 5 * time.Minute
	// failureMemory lets the blocks queued behind a failed exchange fail with it, at once.
	failureMemory = 2 * time.Second
	// makeDoPeriod is how long a live token that could not be bettered serves without another try.
	makeDoPeriod = 30 * time.Second
)

// share is the token of all blocks with one Account.Key.
type share struct {
	account  Account
	identity token.Identity
	gate     *gate
	running  context.Context
	created  time.Time

	current atomic.Pointer[token.Token]
	// makeDoUntil is in Unix nanoseconds, and applies to the current token.
	makeDoUntil atomic.Int64

	// turn is held for a whole exchange, and guards failure and failedAt.
	turn     turn
	failure  error
	failedAt time.Time

	mu     sync.Mutex
	leases int
	// direct counts, by access token, the leases that cannot follow a replacement.
	direct map[string]int
	// owed are the tokens to revoke.
	owed []token.Token
	// joined is closed by the next lease, to end a wait before revoking.
	joined   chan struct{}
	warnings []Warning
}

func newShare(running context.Context, account Account, identity token.Identity, gate *gate) *share {
	return &share{
		account: account, identity: identity, gate: gate, running: running,
		created: time.Now().Round(0), turn: newTurn(), direct: map[string]int{},
	}
}

// lasts reports whether t has the life that a block asks for, or all the life there is to get.
func (s *share) lasts(t token.Token, minTTL *time.Duration) bool {
	if t.Lifetime == 0 {
		return s.created.Sub(t.ObtainedAt) < undatedReuse
	}
	need := min(defaultMinTTL, t.Lifetime/2)
	// A wish that no token can meet is worth one new token, not one for each block.
	if fromEarlierRun := t.ObtainedAt.Before(s.created); minTTL != nil && (*minTTL < t.Lifetime || fromEarlierRun) {
		need = *minTTL
	}
	return time.Until(t.ExpiresAt) > need
}

func (s *share) makeDo() { s.makeDoUntil.Store(time.Now().Add(makeDoPeriod).UnixNano()) }

// makingDo reports whether t falls short but should serve, since a renewal just failed to help.
func (s *share) makingDo(t token.Token) bool {
	current := s.current.Load()
	return time.Now().UnixNano() < s.makeDoUntil.Load() && current != nil && current.Same(t) && !t.Expired()
}

// obtain returns the current token if it is good, and otherwise the best that one renewal gives.
func (s *share) obtain(ctx context.Context, good func(token.Token) bool) (token.Token, error) {
	if seen := s.current.Load(); seen != nil && good(*seen) {
		return *seen, nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.running, cancel)()
	if err := s.turn.take(ctx); err != nil {
		return token.Token{}, err
	}
	defer s.turn.give()

	previous := s.current.Load()
	switch {
	case previous != nil && good(*previous):
		return *previous, nil
	case s.running.Err() != nil:
		return token.Token{}, token.Interrupted()
	case s.failure != nil && time.Since(s.failedAt) < failureMemory:
		return token.Token{}, s.failure
	}
	t, err := s.renew(ctx, previous, good)
	if err != nil {
		if ctx.Err() == nil {
			s.failure, s.failedAt = err, time.Now()
		}
		return token.Token{}, err
	}
	if s.makeDoUntil.Store(0); !good(t) {
		s.makeDo()
	}
	s.current.Store(&t)
	tflog.Debug(ctx, "Holding a token", map[string]any{"obtained_at": t.ObtainedAt, "lifetime": t.Lifetime.String(), "stored": s.account.Store != nil})
	return t, nil
}

func (s *share) join() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leases++
	if s.joined != nil {
		close(s.joined)
		s.joined = nil
	}
}

// leave returns nil unless the last lease left tokens to revoke. The channel is then closed when
// another lease comes.
func (s *share) leave() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.leases--; s.leases > 0 || len(s.owed) == 0 {
		return nil
	}
	s.joined = make(chan struct{})
	return s.joined
}

func (s *share) countDirect(lease *Lease, change int) {
	if !lease.terms.Relayed {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.direct[lease.Token.Access] += change
	}
}

func (s *share) heldDirectly(t token.Token) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.direct[t.Access] > 0
}

func (s *share) warn(warning Warning) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.warnings = append(s.warnings, warning)
}

func (s *share) takeWarnings() []Warning {
	s.mu.Lock()
	defer s.mu.Unlock()
	warnings := s.warnings
	s.warnings = nil
	return warnings
}
