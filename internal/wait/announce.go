package wait

import (
	"context"
	"time"

	"github.com/hashicorp/terraform-plugin-log/tflog"
)

// noticeAfter is how long a wait may last in silence.
const noticeAfter = 2 * time.Second

type listenerKey struct{}

// WithListener sends the notices of long waits to tell instead of the log. tell must be safe for concurrent use.
func WithListener(ctx context.Context, tell func(notice string)) context.Context {
	return context.WithValue(ctx, listenerKey{}, tell)
}

func notify(ctx context.Context, notice string) {
	if tell, ok := ctx.Value(listenerKey{}).(func(string)); ok {
		tell(notice)
	} else {
		tflog.Warn(ctx, notice)
	}
}

// Announce says what the caller waits for, unless it calls done within two seconds. The wait ends at ctx's deadline.
func Announce(ctx context.Context, what string) (done func()) {
	deadline, _ := ctx.Deadline()
	return AnnounceUntil(ctx, what, deadline)
}

// AnnounceUntil is Announce for a wait with a deadline of its own. A zero deadline means that it has none.
func AnnounceUntil(ctx context.Context, what string, deadline time.Time) (done func()) {
	timer := time.AfterFunc(noticeAfter, func() {
		if deadline.IsZero() {
			notify(ctx, "Waiting for "+what+", with no time limit.")
		} else {
			notify(ctx, "Waiting for "+what+", for up to "+timeLeft(deadline)+" more.")
		}
	})
	return func() { timer.Stop() }
}

// Until is For with an announcement of what the time will bring.
func Until(ctx context.Context, what string, end time.Time) error {
	if notice := "Waiting " + timeLeft(end) + " for " + what + "."; time.Until(end) > noticeAfter {
		notify(ctx, notice)
	} else {
		tflog.Debug(ctx, notice)
	}
	return For(ctx, time.Until(end))
}

func timeLeft(deadline time.Time) string {
	return max(time.Until(deadline).Round(time.Second), time.Second).String()
}
