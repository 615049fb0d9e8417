package store

import (
	"context"
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

const (
	testKey  = "a key for the tests, of enough length"
	identity = "an identity"
)

var sample = token.Token{
	Access: "access-é", Type: "Bearer", Refresh: "refresh-token", Lifetime: time.Hour, Extra: map[string]string{"scope": "a b"},
	ObtainedAt: time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC), ExpiresAt: time.Date(2026, 1, 2, 4, 4, 5, 6, time.UTC),
	RefreshExpiresAt: time.Date(2026, 2, 1, 0, 0, 0, 0, time.UTC),
}

// eachBackend runs one contract test on every kind of store.
func eachBackend(t *testing.T, test func(*testing.T, Config)) {
	for _, name := range []string{"folder", "redis", "rediss"} {
		t.Run(name, func(t *testing.T) {
			testkit.IsolateHome(t)
			config := Config{EncryptionKey: testKey, Directory: filepath.Join(t.TempDir(), "store")}
			if name != "folder" {
				server := testkit.StartRedis(t, name == "rediss")
				config = Config{EncryptionKey: testKey, RedisURL: server.URL, RedisCACertPEM: server.CertificatePEM}
			}
			test(t, config)
		})
	}
}

func open(t *testing.T, config Config) *Store {
	t.Helper()
	opened, err := Open(t.Context(), config)
	testkit.OK(t, err)
	t.Cleanup(func() { _ = opened.backend.close() })
	return opened
}

func save(t *testing.T, s *Store, saved token.Token) string {
	t.Helper()
	locked := testkit.Must(s.Lock(t.Context(), identity))
	defer locked.Unlock()
	return testkit.Must(locked.Save(t.Context(), "shape", saved, time.Second))
}

func wantEntry(t *testing.T, s *Store, serial uint64, want token.Token) {
	t.Helper()
	if diff := cmp.Diff(&Entry{Serial: serial, Shape: "shape", Token: want}, testkit.Must(s.Peek(t.Context(), identity))); diff != "" {
		t.Error(diff)
	}
}

func TestAnEntryComesBackWholeAndSealed(t *testing.T) {
	eachBackend(t, func(t *testing.T, config Config) {
		first := open(t, config)
		testkit.Equal(t, "a new entry", testkit.Must(first.Peek(t.Context(), identity)), nil)
		save(t, first, sample)
		wantEntry(t, open(t, config), 1, sample)
		testkit.Lacks(t, string(testkit.Must(first.backend.read(t.Context(), first.Name(identity)))), "access", "refresh", "shape")

		config.Prefix = "../other"
		testkit.Equal(t, "the entry under another prefix", testkit.Must(open(t, config).Peek(t.Context(), identity)), nil)
	})
}

func TestAWrongKeyIsAnErrorAndChangesNothing(t *testing.T) {
	eachBackend(t, func(t *testing.T, config Config) {
		save(t, open(t, config), sample)
		wrong := config
		wrong.EncryptionKey += "!"
		_, err := Open(t.Context(), wrong)
		testkit.Fails(t, err, "encryption key is wrong")
		wrong.EncryptionKey = ""
		_, err = Open(t.Context(), wrong)
		testkit.Fails(t, err, "AUTHTOKEN_STORE_ENCRYPTION_KEY")
		wantEntry(t, open(t, config), 1, sample)
	})
}

func TestAnUnreadableEntryIsAnErrorAndStays(t *testing.T) {
	eachBackend(t, func(t *testing.T, config Config) {
		s := open(t, config)
		name := s.Name(identity)
		good := string(testkit.Must(s.sealer.sealEntry(name, Entry{Token: sample})))
		for content, want := range map[string]string{
			"":                                       "is damaged",
			good[:len(good)-1]:                       "is damaged",
			strings.Replace(good, "\x01", "\x02", 1): "store format 2",
			string(testkit.Must(s.sealer.sealEntry("another", Entry{}))): "is damaged",
		} {
			testkit.OK(t, s.backend.write(t.Context(), name, []byte(content)))
			_, err := s.Peek(t.Context(), identity)
			testkit.Fails(t, err, want, name)
			_, err = s.Lock(t.Context(), identity)
			testkit.Fails(t, err, want)
			testkit.Equal(t, "content", string(testkit.Must(s.backend.read(t.Context(), name))), content)
		}
	})
}

