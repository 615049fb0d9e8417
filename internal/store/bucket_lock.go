package store

import (
	"context"
	"crypto/rand"
	"errors"

	"github.com/authtoken/terraform-provider-authtoken/internal/wait"
)

// Lock keeps an object whose holder rewrites it. One that has stayed the same for a lease has been abandoned, so no
// clocks are compared.
func (b *bucket) Lock(ctx context.Context, name string) (func(), error) {
	name += ".lock"
	var old Version
	for {
		found, err := b.exchange(ctx, name, old, []byte(rand.Text()))
		if err == nil {
			return b.hold(ctx, name, found.Version), nil
		}
		if errors.Is(err, ErrChanged) {
			old, err = b.awaitFree(ctx, name, found)
		}
		if err != nil {
			return nil, err
		}
	}
}

// awaitFree returns the version of a lock once that may be replaced.
func (b *bucket) awaitFree(ctx context.Context, name string, seen Value) (Version, error) {
	_, err := wait.Watch{
		What: "another run's lock in " + b.String(),
		Current: func() wait.Heartbeat {
			if seen.Bytes == nil {
				return wait.Heartbeat{}
			}
			return wait.Heartbeat{Version: string(seen.Version), Lasts: b.lease}
		},
		Poll: func(ctx context.Context) (err error) {
			if err = wait.For(ctx, b.Traits().Poll); err == nil {
				seen, err = b.Read(ctx, name)
			}
			return err
		},
	}.UntilStale(ctx)
	return seen.Version, err
}

func (b *bucket) hold(ctx context.Context, name string, held Version) (unlock func()) {
	renew := func(ctx context.Context) {
		if renewed, err := b.exchange(ctx, name, held, []byte(rand.Text())); err == nil {
			held = renewed.Version
		}
	}
	release := func(ctx context.Context) { _, _ = b.removeOrEmpty(ctx, name, held) } // The loss of another's lock only costs work.
	return holdLock(ctx, b.lease, renew, release)
}
