package signals

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

func sigaction(s syscall.Signal, next, current *action) {
	const maskBytes = 8
	_, _, _ = syscall.RawSyscall6(syscall.SYS_RT_SIGACTION, uintptr(s), uintptr(unsafe.Pointer(next)), uintptr(unsafe.Pointer(current)), maskBytes, 0, 0)
}

// forbidCoreDump does not use the limit on a dump's size, which Linux ignores when it pipes dumps to a program.
func forbidCoreDump() { _ = unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0) }
