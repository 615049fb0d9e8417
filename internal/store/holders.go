package store

import (
	"context"
	"crypto/rand"
	"maps"
	"strings"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// Holders are the runs that may be using a token of one entry, by a random ID.
type Holders map[string]Holder

// Holder is one of them.
type Holder struct {
	Until time.Time `json:"until"`
	// Stays is set for a hold that nobody will release.
	Stays bool `json:"stays,omitempty"`
}

func (h Holder) hasLapsed() bool { return time.Now().After(h.Until) }

// Hold keeps other runs from revoking the sessions of an entry. It is not safe for concurrent use.
type Hold struct {
	id    string
	store *Store
	cell  *Cell
}

// NewHold returns a hold on an identity's entry that has not been taken.
func (s *Store) NewHold(identity string) *Hold {
	return &Hold{id: rand.Text(), store: s, cell: s.tries.Unread(token.Digest("holders", identity))}
}

// Take starts or extends the hold. Call it before the entry is read.
func (h *Hold) Take(ctx context.Context, lasts time.Duration) error {
	return h.change(ctx, func(holders Holders) bool {
		holders[h.id] = Holder{Until: time.Now().Add(lasts)}
		return true
	})
}

// Leave is Take for a token that is used after the run. It writes nothing if such a hold has half of that time left.
func (h *Hold) Leave(ctx context.Context, lasts time.Duration) error {
	if err := h.store.UnlessStalled(ctx, h.cell.load); err != nil {
		return err
	}
	return h.change(ctx, func(holders Holders) bool {
		for _, other := range holders {
			if other.Stays && time.Until(other.Until) > lasts/2 {
				return false
			}
		}
		holders[h.id+" left"] = Holder{Until: time.Now().Add(lasts), Stays: true}
		return true
	})
}

// Release undoes Take.
func (h *Hold) Release(ctx context.Context) error {
	return h.change(ctx, func(holders Holders) bool {
		delete(holders, h.id)
		return true
	})
}

func (h *Hold) change(ctx context.Context, change func(Holders) bool) error {
	return h.store.UnlessStalled(ctx, func(ctx context.Context) error {
		return h.cell.Update(ctx, func(entry *Entry) bool {
			holders := Holders{}
			maps.Copy(holders, As[Holders](*entry))
			maps.DeleteFunc(holders, func(_ string, holder Holder) bool { return holder.hasLapsed() })
			isChanged := change(holders)
			*entry = Entry{Content: holders}
			for _, holder := range holders {
				if holder.Until.After(entry.KeepUntil) {
					entry.KeepUntil = holder.Until
				}
			}
			return isChanged
		})
	})
}

// checkAlone returns ErrInUse if another run has a hold on the entry. Unlike the other methods, it may be called at any time.
func (h *Hold) checkAlone(ctx context.Context) error {
	cell := h.store.tries.Unread(h.cell.identity)
	if err := h.store.UnlessStalled(ctx, cell.load); err != nil {
		return err
	}
	for id, holder := range As[Holders](cell.Entry) {
		if !strings.HasPrefix(id, h.id) && !holder.hasLapsed() {
			return ErrInUse
		}
	}
	return nil
}
