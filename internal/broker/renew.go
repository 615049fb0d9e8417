package broker

import (
	"context"
	"errors"
	"time"

	"github.com/hashicorp/terraform-plugin-log/tflog"

	"github.com/authtoken/terraform-provider-authtoken/internal/store"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// renew gets the successor of previous, which may be nil. The caller holds s.exchanging.
func (s *share) renew(ctx context.Context, previous *token.Token, n need) (token.Token, error) {
	kept := s.account.Store
	if kept == nil {
		return s.exchange(ctx, previous, n)
	}
	serves := func(entry *store.Entry) bool {
		return entry != nil && entry.Shape == s.identity.Shape && s.goodEnough(entry.Token, n)
	}
	// The wait allows for a live holder's exchange or a dead one's lease.
	waiting, cancel := context.WithTimeout(ctx, s.account.Timeout+store.LockLease)
	defer cancel()
	entry, err := kept.Peek(waiting, s.identity.Entry())
	if err != nil {
		return token.Token{}, err
	}
	if serves(entry) {
		return entry.Token, nil
	}
	locked, err := kept.Lock(waiting, s.identity.Entry())
	if err != nil {
		return token.Token{}, err
	}
	defer locked.Unlock()
	if serves(locked.Entry) {
		return locked.Entry.Token, nil
	}
	if err := locked.ProveWritable(ctx); err != nil {
		return token.Token{}, token.AsError(err).Advise("Nothing was sent to the vendor.")
	}
	return s.exchangeAndSave(ctx, locked, previous, n)
}

func (s *share) exchangeAndSave(ctx context.Context, locked *store.Locked, previous *token.Token, n need) (token.Token, error) {
	sameShape := true
	if locked.Entry != nil {
		previous, sameShape = &locked.Entry.Token, locked.Entry.Shape == s.identity.Shape
	}
	t, err := s.exchange(ctx, previous, n)
	if errors.Is(err, token.ErrNoRefresh) {
		if sameShape && !previous.Expired() {
			return *previous, nil
		}
		err = s.adviseOnGrant(&token.Error{Kind: token.DeadGrant, Cause: "The stored token no longer serves, and there is no live refresh token to renew it"})
	}
	if err != nil {
		return token.Token{}, err
	}
	warning, err := locked.Save(ctx, s.identity.Shape, t, s.account.Timeout)
	if err != nil {
		if s.identity.SingleUse() {
			s.guard.failForGood(err) // What the store still holds is spent.
		}
		return token.Token{}, err
	}
	if warning != "" {
		s.warn(Warning{Summary: "The token was saved outside the store", Detail: warning})
	}
	return t, nil
}

// exchange talks to the vendor. It returns token.ErrNoRefresh at the end of a single-use chain.
func (s *share) exchange(ctx context.Context, previous *token.Token, n need) (token.Token, error) {
	return s.guard.try(ctx, s.account.Timeout, func() (token.Token, error) {
		if s.identity.SingleUse() {
			return s.advanceChain(ctx, previous)
		}
		t, err := s.refreshOrFetch(ctx, previous, n)
		if err != nil {
			// A lost refresh token is no loss while the credential works.
			failure := *token.AsError(err)
			failure.MaybeSpent = false
			return t, &failure
		}
		return t, nil
	})
}

// advanceChain spends the configured grant, or the refresh token that has taken its place.
func (s *share) advanceChain(ctx context.Context, previous *token.Token) (t token.Token, err error) {
	if previous == nil {
		tflog.Debug(ctx, "Spending the single-use grant")
		t, err = s.account.Adapter.Fetch(ctx)
	} else {
		t, err = s.refresh(ctx, *previous)
	}
	if err != nil && !errors.Is(err, token.ErrNoRefresh) {
		err = s.adviseOnGrant(token.AsError(err))
	}
	return t, err
}

func (s *share) adviseOnGrant(failure *token.Error) error {
	vendor, ok := s.account.Adapter.(token.Reauthorizer)
	switch {
	case ok && failure.Kind == token.DeadGrant:
		return failure.Advise(vendor.HowToReauthorize())
	case ok && failure.MaybeSpent:
		return failure.Advise("The single-use grant was sent and may be spent, so this run does not send it again. If the next run is refused: " + vendor.HowToReauthorize())
	default:
		return failure
	}
}

func (s *share) refreshOrFetch(ctx context.Context, previous *token.Token, n need) (token.Token, error) {
	// A refresh may kill the old token, so one that a consumer holds is left alone.
	if previous != nil && !s.heldDirectly(*previous) {
		started := time.Now()
		t, err := s.refresh(ctx, *previous)
		if err == nil || token.AsError(err).Kind == token.Rejected || time.Since(started) >= s.account.Timeout {
			return t, err
		}
	}
	fetched, err := s.fetch(ctx)
	if err != nil || s.goodEnough(fetched, n) {
		return fetched, err
	}
	// The server handed out an old token that all its callers share.
	if refreshed, err := s.refresh(ctx, fetched); err == nil {
		return refreshed, nil
	}
	if fetched.Expired() {
		return s.fetch(ctx)
	}
	return fetched, nil
}

func (s *share) fetch(ctx context.Context) (token.Token, error) {
	tflog.Debug(ctx, "Fetching a token")
	return s.queueRevocation(s.account.Adapter.Fetch(ctx))
}

func (s *share) refresh(ctx context.Context, t token.Token) (token.Token, error) {
	refresher, ok := s.account.Adapter.(token.Refresher)
	if !ok {
		return token.Token{}, token.ErrNoRefresh
	}
	next, err := s.queueRevocation(refresher.Refresh(ctx, t))
	if err == nil {
		tflog.Debug(ctx, "Refreshed the token")
	} else {
		tflog.Debug(ctx, "The token was not refreshed", map[string]any{"error": err.Error()})
	}
	return next, err
}
