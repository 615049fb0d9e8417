// Package store keeps tokens between runs, sealed, in a folder or in Redis.
package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

var errNotFound = errors.New("not in the store")

// backend holds named byte strings. It is safe for concurrent use, and its errors hold no secret.
type backend interface {
	// read returns errNotFound for a name that was never written.
	read(ctx context.Context, name string) ([]byte, error)
	// write replaces a value whole or not at all. The caller holds the lock of that name.
	write(ctx context.Context, name string, value []byte) error
	remove(ctx context.Context, name string) error
	// lock waits for exclusive use of a name among all processes. A dead holder's lock is freed.
	lock(ctx context.Context, name string) (unlock func(), err error)
	// locate says where a name is, for messages.
	locate(name string) string
	close() error
}

// Config is the provider's `store` argument.
type Config struct {
	Directory      string
	RedisURL       string
	RedisCACertPEM string
	Prefix         string
	EncryptionKey  string
}

// Entry is what is kept for one identity.
type Entry struct {
	// Serial rises with each write. It orders an entry and its rescue copy without trusting clocks.
	Serial uint64      `json:"serial"`
	Shape  string      `json:"shape,omitempty"`
	Token  token.Token `json:"token"`
}

// Store is safe for concurrent use, also by many processes. Its errors are *token.Error.
type Store struct {
	backend backend
	sealer  sealer
	rescue  rescueFolders
}

// Open connects to a store, making it if it is new, and proves that the key is its key.
func Open(ctx context.Context, config Config) (*Store, error) {
	place, err := openBackend(config)
	if err != nil {
		return nil, err
	}
	sealer, err := checkKey(ctx, place, config.EncryptionKey)
	if err != nil {
		_ = place.close()
		return nil, err
	}
	return &Store{backend: place, sealer: sealer, rescue: defaultRescueFolders()}, nil
}

func openBackend(config Config) (backend, error) {
	if config.RedisURL == "" {
		return openFolder(config.Directory, config.Prefix)
	}
	if config.EncryptionKey == "" {
		return nil, &token.Error{
			Cause: "A Redis store needs an encryption key",
			Next:  "Set store.encryption_key or AUTHTOKEN_STORE_ENCRYPTION_KEY to the same text, of 32 characters or more, on every runner.",
		}
	}
	return openRedis(config)
}

// Name is the opaque and stable name of an identity's entry.
func (s *Store) Name(identity string) string { return s.sealer.name(identity) }

// Peek reads an entry without its lock. It returns nil when there is none, or when only a locked
// read can tell which copy is the newest.
func (s *Store) Peek(ctx context.Context, identity string) (*Entry, error) {
	name := s.Name(identity)
	if len(s.rescue.find(name)) > 0 {
		return nil, nil
	}
	return s.read(ctx, name)
}

func (s *Store) read(ctx context.Context, name string) (*Entry, error) {
	sealed, err := s.backend.read(ctx, name)
	if errors.Is(err, errNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, unusable("read", s.backend.locate(name), err)
	}
	return s.sealer.openEntry(name, sealed, s.backend.locate(name))
}

// Locked is exclusive use of one entry.
type Locked struct {
	// Entry is the newest copy, or nil.
	Entry *Entry
	// Unlock must be called once.
	Unlock func()

	store *Store
	name  string
}

// Lock waits for exclusive use of an entry and reads it, first moving a rescue copy into the store.
func (s *Store) Lock(ctx context.Context, identity string) (*Locked, error) {
	locked := &Locked{store: s, name: s.Name(identity)}
	var err error
	if locked.Unlock, err = lock(ctx, s.backend, locked.name); err != nil {
		return nil, err
	}
	if locked.Entry, err = s.read(ctx, locked.name); err == nil {
		err = locked.adoptRescued(ctx)
	}
	if err != nil {
		locked.Unlock()
		return nil, err
	}
	return locked, nil
}

func lock(ctx context.Context, place backend, name string) (func(), error) {
	unlock, err := place.lock(ctx, name)
	switch {
	case err == nil:
		return unlock, nil
	case errors.Is(err, context.Canceled):
		return nil, token.Interrupted()
	case errors.Is(err, context.DeadlineExceeded):
		return nil, &token.Error{
			Cause: "The wait for another run's lock on " + place.locate(name) + " timed out",
			Next:  "Run again when that run has its token, or raise http.timeout.",
		}
	default:
		return nil, unusable("lock", place.locate(name), err)
	}
}

// ProveWritable writes and removes more bytes than an entry is likely to take.
func (l *Locked) ProveWritable(ctx context.Context) error {
	probe := l.name + ".probe"
	err := l.store.backend.write(ctx, probe, make([]byte, 32<<10))
	if err == nil {
		err = l.store.backend.remove(ctx, probe)
	}
	if err != nil {
		return unusable("write", l.store.backend.locate(l.name), err)
	}
	return nil
}

// Save writes the entry's successor, and keeps trying for as long as patience, even if ctx is
// cancelled. When only a rescue copy could be written it returns a warning that says so.
func (l *Locked) Save(ctx context.Context, shape string, t token.Token, patience time.Duration) (warning string, err error) {
	next := Entry{Serial: 1, Shape: shape, Token: t}
	if l.Entry != nil {
		next.Serial = l.Entry.Serial + 1
	}
	sealed, err := l.store.sealer.sealEntry(l.name, next)
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()

	var rescuedAt string
	var firstFailure error
	_, err = backoff.Retry(ctx, func() (struct{}, error) {
		err := l.store.backend.write(ctx, l.name, sealed)
		// The copy is made at the first failure, because the process may not live to the last.
		if err != nil && rescuedAt == "" {
			rescuedAt, firstFailure = l.store.rescue.write(l.name, sealed), err
		}
		return struct{}{}, err
	}, backoff.WithMaxElapsedTime(patience), backoff.WithBackOff(backoff.NewConstantBackOff(250*time.Millisecond)))
	if err == nil {
		l.store.rescue.remove(l.name)
		return "", nil
	}
	failure := unusable("write", l.store.backend.locate(l.name), firstFailure)
	if rescuedAt == "" {
		return "", failure.Advise("No rescue copy could be written either, so the new token ends with this run. A single-use grant must be replaced.")
	}
	return failure.Advise(fmt.Sprintf("The new token is safe: its sealed entry is in %s, and the next run on this machine moves it into the store. "+
		"If this machine is short-lived, keep that file and put it in the same place on the next one.", rescuedAt)).Error(), nil
}

func unusable(verb, where string, err error) *token.Error {
	if errors.Is(err, context.Canceled) {
		return token.Interrupted()
	}
	return &token.Error{
		Cause: "The token store cannot " + verb + " " + where, Detail: err.Error(),
		Next: "Check that the store is reachable, writable and not full, or name another in store.directory or store.redis_url.",
	}
}
