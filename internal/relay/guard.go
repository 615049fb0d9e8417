package relay

import (
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	firstHoldOff = 2 * time.Second
	lastHoldOff  = 5 * time.Minute
)

// stormGuard keeps routes that refuse every token from causing a login each. A route on which a
// new token did not help causes no other for a long while; when several routes do that in a row,
// all must wait, four times as long each time. Callers hold the lock.
type stormGuard struct {
	lock       *semaphore.Weighted
	unhelpedAt map[string]time.Time
	holdOff    time.Duration
	until      time.Time
}

func (g *stormGuard) allows(route string) bool {
	return time.Since(g.unhelpedAt[route]) > lastHoldOff && !time.Now().Before(g.until)
}

func (g *stormGuard) note(route string, helped bool) {
	if helped {
		g.holdOff = 0
		return
	}
	if g.unhelpedAt == nil {
		g.unhelpedAt = map[string]time.Time{}
	}
	g.unhelpedAt[route], g.until = time.Now(), time.Now().Add(g.holdOff)
	g.holdOff = min(max(firstHoldOff, 4*g.holdOff), lastHoldOff)
}
