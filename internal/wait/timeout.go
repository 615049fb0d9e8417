package wait

import (
	"sync"
	"time"
)

const (
	// lastStretch is the end of a Timeout, which the process must be running for.
	lastStretch = 250 * time.Millisecond
	// catchUp is what a process gets after a suspension, to read what has arrived meanwhile.
	catchUp = 2 * time.Second
)

// Timeout is a timer that does not expire in the moment when a suspended process continues. An ordinary timer would
// then race with the reply that it guards.
type Timeout struct {
	expire func()

	mu    sync.Mutex
	timer *time.Timer
	// round counts the calls of Reset and Stop, so that a timer of an earlier one does nothing.
	round int
}

// NewTimeout calls expire after length.
func NewTimeout(length time.Duration, expire func()) *Timeout {
	t := &Timeout{expire: expire}
	t.Reset(length)
	return t
}

// Reset starts the time anew.
func (t *Timeout) Reset(length time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.round++
	last := max(0, min(lastStretch, length/2))
	t.arm(length-last, last)
}

// Stop keeps expire from being called.
func (t *Timeout) Stop() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.round++
	t.timer.Stop()
}

// arm waits for first and then for rest. The caller holds mu.
func (t *Timeout) arm(first, rest time.Duration) {
	if t.timer != nil {
		t.timer.Stop()
	}
	due, round := time.Now().Add(max(0, first)), t.round
	t.timer = time.AfterFunc(first, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		switch {
		case round != t.round:
		case time.Since(due) > lastStretch:
			t.arm(catchUp, 0)
		case rest > 0:
			t.arm(rest, 0)
		default:
			t.expire()
		}
	})
}
