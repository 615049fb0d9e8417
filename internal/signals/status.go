package signals

import "syscall"

// Status is the exit status by which a shell reports that a signal has ended a command.
func Status(s syscall.Signal) int { return 128 + int(s) }
