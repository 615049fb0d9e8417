package command

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/store"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

const (
	allFlag      = "all"
	yesFlag      = "yes"
	noRevokeFlag = "no-revoke"
)

func (w *storeWork) forget(ctx context.Context) error {
	if w.used.Args().Present() == w.used.Bool(allFlag) {
		return misuse(w.used, "Give IDs or labels from `store list`, or else --all")
	}
	if w.store == nil {
		return w.noStore()
	}
	rows, unreadable := w.rows(ctx)
	chosen, err := w.choose(rows)
	if err == nil {
		err = w.confirmLoss(ctx, chosen)
	}
	if err != nil {
		return outcomeError{errors.Join(err, unreadable), "Nothing was forgotten."}
	}
	for _, r := range chosen {
		if failure := w.forgetOne(ctx, r); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s was kept. %w", r, failure))
		}
	}
	if unreadable == nil {
		return errors.Join(err, w.store.RemoveLoosePointers(ctx))
	}
	w.console.tell("Warning: %s", unreadable)
	return err
}

func (w *storeWork) choose(rows []row) (chosen []row, err error) {
	if w.used.Bool(allFlag) {
		return rows, nil
	}
	for _, name := range w.used.Args().Slice() {
		matches := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return name == "" || (r.ID != name && r.Label != name) })
		if len(matches) > 1 {
			// A count of tries has the label of its sign-in.
			matches = slices.DeleteFunc(matches, func(r row) bool { return r.Kind == kindReject })
		}
		if len(matches) != 1 {
			return nil, &token.Error{Cause: fmt.Sprintf("%q names %d entries in %s", name, len(matches), w.store), Next: "Give an ID from `store list`."}
		}
		if !slices.ContainsFunc(chosen, func(r row) bool { return r.ID == matches[0].ID }) {
			chosen = append(chosen, matches[0])
		}
	}
	return chosen, nil
}

func (w *storeWork) confirmLoss(ctx context.Context, chosen []row) error {
	var losses []string
	for _, r := range chosen {
		switch {
		case r.Kind == kindMoved:
			losses = append(losses, fmt.Sprintf("%s is all that keeps a run on this store from sending a used refresh token again, which can end the sign-in in the new store.", r))
		case r.cell.Entry.MayBeChain():
			losses = append(losses, fmt.Sprintf("%s may hold the only refresh token of a sign-in.\nWithout it, a person must sign in again.", r))
		}
	}
	if losses == nil || w.used.Bool(yesFlag) || w.console.confirm(ctx, strings.Join(losses, "\n")+"\nForget it for good?") {
		return nil
	}
	return &token.Error{Cause: "The loss was not confirmed", Next: "Answer yes, or give --yes."}
}

var errJustRenewed = &token.Error{Cause: "A run has just renewed it", Next: "Run this command again."}

// forgetOne holds the entry's lock, so that the token which it revokes is the newest.
func (w *storeWork) forgetOne(ctx context.Context, r row) (err error) {
	// A person may be asked for a secret, and no run should wait on the lock for that.
	var how revocation
	wasLive := len(r.cell.Entry.Sessions()) > 0
	if wasLive {
		if how, err = w.revocationOf(ctx, r); err != nil {
			return err
		}
	}
	unlock, err := r.cell.Claim(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	entry, outcome := r.cell.Entry, "."
	for _, session := range entry.Sessions() {
		if !wasLive {
			return errJustRenewed
		}
		// The newest comes last, so that an entry which has to stay still serves.
		isReplaced := !session.Same(entry.Token())
		ended, err := how.revoke(ctx, w.console, session, isReplaced)
		if err != nil {
			return err
		}
		if isReplaced {
			w.console.print("Forgot a replaced session of %s%s", r, ended)
		} else {
			outcome = ended
		}
	}
	ctx = context.WithoutCancel(ctx)
	if err := r.cell.Write(ctx, store.Entry{}); errors.Is(err, store.ErrChanged) {
		return errJustRenewed
	} else if err != nil {
		return err
	}
	w.console.print("Forgot %s%s", r, outcome)
	if err := w.removeFiles(ctx, r.cell, entry); err != nil {
		w.console.tell("Warning: A data source's file may still hold the token. %s", err)
	}
	return nil
}

// removeFiles removes what data sources have written of the entry that a cell held.
func (w *storeWork) removeFiles(ctx context.Context, cell *store.Cell, entry store.Entry) error {
	files, err := store.OpenTokenFiles(ctx, store.TokenDirectory.Get(w.settings))
	v := vendorOf(entry)
	if err != nil || v == nil {
		return err
	}
	identities := []string{cell.Identity()}
	if store.Is[store.Chain](entry) {
		identities = w.store.IdentitiesOf(ctx, cell)
	}
	var carryVariant string // Without it, the token's own file is still found.
	if block, err := w.run.Wire(v, v.Resolve(settings.Decode(v.Root(), entry.Held().Public))); err == nil {
		carryVariant = block.CarryVariant
	}
	for _, identity := range identities {
		err = errors.Join(err, files.Remove(ctx, w.store.FileNames(identity, entry.Held().Shape, carryVariant), entry.Token()))
	}
	return err
}
