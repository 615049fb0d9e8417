package broker

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/terraform-plugin-log/tflog"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

const (
	// The CLI closes a block as soon as its consumers are done, often before the next identical
	// block opens. The last Close waits this long for one.
	reopenWait = 250 * time.Millisecond
	// closeBudget is well under the 10 s that OpenTofu allows.
	closeBudget = 5 * time.Second
)

// queueRevocation notes the result of an exchange as a token to give back.
func (s *share) queueRevocation(t token.Token, err error) (token.Token, error) {
	if _, revocable := s.account.Adapter.(token.Revoker); err != nil || !revocable || !s.account.Revoke || s.account.Store != nil {
		return t, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.toRevoke = slices.DeleteFunc(s.toRevoke, func(old token.Token) bool {
		return old.Access == t.Access || longExpired(old)
	})
	s.toRevoke = append(s.toRevoke, t)
	return t, nil
}

// longExpired leaves a margin, since the server began to count later than this process did.
func longExpired(t token.Token) bool {
	return t.Lifetime > 0 && time.Since(t.ExpiresAt) > time.Minute
}

func (s *share) takeQueued() []token.Token {
	s.mu.Lock()
	defer s.mu.Unlock()
	queued := s.toRevoke
	s.toRevoke = nil
	return queued
}

// revokeWhenIdle revokes what is queued, unless another lease comes first.
func (s *share) revokeWhenIdle(ctx context.Context, joined <-chan struct{}) error {
	select {
	case <-joined:
		return nil
	case <-time.After(reopenWait):
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), closeBudget)
	defer cancel()
	if err := s.exchanging.lock(ctx); err != nil {
		return err
	}
	defer s.exchanging.unlock()
	s.mu.Lock()
	var queued []token.Token
	if s.leases == 0 {
		s.current.Store(nil)
		queued, s.toRevoke = s.toRevoke, nil
	}
	s.mu.Unlock()
	return s.revoke(ctx, queued)
}

// freeSlot gives back a replaced token at once where tokens are scarce. Elsewhere it waits for
// the end, because revoking a token may take its successor with it.
func (s *share) freeSlot(ctx context.Context, replaced token.Token) {
	if _, scarce := s.account.Adapter.(token.SlotLimited); !scarce || s.heldDirectly(replaced) {
		return
	}
	s.mu.Lock()
	queued := len(s.toRevoke)
	s.toRevoke = slices.DeleteFunc(s.toRevoke, replaced.Same)
	wasQueued := len(s.toRevoke) < queued
	s.mu.Unlock()
	if wasQueued {
		_ = s.revoke(ctx, []token.Token{replaced}) // A failure is queued again.
	}
}

// revoke puts a token that it could not revoke back in the queue, for another try at exit.
func (s *share) revoke(ctx context.Context, tokens []token.Token) error {
	revoker, ok := s.account.Adapter.(token.Revoker)
	if !ok {
		return nil
	}
	return inParallel(tokens, func(t token.Token) error {
		err := revoker.Revoke(ctx, t)
		tflog.Debug(ctx, "Revoking a token", map[string]any{"succeeded": err == nil})
		if err == nil || t.Expired() {
			return nil // Servers refuse a dead token in many ways.
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.toRevoke = append(s.toRevoke, t)
		return err
	})
}