func TestAnyChangedByteIsNoticed(t *testing.T) {
	keyed := testkit.Must(newSealer(testKey))
	testkit.Check(t, func(t *rapid.T) {
		sealed := testkit.Must(keyed.sealEntry("name", Entry{Token: sample}))
		sealed[rapid.IntRange(0, len(sealed)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "flip")
		if _, err := keyed.openEntry("name", sealed, "here"); err == nil {
			t.Fatal("it opened")
		}
	})
}

func TestTheLockExcludes(t *testing.T) {
	eachBackend(t, func(t *testing.T, config Config) {
		var group sync.WaitGroup
		for range 16 {
			group.Go(func() { save(t, open(t, config), sample) })
		}
		group.Wait()
		wantEntry(t, open(t, config), 16, sample)
	})
}

func TestALockOutlastsItsLeaseWhileItsHolderLives(t *testing.T) {
	eachBackend(t, func(t *testing.T, config Config) {
		holder := open(t, config)
		shortenLease(holder)
		defer testkit.Must(holder.Lock(t.Context(), identity)).Unlock()
		ctx, cancel := context.WithTimeout(t.Context(), 2*shortLease)
		defer cancel()
		_, err := open(t, config).Lock(ctx, identity)
		testkit.Fails(t, err, "another run's lock", "timed out")
	})
}

// faulty refuses its next writes.
type faulty struct {
	backend
	refusals int
}

func (f *faulty) write(ctx context.Context, name string, value []byte) error {
	if f.refusals--; f.refusals >= 0 {
		return errors.New("no space left on device")
	}
	return f.backend.write(ctx, name, value)
}

func failingWrites(s *Store, refusals int) *Store {
	s.backend = &faulty{s.backend, refusals}
	return s
}

func TestAFailedWriteIsRetried(t *testing.T) {
	eachBackend(t, func(t *testing.T, config Config) {
		s := failingWrites(open(t, config), 1)
		testkit.Equal(t, "warning", save(t, s, sample), "")
		wantEntry(t, s, 1, sample)
	})
}

func TestTheNextRunAdoptsARescueCopy(t *testing.T) {
	eachBackend(t, func(t *testing.T, config Config) {
		save(t, open(t, config), token.Token{Access: "spent"})
		broken := failingWrites(open(t, config), 1000)
		testkit.Contains(t, save(t, broken, sample), "no space left", "new token is safe", broken.rescue[0].path)
		_, err := broken.Lock(t.Context(), identity)
		testkit.Fails(t, err, "still waits in")

		next := open(t, config)
		testkit.Equal(t, "an unlocked read", testkit.Must(next.Peek(t.Context(), identity)), nil)
		testkit.Must(next.Lock(t.Context(), identity)).Unlock()
		wantEntry(t, next, 2, sample)
	})
}

func TestAStaleRescueCopyIsDropped(t *testing.T) {
	s := open(t, Config{Directory: testkit.IsolateHome(t)})
	save(t, s, sample)
	s.rescue.write(s.Name(identity), testkit.Must(s.sealer.sealEntry(s.Name(identity), Entry{Serial: 1})))
	testkit.Must(s.Lock(t.Context(), identity)).Unlock()
	wantEntry(t, s, 1, sample)
}

func TestALossIsAnErrorWhenNoRescueFolderWorks(t *testing.T) {
	home := testkit.IsolateHome(t)
	s := failingWrites(open(t, Config{Directory: home}), 1000)
	s.rescue = rescueFolders{{path: testkit.WriteFile(t, filepath.Join(home, "a file"), "")}}
	locked := testkit.Must(s.Lock(t.Context(), identity))
	defer locked.Unlock()
	testkit.Fails(t, locked.ProveWritable(t.Context()), "cannot write", "no space left")
	_, err := locked.Save(t.Context(), "", sample, time.Millisecond)
	testkit.Fails(t, err, "No rescue copy")
}

func TestTheDefaultStoreIsPrivateAndKeepsItsKeyApart(t *testing.T) {
	home := testkit.IsolateHome(t)
	save(t, open(t, Config{}), sample)
	wantEntry(t, open(t, Config{}), 1, sample)
	keyFile := filepath.Join(testkit.Must(os.UserConfigDir()), appFolder, keyFileName)
	wantEntry(t, open(t, Config{EncryptionKey: strings.TrimSpace(string(testkit.Must(os.ReadFile(keyFile))))}), 1, sample)
	testkit.OK(t, filepath.WalkDir(filepath.Join(home, appFolder), func(path string, entry fs.DirEntry, err error) error {
		if mode := testkit.Must(entry.Info()).Mode(); runtime.GOOS != "windows" && mode.Perm()&0o077 != 0 {
			t.Errorf("%s has mode %s", path, mode)
		}
		return err
	}))
}

func TestRedisFaultsAreNamedWithoutThePassword(t *testing.T) {
	server := testkit.StartRedis(t, true)
	for config, want := range map[Config]string{
		{RedisURL: "redis://:hunter2@" + testkit.ClosedAddress()}: "refused",
		{RedisURL: "redis://:hunter2#x@host"}:                     "URL-encoded",
		{RedisURL: "redis://me:hunter2/x@host"}:                   "URL-encoded",
		{RedisURL: server.URL}:                                    "certificate",
		{RedisURL: strings.Replace(server.URL, "redis%20", "hunter2", 1), RedisCACertPEM: server.CertificatePEM}: "WRONGPASS",
	} {
		config.EncryptionKey = testKey
		_, err := Open(t.Context(), config)
		testkit.Fails(t, err, want, "store.redis_url")
		testkit.Lacks(t, err.Error(), "hunter2", "password+", "password%")
	}
}

func TestAFullRedisRefusesBeforeAnySpend(t *testing.T) {
	server := testkit.StartRedis(t, false)
	if !server.Real {
		t.Skip("miniredis has no memory limit")
	}
	s := open(t, Config{RedisURL: server.URL, EncryptionKey: testKey})
	save(t, s, sample)
	locked := testkit.Must(s.Lock(t.Context(), identity))
	defer locked.Unlock()
	testkit.OK(t, s.backend.(*redisBackend).client.ConfigSet(t.Context(), "maxmemory", "1").Err())
	testkit.Fails(t, locked.ProveWritable(t.Context()), "cannot write", "OOM")
	wantEntry(t, s, 1, sample)
}

var writeFixture = flag.String("write-fixture", "", "folder in which to write a store in the current format")

// The fixtures are never rewritten. A new format gets a new folder beside them.
func TestEveryReleasedFormatOpens(t *testing.T) {
	testkit.IsolateHome(t)
	if *writeFixture != "" {
		save(t, open(t, Config{Directory: *writeFixture, EncryptionKey: testKey}), sample)
	}
	fixtures := testkit.Must(filepath.Glob("testdata/format-*"))
	testkit.Equal(t, "fixtures", len(fixtures), formatVersion)
	for _, fixture := range fixtures {
		directory := t.TempDir()
		testkit.OK(t, os.CopyFS(directory, os.DirFS(fixture)))
		wantEntry(t, open(t, Config{Directory: directory, EncryptionKey: testKey}), 1, sample)
	}
}
