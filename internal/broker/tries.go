package broker

import (
	"context"
	"errors"
	"fmt"

	"github.com/tidwall/sjson"

	"github.com/authtoken/terraform-provider-authtoken/internal/lockout"
	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/store"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// This file joins a caller to the lock-out guard.

func (c *caller) anyStore(ctx context.Context) (*store.Store, error) {
	switch {
	case c.block.Store != nil:
		return c.block.Store, nil
	case c.block.SpareStore != nil:
		return c.block.SpareStore(ctx)
	default:
		return nil, errors.New("there is no store")
	}
}

func (c *caller) forGuard() lockout.Block {
	guarded := lockout.Block{
		Account: c.identity.Account, Digest: c.blockDigest(), Listing: c.identity.Listing, RetryRejected: c.block.RetryRejected, Warn: c.warnings.add,
		Ledger: func(ctx context.Context, account string, listing token.Listing) (lockout.Page, error) {
			kept, err := c.anyStore(ctx)
			if err != nil {
				return nil, err
			}
			return kept.Tries(ctx, account, listing)
		},
	}
	if starter, ok := c.adapter.(token.ChainStarter); ok && c.identity.Grant != "" {
		guarded.WayOut = "The code or refresh token may have ended. " + starter.HowToReauthorize()
	}
	return guarded
}

// blockDigest begins with the digest that earlier releases kept, which left secret arguments out.
func (c *caller) blockDigest() string {
	arguments := c.block.arguments()
	public, _ := sjson.DeleteBytes(arguments.Public, settings.RetryRejected.Name) // The path is a plain name.
	return token.Digest(c.identity.Shape, token.Digest(string(public)), fmt.Sprint(c.block.signingIn))[:16] + token.DigestMap(arguments.SecretDigests)[:8]
}

func (c *caller) guarded(ctx context.Context, call lockout.Call) error {
	c.carryCountsOver(ctx)
	return c.gate.Do(ctx, call)
}

// carryCountsOver moves what earlier releases counted to the account: the failures of one credential, and
// those of all credentials at a server that blocks callers.
func (c *caller) carryCountsOver(ctx context.Context) {
	done, hasBegun := c.process.carriedOver.LoadOrStore(c.identity.Credential(), make(chan struct{}))
	if hasBegun {
		<-done.(chan struct{})
		return
	}
	defer close(done.(chan struct{}))
	c.carryOver(ctx, token.Digest("rejections", c.identity.Credential()), func(count store.Rejections) []lockout.Failure {
		failure := lockout.Failure{Secret: c.identity.Account.Secret, Refused: count.InARow > count.Unclear, Last: count.Last, Tried: count.Blocks}
		if failure.Tried == nil {
			failure.Tried = []string{c.gate.Digest()}
		}
		return []lockout.Failure{failure}
	})
	if listing := c.identity.Listing; c.identity.Account.BlockedAt > 0 {
		c.carryOver(ctx, token.Digest("rejections at a host", listing.Vendor, listing.Host), func(store.Rejections) []lockout.Failure { return nil })
	}
}

// carryOver is best effort. A count that it misses waits for the next run.
func (c *caller) carryOver(ctx context.Context, identity string, failures func(store.Rejections) []lockout.Failure) {
	kept, err := c.anyStore(ctx)
	if err != nil {
		return
	}
	_ = kept.UnlessStalled(ctx, func(ctx context.Context) error {
		cell, err := kept.Read(ctx, identity)
		count, isCount := cell.Entry.Content.(store.Rejections)
		if err != nil || !isCount {
			return err
		}
		if err := c.gate.CarryOver(ctx, lockout.Record{InARow: count.InARow, Failures: failures(count)}); err != nil {
			return err
		}
		return cell.Write(ctx, store.Entry{})
	})
}

// Guard runs a call that holds the account's secret, though a server may answer it without looking at that.
type Guard func(ctx context.Context, call func() error) error

func (c *caller) guardCall(ctx context.Context, call func() error) error {
	return c.guarded(ctx, lockout.Call{GrantMayBeDead: true, Send: func() (bool, error) { return false, call() }})
}

// Try runs an API call that carries the account's secret. send reports whether the API has accepted that.
func (l *Lease) Try(ctx context.Context, send func() (accepted bool, err error)) error {
	return l.share.caller.guarded(ctx, lockout.Call{IsRoutine: true, Send: send})
}
