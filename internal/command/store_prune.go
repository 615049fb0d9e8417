package command

import (
	"context"
	"errors"
	"fmt"

	"github.com/authtoken/terraform-provider-authtoken/internal/store"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

func (w *storeWork) prune(ctx context.Context) error {
	// Opening them removes the token files that have expired.
	if _, err := store.OpenTokenFiles(ctx, store.TokenDirectory.Get(w.settings)); err != nil {
		return err
	}
	if w.store == nil {
		w.console.tell("%s", w.noStore())
		return nil
	}
	rows, _ := w.rows(ctx) // Prune reports what cannot be read.
	var kept error
	for _, r := range rows {
		switch err := w.endUnwanted(ctx, r); {
		case errors.Is(err, store.ErrInUse), errors.Is(err, store.ErrChanged):
			w.console.tell("A replaced session of %s stays, since a run may still be using it.", r)
		case err != nil:
			kept = errors.Join(kept, fmt.Errorf("a replaced session of %s was kept. %w", r, err))
		}
	}
	removed, err := w.store.Prune(ctx)
	w.console.print("Expired entries removed from %s: %d.", w.store, removed)
	return errors.Join(kept, err)
}

func (w *storeWork) endUnwanted(ctx context.Context, r row) error {
	if len(r.cell.Entry.Unwanted()) == 0 {
		return nil
	}
	how, err := w.revocationOf(ctx, r)
	if err != nil {
		return err
	}
	if how.block == nil {
		w.console.tell("Warning: A session of %s was not revoked: %s. %s", r, how.whyNot, forgetAnyway)
		return nil
	}
	unlock, err := r.cell.Claim(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	return r.cell.EndUnwanted(ctx, w.store.NewHold(r.cell.Identity()), func(session token.Token) error {
		outcome, err := how.revoke(ctx, w.console, session, true)
		if err == nil {
			w.console.print("Forgot a replaced session of %s%s", r, outcome)
		}
		return err
	})
}
