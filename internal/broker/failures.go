package broker

import (
	"context"
	"sync"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// This file decides which failures are remembered, and for how long.

// recentFailure lets the blocks that queued behind a failed exchange fail with it, at once.
type recentFailure struct {
	err error
	at  time.Time
}

func (f recentFailure) stands() bool { return f.err != nil && time.Since(f.at) < 2*time.Second }

// credentialGuard protects one credential, which blocks that share no token may still have in common.
// Until the server has accepted it, they try it one at a time; after a final failure, never again.
type credentialGuard struct {
	trying mutex

	mu       sync.Mutex
	accepted bool
	final    error
}

// try runs exchange unless the credential has failed for good. After waiting for patience it
// stops queueing: a server that slow is not answering, and each block would wait out the others.
func (g *credentialGuard) try(ctx context.Context, patience time.Duration, exchange func() (token.Token, error)) (token.Token, error) {
	if accepted, _ := g.verdict(); !accepted {
		waiting, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		if g.trying.lock(waiting) == nil {
			release := sync.OnceFunc(g.trying.unlock)
			defer release()
			if accepted, _ := g.verdict(); accepted {
				release()
			}
		}
	}
	if _, final := g.verdict(); final != nil {
		return token.Token{}, final
	}
	t, err := exchange()
	if err == nil {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.accepted = true
	} else if failure := token.AsError(err); failure.Kind == token.Rejected || failure.MaybeSpent {
		g.failForGood(err)
	}
	return t, err
}

func (g *credentialGuard) failForGood(final error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.final = final
}

func (g *credentialGuard) verdict() (accepted bool, final error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.accepted, g.final
}
