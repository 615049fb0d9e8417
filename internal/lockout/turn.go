package lockout

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/wait"
)

const (
	// turnLease is how long a turn outlives its holder.
	turnLease = 10 * time.Second
	// gathering is how long the blocks of a run take to open.
	gathering = time.Second
)

// Ledger opens the page of an account, which all runs on one store share. Its errors name the store.
type Ledger func(ctx context.Context, account string, listing token.Listing) (Page, error)

// Page holds one Record. It need not be safe for concurrent use.
type Page interface {
	// Record returns it as it was last seen.
	Record() Record
	// Poll waits a moment and reads it again.
	Poll(ctx context.Context) error
	// Update writes what change makes of it, again if another run has written in between. change returns
	// false to write nothing. A record without an ID is removed.
	Update(ctx context.Context, change func(*Record) bool) error
}

// Turn says that a run has a call out.
type Turn struct {
	ID     string `json:"id"`
	Secret string `json:"secret"`
	Block  string `json:"block"`
	// At is rewritten while the holder lives.
	At time.Time `json:"at"`
	// Watched is how long other runs have seen the turn stay unchanged.
	Watched time.Duration `json:"watched,omitempty"`
}

func (t *Turn) heartbeat() wait.Heartbeat {
	return wait.Heartbeat{Version: t.ID + t.At.UTC().Format(time.RFC3339Nano), Lasts: turnLease - t.Watched, WrittenAt: t.At}
}

func (t *Turn) is(other *Turn) bool {
	return t != nil && other != nil && t.ID == other.ID && t.At.Equal(other.At)
}

// turn is this process's hold on a Turn. Where the ledger fails it is a turn in name only, and the call goes all the same.
type turn struct {
	id string
	// page is nil if the ledger cannot be read, and failure then says why.
	page     Page
	failure  error
	rationed bool
	// stopRenewing is nil if the Turn was not written.
	stopRenewing func()
}

func (g *Gate) openPage(ctx context.Context) (Page, error) {
	return g.block.Ledger(ctx, g.block.Account.Key(), g.block.Listing)
}

// takeTurn waits until no other run has a call out. It returns nil if that call had the same secret, and was accepted.
func (g *Gate) takeTurn(ctx context.Context, call Call) (*turn, error) {
	held := &turn{id: rand.Text()}
	held.page, held.failure = g.openPage(ctx)
	for held.failure == nil {
		abandoned, accepted, err := g.awaitOtherRun(ctx, held.page)
		if accepted {
			g.noteAcceptedElsewhere()
			return nil, nil
		}
		if err != nil && g.judge(held.page.Record()) == withheld {
			return nil, g.withhold(held.page.Record())
		} else if err != nil {
			break
		}
		if isDecided, err := g.claim(ctx, call, held, abandoned); isDecided {
			return held, err
		}
	}
	if ctx.Err() != nil {
		return nil, token.Interrupted()
	}
	return held, nil
}

// awaitOtherRun returns the turn that it has waited out, if its holder has shown no sign of life.
func (g *Gate) awaitOtherRun(ctx context.Context, page Page) (abandoned *Turn, accepted bool, err error) {
	var watched Record
	isStale, err := wait.Watch{
		What: "another run's login to this account",
		Current: func() wait.Heartbeat {
			current := page.Record()
			accepted = watched.Turn != nil && watched.Turn.Secret == g.block.Account.Secret && current.ID != watched.ID && current.InARow == 0
			if watched = current; accepted || current.Turn == nil {
				return wait.Heartbeat{}
			}
			return current.Turn.heartbeat()
		},
		Poll: page.Poll,
		Shorten: func(ctx context.Context, left time.Duration) {
			// Failing that, the next run waits longer.
			_ = page.Update(ctx, func(r *Record) bool {
				if !r.Turn.is(watched.Turn) {
					return false
				}
				shortened := *r.Turn
				shortened.Watched = max(shortened.Watched, turnLease-left)
				r.Turn = &shortened
				return true
			})
		},
	}.UntilStale(ctx)
	if isStale {
		abandoned = watched.Turn
	}
	return abandoned, accepted, err
}

func (g *Gate) noteAcceptedElsewhere() {
	g.account.mu.Lock()
	defer g.account.mu.Unlock()
	g.secret.acceptedAt = time.Now()
}

// claim writes the turn, or returns why the call must not go. It decides nothing if another run was first.
func (g *Gate) claim(ctx context.Context, call Call, held *turn, abandoned *Turn) (isDecided bool, refusal error) {
	if g.judge(held.page.Record()) == rationedIfAlone {
		if err := sleepUntil(ctx, g.account.since.Add(gathering)); err != nil {
			return true, err
		}
	}
	err := held.page.Update(ctx, func(r *Record) bool {
		// The turn is this one if a write that took effect is being repeated.
		if isDecided = r.Turn == nil || r.Turn.is(abandoned) || r.Turn.ID == held.id; !isDecided {
			return false
		}
		wasAbandoned := r.Turn.is(abandoned)
		if wasAbandoned {
			r.count(*abandoned, false, "The run that sent it ended before an answer came")
			if abandoned.Secret == g.block.Account.Secret {
				r.see(abandoned.Secret, g.blocks())
			}
		}
		decision := g.judge(*r)
		r.ID, r.Turn, refusal = cmp.Or(r.ID, held.id), nil, nil
		switch {
		case call.HasFallback && r.InARow > 0:
			refusal = errLeftToFallback
		case decision == withheld:
			refusal = g.withhold(*r)
		default:
			held.rationed = decision != granted
			r.Turn = &Turn{ID: held.id, Secret: g.block.Account.Secret, Block: g.block.Digest, At: time.Now()}
		}
		return refusal == nil || wasAbandoned
	})
	if isDecided && refusal == nil && err == nil {
		held.keepRenewing(ctx)
	}
	return isDecided || err != nil, refusal
}

