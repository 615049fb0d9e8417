// Package child runs a command as env does, although this process stays between the command and its caller.
package child

import (
	"errors"
	"io"
	"io/fs"
	"os/exec"
	"syscall"

	"github.com/authtoken/terraform-provider-authtoken/internal/signals"
)

// Command is what to run.
type Command struct {
	Words, Environment []string
	// Directory is empty for the current one.
	Directory string
	In        io.Reader
	Out, Err  io.Writer
}

func (c Command) startAs(path string, words []string) (*exec.Cmd, error) {
	// An empty list keeps the command from inheriting what was dropped.
	started := &exec.Cmd{Path: path, Args: words, Dir: c.Directory, Env: append([]string{}, c.Environment...), Stdin: c.In, Stdout: c.Out, Stderr: c.Err}
	started.SysProcAttr = endWithParent()
	return started, started.Start()
}

// Exit is how a process has ended, or is to end.
type Exit struct {
	Status int
	// Signal is zero unless a signal has ended it. Status is then what a shell would report.
	Signal syscall.Signal
}

// KilledBy returns the exit of a process that has died of a signal.
func KilledBy(s syscall.Signal) Exit { return Exit{Status: signals.Status(s), Signal: s} }

// notStarted returns the status by which env and the shells say why a command did not run.
func notStarted(err error) Exit {
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return Exit{Status: 127}
	}
	return Exit{Status: 126}
}
