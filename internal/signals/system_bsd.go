//go:build unix && !linux

package signals

import (
	"syscall"
	"unsafe"
)

func sigaction(s syscall.Signal, next, current *action) {
	_, _, _ = syscall.RawSyscall(syscall.SYS_SIGACTION, uintptr(s), uintptr(unsafe.Pointer(next)), uintptr(unsafe.Pointer(current)))
}

func forbidCoreDump() { _ = syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{}) }
