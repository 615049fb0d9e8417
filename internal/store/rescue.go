package store

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// rescueFolders take a sealed entry that the store refused after its grant was spent. There are
// two because the first often shares a disk with the store.
type rescueFolders []folder

func defaultRescueFolders() rescueFolders {
	var folders rescueFolders
	if path, err := resolveDirectory("", "rescue"); err == nil {
		folders = append(folders, folder{path: path})
	}
	return append(folders, folder{path: filepath.Join(os.TempDir(), fmt.Sprintf("%s-rescue-%d", appFolder, os.Getuid()))})
}

// write returns the path of the copy, or "" if no folder took it.
func (r rescueFolders) write(name string, sealed []byte) string {
	for _, place := range r {
		if place.replace(name, sealed, time.Time{}) == nil {
			return place.file(name)
		}
	}
	return ""
}

func (r rescueFolders) find(name string) rescueFolders {
	var holders rescueFolders
	for _, place := range r {
		if _, err := os.Stat(place.file(name)); err == nil {
			holders = append(holders, place)
		}
	}
	return holders
}

func (r rescueFolders) remove(name string) {
	for _, place := range r {
		_ = os.Remove(place.file(name)) // A copy that stays is outranked by its serial.
	}
}

// adoptRescued moves a rescue copy into the store, unless the store has moved on without it.
func (l *Locked) adoptRescued(ctx context.Context) error {
	holders := l.store.rescue.find(l.name)
	for _, place := range holders {
		sealed, err := place.read(ctx, l.name)
		if err != nil {
			return unusable("read", place.locate(l.name), err)
		}
		rescued, err := l.store.sealer.openEntry(l.name, sealed, place.locate(l.name))
		if err != nil {
			return err
		}
		if l.Entry != nil && l.Entry.Serial >= rescued.Serial {
			continue
		}
		if err := l.store.backend.write(ctx, l.name, sealed); err != nil {
			return unusable("write", l.store.backend.locate(l.name), err).Advise("The newest entry still waits in " + place.file(l.name) + ".")
		}
		l.Entry = rescued
	}
	holders.remove(l.name)
	return nil
}
