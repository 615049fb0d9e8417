package store

import (
	"context"
	"errors"
	"iter"
	"strings"
	"time"
)

// Slots yields every slot that holds something, expired or not. One that cannot be read comes with its error.
func (s *Store) Slots(ctx context.Context) iter.Seq2[*Slot, error] {
	return func(yield func(*Slot, error) bool) {
		names, err := s.backend.Names(ctx)
		if err != nil {
			yield(nil, unusable("list", s.String(), err))
			return
		}
		for _, name := range names {
			if !isEntryName(name) {
				continue
			}
			slot := &Slot{store: s, name: name}
			err := slot.Reload(ctx)
			if slot.identity = slot.Entry.Identity; (err != nil || slot.sealed != nil) && !yield(slot, err) {
				return
			}
		}
	}
}

// Prune removes the entries that have expired, and returns how many.
func (s *Store) Prune(ctx context.Context) (removed int, err error) {
	for slot, failure := range s.Slots(ctx) {
		if failure == nil && slot.Entry.IsEmpty() {
			if failure = slot.Write(ctx, Entry{}); failure == nil {
				removed++
			}
		}
		if !errors.Is(failure, ErrChanged) {
			err = errors.Join(err, failure)
		}
		if ctx.Err() != nil {
			break
		}
	}
	return removed, err
}

// sweep prunes a folder, once in a process. Redis expires its own entries.
func (s *Store) sweep(ctx context.Context) {
	if _, isFolder := s.backend.(folder); isFolder {
		s.swept.Do(func() {
			ctx, cancel := context.WithTimeout(ctx, time.Second)
			defer cancel()
			_, _ = s.Prune(ctx) // What is missed now goes next time.
		})
	}
}

func isEntryName(name string) bool {
	return len(name) == nameLength && strings.Trim(name, "0123456789abcdef") == ""
}
