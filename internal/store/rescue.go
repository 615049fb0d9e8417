package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// rescuePlaces take a sealed entry that the store refused after its grant was spent.
type rescuePlaces []Backend

// There are two because the first often shares a disk with the store.
func defaultRescueFolders() rescuePlaces {
	var folders rescuePlaces
	if path, err := resolveDirectory("", "rescue"); err == nil {
		folders = append(folders, folder{path: path})
	}
	return append(folders, folder{path: filepath.Join(os.TempDir(), fmt.Sprintf("%s-rescue-%d", appFolder, os.Getuid()))})
}

// write returns where the copy is, or "" if no place took it.
func (r rescuePlaces) write(ctx context.Context, name string, sealed []byte) string {
	for _, place := range r {
		if old, err := place.Read(ctx, name); err == nil && place.Swap(ctx, name, old, sealed, 0) == nil {
			return place.Locate(name)
		}
	}
	return ""
}

// Save stores a token that has arrived, unless a later one is there by now. It keeps trying for as
// long as patience. When only a rescue copy could be written it returns a warning that says so.
func (s *Slot) Save(ctx context.Context, next Entry, patience time.Duration) (warning string, err error) {
	ctx = context.WithoutCancel(ctx)
	next.Identity, next.Serial = s.identity, s.Entry.Serial+1
	var rescuedAt string
	err = s.Insist(ctx, patience, func(stored *Entry) bool {
		superseded := stored.Serial >= next.Serial
		*stored = next.succeeding(*stored)
		return !superseded
	}, func() {
		// The copy is made at the first failure, because the process may not live to the last.
		if rescuedAt == "" {
			rescuedAt = s.store.rescue.write(ctx, s.name, s.store.sealer.sealEntry(s.name, next))
		}
	})
	switch {
	case err == nil:
		_ = s.adoptRescued(ctx) // It only removes the copy.
		s.store.sweep(ctx)
		return "", nil
	case rescuedAt == "":
		return "", token.AsError(err).Advise("No rescue copy could be written either, so the new token ends with this run. If it came from a single-use grant, that must be replaced.")
	default:
		return token.AsError(err).Advise(fmt.Sprintf("The new token is safe: its sealed entry is in the %s, and the next run on this machine moves it into the store. "+
			"If this machine is short-lived, keep that file and put it in the same place on the next one.", rescuedAt)).Error(), nil
	}
}

// adoptRescued moves a rescue copy into the store, unless the store has moved on without it.
func (s *Slot) adoptRescued(ctx context.Context) error {
	for _, place := range s.store.rescue {
		sealed, _ := place.Read(ctx, s.name) // A place that cannot be read has taken no copy.
		if sealed == nil {
			continue
		}
		rescued, err := s.store.sealer.openEntry(s.name, sealed, place.Locate(s.name))
		if err == nil && rescued.Serial > s.Entry.Serial {
			if err = s.Write(ctx, rescued.succeeding(s.Entry)); err != nil && !errors.Is(err, ErrChanged) {
				err = token.AsError(err).Advise("The newest entry still waits in the " + place.Locate(s.name) + ".")
			}
		}
		if err != nil {
			return err
		}
		_ = place.Swap(ctx, s.name, sealed, nil, 0) // A copy that stays is outranked by its serial.
	}
	return nil
}
