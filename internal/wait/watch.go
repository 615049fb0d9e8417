package wait

import (
	"context"
	"time"

	"github.com/hashicorp/terraform-plugin-log/tflog"
)

const (
	// ClockTolerance is how far apart two machines' clocks may be.
	ClockTolerance = 15 * time.Minute
	// A watch saves its progress once a claim has stood still for longer than its owner takes to renew it.
	saveAfter, saveEvery = 3 * time.Second, time.Second
)

// Claim is what another run has written to say that it is at work, such as a lock.
type Claim struct {
	// Version changes whenever the owner writes the claim. It is empty if there is no claim.
	Version string
	// Lasts is how much longer the claim may stay unchanged while its owner lives.
	Lasts time.Duration
	// WrittenAt is by the owner's clock. It may be zero.
	WrittenAt time.Time
}

// staleAt trusts the owner's clock only beyond ClockTolerance.
func (c Claim) staleAt() time.Time {
	left := c.Lasts
	if !c.WrittenAt.IsZero() {
		left = min(left, time.Until(c.WrittenAt.Add(c.Lasts+ClockTolerance)))
	}
	return time.Now().Add(left)
}

// Watch waits for the end of another run's claim. It measures with this machine's clock how long the claim stays
// unchanged. It cannot tell an owner that was killed from one that is suspended or cut off from the store.
type Watch struct {
	// What names the owner's work, as in "another run's login".
	What string
	// Current returns the claim as it was last read.
	Current func() Claim
	// Poll waits a moment and reads the claim again.
	Poll func(context.Context) error
	// Shorten lowers the current claim's Lasts and keeps its Version, so that the next run need not start the wait anew.
	// It may be nil, and it may fail.
	Shorten func(ctx context.Context, left time.Duration)
}

// UntilStale returns when the claim is gone, or when it has stayed unchanged for as long as it lasts.
func (w Watch) UntilStale(ctx context.Context) (isStale bool, err error) {
	var watched string
	var staleAt, saveAt time.Time
	began, isAnnounced := time.Now(), false
	for {
		claim := w.Current()
		if claim.Version == "" {
			return false, nil
		}
		if watched == "" {
			tflog.Debug(ctx, "Waiting for "+w.What+".")
		}
		if claim.Version != watched {
			watched, staleAt, saveAt = claim.Version, claim.staleAt(), time.Now().Add(saveAfter)
		}
		if !time.Now().Before(staleAt) {
			return true, nil
		}
		if !isAnnounced && time.Since(began) >= noticeAfter {
			isAnnounced = true
			notify(ctx, "Waiting for "+w.What+". If that run was killed, this one goes on in "+timeLeft(staleAt)+".")
		}
		if w.Shorten != nil && !time.Now().Before(saveAt) {
			w.Shorten(ctx, time.Until(staleAt))
			saveAt = time.Now().Add(saveEvery)
		}
		if err := w.Poll(ctx); err != nil {
			return false, err
		}
	}
}
