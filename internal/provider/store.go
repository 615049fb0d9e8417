package provider

import (
	"context"
	"errors"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/store"
)

var storeArgument = argument{
	name: "store", kind: kindObject,
	description:  "Where tokens are kept between runs. It is touched only by data sources, single-use grants and `reuse_across_runs`.",
	alternatives: [][]string{{"directory"}, {"redis_url"}},
	fields: []argument{
		{name: "directory", clean: trimmed, description: "Folder of the store. Default: a private folder under the user's state directory."},
		{name: "redis_url", secret: true, clean: checked(trimmed, store.CheckRedisURL), description: "A `redis://` or `rediss://` URL, to use Redis instead of a folder."},
		{name: "redis_ca_cert_pem", clean: certificates, description: "PEM certificates to trust for `rediss://`, besides the system's."},
		{name: "prefix", clean: trimmed, description: "Sets this store apart from others in the same Redis or folder. Default: `authtoken` in Redis, none in a folder."},
		{
			name: "encryption_key", secret: true, clean: checked(credential, store.CheckEncryptionKey),
			description: "Random text of 32 characters or more that seals the entries. Redis requires it. Default for a folder: a key made in the user's config directory.",
		},
		{name: "token_directory", clean: trimmed, description: "Folder of the data sources' token files. Default: a private folder under the user's state directory."},
	},
}

// storeSettings is read only for a block that needs the store, so no other fails on its account.
func (p *Provider) storeSettings() (*settings, error) {
	s := p.resolve(storeArgument, nil)
	if unknown := s.unknown(); len(unknown) > 0 {
		for i, path := range unknown {
			unknown[i] = join(storeArgument.name, path)
		}
		return nil, &unknownError{paths: unknown}
	}
	if len(s.problems) > 0 {
		return nil, errors.New("In the store's settings: " + s.problems[0].detail)
	}
	return s, nil
}

// openStore opens the store once. A failure stands for the whole run, so that each block does not
// wait for it anew.
func (p *Provider) openStore(ctx context.Context, timeout time.Duration) (*store.Store, error) {
	p.storeMu.Lock()
	defer p.storeMu.Unlock()
	if p.store != nil || p.storeFailure != nil {
		return p.store, p.storeFailure
	}
	s, err := p.storeSettings()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout+store.LockLease)
	defer cancel()
	p.store, p.storeFailure = store.Open(ctx, store.Config{
		Directory: s.text("directory"), RedisURL: s.text("redis_url"), RedisCACertPEM: s.text("redis_ca_cert_pem"),
		Prefix: s.text("prefix"), EncryptionKey: s.text("encryption_key"),
	})
	return p.store, p.storeFailure
}
