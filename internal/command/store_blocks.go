package command

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/blocks"
	"github.com/authtoken/terraform-provider-authtoken/internal/module"
	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// This file joins the store commands to the blocks of a module.

// blockAddress reports whether a word names a block of this provider.
func blockAddress(word string) (module.Address, *vendors.Vendor) {
	address, isAddress := module.ParseAddress(word)
	name, isOurs := strings.CutPrefix(address.Type, blocks.TypePrefix)
	if !isAddress || !isOurs {
		return module.Address{}, nil
	}
	return address, vendorNamed(name)
}

// readBlocks reads the module if the command names a block of it, whose provider block then names the store.
func (w *storeWork) readBlocks(ctx context.Context) error {
	w.named = map[string]blocks.Written{}
	for _, word := range w.used.Args().Slice() {
		address, v := blockAddress(word)
		if v == nil {
			continue
		}
		if w.module == nil {
			if _, err := w.readModule(ctx); err != nil {
				return err
			}
		}
		written, err := blocks.ReadBlock(w.module, address, v)
		if errors.Is(err, module.ErrNoSuchBlock) {
			return noSuchBlock(w.module, "There is no block "+address.String())
		} else if err != nil {
			return err
		}
		if len(w.named) == 0 {
			w.written = written
		}
		w.named[word] = written
	}
	if len(w.named) == 0 {
		return w.readProvider(ctx)
	}
	return nil
}

// wireNamed may ask for the block's secrets, since its entry is found by them.
func (w *storeWork) wireNamed(ctx context.Context, word string) (*blocks.Block, error) {
	_, v := blockAddress(word)
	block, _, err := w.wireAsking(ctx, w.run, v, func() *settings.Settings { return w.named[word].Resolve(v, nil, w.console.Variables, false) })
	if err == nil {
		w.wired = append(w.wired, block)
	}
	return block, err
}

// moduleBlockFor returns a block of the module that talks to an entry's server as the same client, or nil. Its
// secrets can revoke the entry's sessions, also after they have been rotated.
func (w *storeWork) moduleBlockFor(v *vendors.Vendor, stored token.Identity) *blocks.Block {
	if w.module == nil {
		return nil
	}
	candidates := slices.Clone(w.wired)
	addresses, _ := w.module.Instances(blocks.TypePrefix + v.Name)
	for _, address := range addresses {
		written, err := blocks.ReadBlock(w.module, address, v)
		if err != nil {
			continue
		}
		if arguments := written.Resolve(v, nil, w.console.Variables, false); arguments.Unknown() == nil {
			if block, err := w.run.Wire(v, arguments); err == nil && len(arguments.Problems) == 0 {
				candidates = append(candidates, block)
			}
		}
	}
	for _, block := range candidates {
		if block.Adapter.Identity().Requester == stored.Requester {
			return block
		}
	}
	return nil
}
