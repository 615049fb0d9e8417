package broker

import (
	"context"
	"sync"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// gate guards one credential, which blocks that share no token may still have in common. Until
// the server has accepted it, they try it one at a time; after a final failure, never again.
type gate struct {
	turn turn

	mu       sync.Mutex
	accepted bool
	final    error
}

// pass runs exchange unless the credential has failed for good. After waiting for patience it
// stops queueing: a server that slow is not answering, and each block would wait out the others.
func (g *gate) pass(ctx context.Context, patience time.Duration, exchange func() (token.Token, error)) (token.Token, error) {
	if accepted, _ := g.verdict(); !accepted {
		waiting, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		if g.turn.take(waiting) == nil {
			release := sync.OnceFunc(g.turn.give)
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
		g.shut(err)
	}
	return t, err
}

func (g *gate) shut(final error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.final = final
}

func (g *gate) verdict() (accepted bool, final error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.accepted, g.final
}
