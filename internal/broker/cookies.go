package broker

import (
	"context"

	"github.com/authtoken/terraform-provider-authtoken/internal/store"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// UpdateCookies changes the cookies of t's session, for later calls, its refresh and its logout.
func (l *Lease) UpdateCookies(t token.Token, change func([]token.Cookie) []token.Cookie) {
	s := l.share
	s.mu.Lock()
	defer s.mu.Unlock()
	if current := s.current.Load(); current != nil && current.Same(t) {
		updated := *current
		updated.Cookies = change(current.Cookies)
		s.cookiesChanged = s.current.CompareAndSwap(current, &updated)
	}
	for i, queued := range s.toRevoke {
		if queued.Same(t) {
			s.toRevoke[i].Cookies = change(queued.Cookies)
		}
	}
}

// storeCookies writes changed cookies to the store. It runs only when the session is renewed or let
// go, since some servers set one in every reply. If it fails, a later run logs in again.
func (s *share) storeCookies(ctx context.Context) {
	s.mu.Lock()
	current, changed := s.current.Load(), s.cookiesChanged
	s.cookiesChanged = false
	s.mu.Unlock()
	if !changed || current == nil || s.account.Store == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, briefly)
	defer cancel()
	if slot, err := s.account.Store.Read(ctx, s.identity.Entry()); err == nil {
		_ = slot.Update(ctx, func(entry *store.Entry) bool {
			entry.Token.Cookies = current.Cookies
			return entry.Token.Same(*current)
		})
	}
}
