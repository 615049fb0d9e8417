// Package signals decides when a signal may end this process, and then lets the process die of it.
package signals

import (
	"slices"
	"sync"
)

// holds are those of the whole process, as signals are.
var holds struct {
	sync.Mutex
	reasons []*string
}

// Hold keeps every signal that can be caught from ending the process, until release is called. The work in between
// must have a time limit. reason completes "Not stopping yet, because", and is empty where the user needs none.
func Hold(reason string) (release func()) {
	holds.Lock()
	defer holds.Unlock()
	holds.reasons = append(holds.reasons, &reason)
	return func() {
		holds.Lock()
		defer holds.Unlock()
		holds.reasons = slices.DeleteFunc(holds.reasons, func(other *string) bool { return other == &reason })
	}
}

// newestHold returns the reason of the hold that began last.
func newestHold() (reason string, isHeld bool) {
	holds.Lock()
	defer holds.Unlock()
	if len(holds.reasons) == 0 {
		return "", false
	}
	return *holds.reasons[len(holds.reasons)-1], true
}
