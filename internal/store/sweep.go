package store

import (
	"context"
	"os"
	"strings"
	"time"
)

// sweep removes a folder's expired entries, once in a process. Redis expires its own.
func (s *Store) sweep(ctx context.Context) {
	place, isFolder := s.backend.(folder)
	if !isFolder {
		return
	}
	s.swept.Do(func() {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		files, _ := os.ReadDir(place.path) // What is missed now goes next time.
		for _, file := range files {
			if !isEntryName(file.Name()) || ctx.Err() != nil {
				continue
			}
			if entry, sealed, err := s.readEntry(ctx, place, file.Name()); err == nil && entry.expired() {
				_ = place.Swap(ctx, file.Name(), sealed, nil, 0)
			}
		}
	})
}

func isEntryName(name string) bool {
	return len(name) == nameLength && strings.Trim(name, "0123456789abcdef") == ""
}
