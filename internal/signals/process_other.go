//go:build unix && !linux && !darwin

package signals

// IsStopped cannot tell on this system, so it takes a process that was suspended to be so still.
func IsStopped(int) bool { return true }
