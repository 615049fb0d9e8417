package provider

import (
	"context"
	"errors"
	"time"

	"github.com/hashicorp/terraform-plugin-log/tflog"

	"github.com/authtoken/terraform-provider-authtoken/internal/broker"
	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/store"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// storeSettings is read only for a block that needs the store, so no other fails on its account.
func (p *Provider) storeSettings() (*settings.Settings, error) {
	s := settings.Resolve(settings.Store, p.places(settings.Store.Name, nil)...)
	if unknown := s.Unknown(); len(unknown) > 0 {
		for i, path := range unknown {
			unknown[i] = settings.Store.Name + "." + path
		}
		return nil, &unknownError{paths: unknown}
	}
	if len(s.Problems) > 0 {
		return nil, errors.New("In the store's settings: " + s.Problems[0].Detail)
	}
	return s, nil
}

// attachStore gives an account the store, and what the commands will need to know of its block.
func (p *Provider) attachStore(ctx context.Context, v *vendors.Vendor, block *settings.Settings, account *broker.Account) (err error) {
	account.Arguments = block.PublicJSON()
	if account.Store, err = p.openStore(ctx, account.Timeout); err == nil && account.Adapter.Identity().HasLogin() {
		p.storeMu.Lock()
		defer p.storeMu.Unlock()
		account.HowToSignIn = v.HowToSignIn(block, p.storeRead)
	}
	return err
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
	p.storeRead = s
	p.store, p.storeFailure = store.Open(ctx, s.StoreConfig())
	return p.store, p.storeFailure
}

type spareStore struct {
	opened *store.Store
	// sought and created say which of the two ways to open it have been tried.
	sought, created bool
}

// spareStore implements broker.Account.SpareStore. No failure here reaches the user.
func (p *Provider) spareStore(ctx context.Context, create bool) *store.Store {
	p.storeMu.Lock()
	defer p.storeMu.Unlock()
	tried, open := &p.spare.sought, store.OpenExisting
	if create {
		tried, open = &p.spare.created, store.Open
	}
	if p.spare.opened == nil && !*tried {
		*tried = true
		s, err := p.storeSettings()
		if err == nil {
			p.spare.opened, err = open(ctx, s.StoreConfig())
		}
		if err != nil {
			tflog.Debug(ctx, "Rejections are not remembered across runs", map[string]any{"error": err.Error()})
		}
	}
	return p.spare.opened
}
