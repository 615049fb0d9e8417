//go:build unix && !linux && !darwin

package signals

// IsStopped cannot tell on this system, so the answer is always no.
func IsStopped(int) bool { return false }