// judge adds to a record's verdict what this process knows.
func (g *Gate) judge(r Record) verdict {
	g.account.mu.Lock()
	defer g.account.mu.Unlock()
	r.merge(g.uncarried)
	account := g.block.Account
	failure, _ := r.failureOf(account.Secret)
	isOneFromBlock := failure.Refused && account.BlockedAt > 0 && r.InARow+1 >= account.BlockedAt
	decision := r.judge(account.Secret, g.block.Digest, !g.hasWorked && !isOneFromBlock)
	switch {
	case g.block.RetryRejected:
		return granted
	case decision == rationedIfAlone && slices.ContainsFunc(g.secret.blocks, func(block string) bool { return hasBlock(failure.Tried, block) }):
		return withheld
	default:
		return decision
	}
}

func (t *turn) isIn(r *Record) bool { return r.Turn != nil && r.Turn.ID == t.id }

// keepRenewing does so often enough that the turn survives a failed write or two.
func (t *turn) keepRenewing(ctx context.Context) {
	detached := context.WithoutCancel(ctx)
	holding, letGo := context.WithCancel(detached)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for wait.For(holding, turnLease/4) == nil {
			_ = t.page.Update(detached, func(r *Record) bool {
				if !t.isIn(r) {
					return false
				}
				r.Turn = &Turn{ID: t.id, Secret: r.Turn.Secret, Block: r.Turn.Block, At: time.Now()}
				return true
			})
		}
	}()
	t.stopRenewing = func() {
		letGo()
		<-done
	}
}

// settle ends the turn, if there is one, and applies change in the same write.
func (g *Gate) settle(ctx context.Context, held *turn, change func(*Record)) (Record, error) {
	if held == nil {
		held = &turn{id: rand.Text()}
		held.page, held.failure = g.openPage(ctx)
	}
	if held.stopRenewing != nil {
		held.stopRenewing()
	}
	if held.failure != nil {
		return Record{}, held.failure
	}
	err := held.page.Update(ctx, func(r *Record) bool {
		if held.isIn(r) {
			r.Turn = nil
		}
		r.ID = cmp.Or(r.ID, held.id)
		change(r)
		return true
	})
	return held.page.Record(), err
}

// count writes a try down, and returns its error with what the count adds to it.
func (g *Gate) count(ctx context.Context, held *turn, err error) error {
	failure, account := token.AsError(err), g.block.Account
	counted, unwritten := g.settle(ctx, held, func(r *Record) {
		r.count(Turn{Secret: account.Secret, Block: g.block.Digest, At: time.Now()}, (failure.Verdict() == token.ClearRefusal), answerOf(failure))
		r.see(account.Secret, g.blocks())
		if held != nil && held.rationed {
			r.LastChange = time.Now()
		}
	})
	switch {
	case unwritten != nil:
		g.block.Warn(uncounted(unwritten))
	case (failure.Verdict() == token.ClearRefusal) && counted.InARow+1 == account.BlockedAt:
		return failure.Advise(account.BlockWarning)
	}
	return err
}

func (g *Gate) blocks() []string {
	g.account.mu.Lock()
	defer g.account.mu.Unlock()
	return g.secret.blocks
}

// noteSeen keeps a block that opened after this phase's try from passing for a changed one in the next.
func (g *Gate) noteSeen(ctx context.Context) {
	g.account.mu.Lock()
	own, isNew := g.secret, g.account.counted && g.secret.seen < len(g.secret.blocks)
	blocks := own.blocks
	own.seen = len(blocks)
	g.account.mu.Unlock()
	if !isNew {
		return
	}
	if page, err := g.openPage(ctx); err == nil {
		_ = page.Update(ctx, func(r *Record) bool { return r.see(g.block.Account.Secret, blocks) }) // Failing that, the block gets one try.
	}
}

// Check returns the error that a call would now get from the count, without taking a turn.
func (g *Gate) Check(ctx context.Context) error {
	if page, err := g.openPage(ctx); err == nil && g.judge(page.Record()) == withheld {
		return g.withhold(page.Record())
	}
	return nil
}

// CarryOver takes in a count that was kept elsewhere, unless a success has just outdated it. After an error, the
// count holds for this process alone, and its keeper must not drop it.
func (g *Gate) CarryOver(ctx context.Context, earlier Record) error {
	if g.goesFreely(Call{}) {
		return nil
	}
	_, err := g.settle(ctx, nil, func(r *Record) { r.merge(earlier) })
	if err != nil {
		g.account.mu.Lock()
		defer g.account.mu.Unlock()
		g.uncarried.merge(earlier)
	}
	return err
}
