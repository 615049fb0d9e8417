//go:build unix

package witness

import (
	"bufio"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/signals"
)

const (
	// name has no part of the program's name, so that `pkill` with that name does not signal the witness too.
	name = "signal-witness"
	// settleTime lets a signal reach the whole group, also where a runner signals the processes one by one.
	settleTime = 50 * time.Millisecond
	// memory is how long the witness remembers a signal that nobody has asked about.
	memory = 2 * time.Second
	// wakeInterval is how often the witness looks whether a suspended process has gone on.
	wakeInterval = 100 * time.Millisecond
	stopping     = "stopping"
)

// This is not left to main, so that a test binary which starts a witness does not run its tests again.
func init() {
	if len(os.Args) == 1 && os.Args[0] == name {
		serve()
		os.Exit(0)
	}
}

func serve() {
	received, lines := make(chan os.Signal, 64), make(chan string)
	signal.Notify(received, signals.ForAJob...)
	signal.Ignore(syscall.SIGPIPE)
	fmt.Println() // This says that it is ready.
	go func() {
		defer close(lines)
		for input := bufio.NewScanner(os.Stdin); input.Scan(); {
			lines <- input.Text()
		}
	}()
	var guarded int
	var answerDue, lookDue <-chan time.Time
	receivedAt := map[os.Signal]time.Time{}
	for {
		select {
		case s := <-received:
			receivedAt[s] = time.Now()
		case line, isOpen := <-lines:
			switch {
			case !isOpen && guarded > 0:
				_ = syscall.Kill(guarded, syscall.SIGKILL)
				return
			case !isOpen:
				return
			case line == "":
				answerDue = time.After(settleTime)
			case line == stopping:
				// It never stops looking, since the parent may ask once more before its suspension takes effect.
				lookDue = time.Tick(wakeInterval)
			default:
				guarded, _ = strconv.Atoi(line)
			}
		case <-lookDue:
			if signals.IsStopped(os.Getppid()) && !signals.IsStopped(guarded) {
				receivedAt[syscall.SIGCONT] = time.Now() // The guarded process has had its own.
				_ = syscall.Kill(os.Getppid(), syscall.SIGCONT)
			}
		case <-answerDue:
			var answer []string
			for s, at := range receivedAt {
				if time.Since(at) < memory {
					answer = append(answer, strconv.Itoa(int(s.(syscall.Signal))))
				}
			}
			fmt.Println(strings.Join(answer, " "))
			clear(receivedAt)
		}
	}
}
