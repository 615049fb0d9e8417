package broker

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/terraform-plugin-log/tflog"
	"golang.org/x/sync/semaphore"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

const (
	// The CLI closes a block as soon as its consumers are done, often before the next identical
	// block opens, and it does not say how many there are. So the last Close waits for another: briefly
	// after a lone block, and longer with each block that has shared the token.
	reopenWaitPerLease = 10 * time.Millisecond
	longestReopenWait  = 250 * time.Millisecond
	// renewalPause is how long a live token serves after a renewal has failed to improve on it.
	renewalPause = 30 * time.Second
)

// share gives one token to all the blocks with one shareKey, and lets one of them at a time renew it.
type share struct {
	caller   *caller
	sessions *sessions
	hold     *hold
	created  time.Time
	// borrowers were given a token or relay of this share. The broker's loans guard them.
	borrowers    []*share
	isShutDown   chan struct{}
	shutDownOnce sync.Once

	current atomic.Pointer[token.Token]
	// postponedUntil is in Unix nanoseconds, and applies to the current token.
	postponedUntil atomic.Int64
	leasesSoFar    atomic.Int64

	// exchanging is held for a whole exchange, and guards recent.
	exchanging *semaphore.Weighted
	recent     recentFailure

	mu     sync.Mutex
	leases int
	// joined is closed by the next lease, to end a wait before revoking.
	joined chan struct{}
	// sessionChanged is set while the current token has newer cookies or values than the store.
	sessionChanged bool
	// updatedBy has, for each of those, when the call left whose reply set it.
	updatedBy map[string]time.Time
}

// recentFailure lets the blocks that queued behind a failed exchange fail with it, at once.
type recentFailure struct {
	err error
	at  time.Time
}

func (f recentFailure) stands() bool { return f.err != nil && time.Since(f.at) < 2*time.Second }

// obtain returns the current token if it is good enough, and otherwise the best that one renewal gives.
func (s *share) obtain(ctx context.Context, n need) (token.Token, error) {
	n.runBegan = s.created
	if seen := s.current.Load(); s.serves(seen, n) {
		return *seen, nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.caller.process.running, cancel)()
	if s.exchanging.Acquire(ctx, 1) != nil {
		return token.Token{}, token.Interrupted()
	}
	defer s.exchanging.Release(1)

	previous := s.current.Load()
	switch {
	case s.serves(previous, n):
		return *previous, nil
	case s.caller.process.running.Err() != nil:
		return token.Token{}, token.Interrupted()
	case s.recent.stands():
		return token.Token{}, s.recent.err
	}
	s.storeSession(ctx)
	t, err := s.renew(ctx, renewal{caller: s.caller, need: n, previous: previous})
	if err != nil {
		if ctx.Err() == nil && !n.refreshOnly {
			s.recent = recentFailure{err, time.Now()}
		}
		return token.Token{}, err
	}
	awaitStart(ctx, t)
	s.postponedUntil.Store(0)
	if !n.isMetBy(t) {
		s.postponeRenewal()
	}
	s.current.Store(&t)
	if s.caller.block.Store != nil || s.sessions.revoker == nil {
		// This block's token outlives the run, even if another block has the same one to revoke.
		s.sessions.same.forget(s.sessions, *cmp.Or(previous, &t))
		s.sessions.same.hold(s.sessions, t)
	}
	tflog.Debug(ctx, "Holding a token", map[string]any{"obtained_at": t.ObtainedAt, "lifetime": t.Lifetime.String(), "stored": s.caller.block.Store != nil})
	return t, nil
}

func (s *share) renew(ctx context.Context, r renewal) (token.Token, error) {
	if r.identity.SingleUse() {
		return (&chain{renewal: r, start: r.adapter.Fetch}).renew(ctx)
	}
	return (&credential{renewal: r, sessions: s.sessions, hold: s.hold}).renew(ctx)
}

// serves reports whether the current token, which may be nil, will do without a renewal.
func (s *share) serves(current *token.Token, n need) bool {
	if current == nil {
		return false
	}
	return n.isMetBy(*current) || (n.refused == nil && time.Now().UnixNano() < s.postponedUntil.Load() && !current.Expired())
}

// postponeRenewal lets the current token serve for a while, though it falls short.
func (s *share) postponeRenewal() { s.postponedUntil.Store(time.Now().Add(renewalPause).UnixNano()) }

func (s *share) addLease() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leases++
	s.leasesSoFar.Add(1)
	if s.joined != nil {
		close(s.joined)
		s.joined = nil
	}
}

// removeLease returns nil unless the last lease left tokens to revoke. The channel is then closed when
// another lease comes.
func (s *share) removeLease() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leases--
	if s.leases > 0 || !s.sessions.anyQueued() {
		return nil
	}
	s.joined = make(chan struct{})
	return s.joined
}

// revokeWhenIdle revokes what is queued, unless another lease comes first.
func (s *share) revokeWhenIdle(ctx context.Context, joined <-chan struct{}) error {
	select {
	case <-joined:
		return nil
	case <-time.After(min(time.Duration(s.leasesSoFar.Load())*reopenWaitPerLease, longestReopenWait)):
	}
	if s.exchanging.Acquire(ctx, 1) != nil {
		return errStillExchanging
	}
	defer s.exchanging.Release(1)
	s.mu.Lock()
	var queued []revocable
	if s.leases == 0 {
		s.current.Store(nil)
		queued = s.sessions.takeQueued()
	}
	s.mu.Unlock()
	return s.sessions.revoke(ctx, queued)
}

var errStillExchanging = &token.Error{Cause: "A token request was still under way"}

// shutDown lets an exchange finish, and revokes all that is held.
func (s *share) shutDown(ctx context.Context) error {
	defer s.shutDownOnce.Do(func() { close(s.isShutDown) })
	s.caller.process.loans.awaitBorrowers(ctx, s)
	defer s.hold.release(ctx)
	s.storeSession(ctx)
	// What is in hand goes first, so that a slow exchange cannot use up the time.
	early := s.sessions.revoke(ctx, s.sessions.takeQueued())
	exchange := ctx
	if s.caller.identity.SingleUse() {
		exchange = context.WithoutCancel(ctx) // To leave would lose the sign-in. The block's timeout bounds the wait.
	}
	if s.exchanging.Acquire(exchange, 1) != nil {
		return errors.Join(early, errStillExchanging)
	}
	defer s.exchanging.Release(1)
	return s.sessions.revoke(ctx, s.sessions.takeQueued())
}
