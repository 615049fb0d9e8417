package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// ErrInUse means that another run may be using a session of the entry.
var ErrInUse = errors.New("a run may still be using it")

// Sessions are the entry's token and those that it has replaced, as far as they may be live.
func (e Entry) Sessions() []token.Token {
	if e.Held().MovedTo != "" {
		return nil
	}
	return slices.DeleteFunc(slices.Concat(As[Reusable](e).Replaced, []token.Token{e.Token()}), func(t token.Token) bool { return !t.MayBeLive() })
}

// Unwanted are the sessions that no run will be given again.
func (e Entry) Unwanted() []token.Token {
	return slices.DeleteFunc(e.Sessions(), func(t token.Token) bool {
		return t.Same(e.Token()) && (!Is[Reusable](e) || time.Now().Before(t.LastUse()))
	})
}

// hasTokens is true also for those that have expired.
func (e Entry) hasTokens() bool { return e.Token().Arrived() || len(As[Reusable](e).Replaced) > 0 }

// EndUnwanted passes each unwanted session to revoke, and drops it unless that fails. The caller has the lock.
//
// Some servers end a newer token with an older one. So nothing is revoked while a run other than own's holds
// any of the entry's tokens, and the newest is then not handed out again.
func (s *Cell) EndUnwanted(ctx context.Context, own *Hold, revoke func(token.Token) error) error {
	unwanted := s.Entry.Unwanted()
	if len(unwanted) == 0 {
		return nil
	}
	if err := own.checkAlone(ctx); err != nil {
		return err
	}
	withdrawn, content := s.Entry, As[Reusable](s.Entry)
	content.Replaced, content.Token = s.Entry.Sessions(), token.Token{}
	withdrawn.Content = content
	if err := s.Write(ctx, withdrawn); err != nil {
		return err
	}
	// A run that has read the token meanwhile had taken its hold before.
	if err := own.checkAlone(ctx); err != nil {
		return err
	}
	var ended []token.Token
	var failure error
	for _, t := range unwanted {
		if failure = revoke(t); failure != nil {
			break
		}
		ended = append(ended, t)
	}
	return errors.Join(failure, s.Insist(ctx, func(entry *Entry) bool {
		content, isReusable := entry.Content.(Reusable)
		content.Replaced = slices.DeleteFunc(slices.Clone(content.Replaced), func(t token.Token) bool { return slices.ContainsFunc(ended, t.Same) })
		entry.Content = content
		return isReusable && ended != nil
	}))
}
