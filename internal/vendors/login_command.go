package vendors

import (
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
)

const (
	// Program is the name of the provider's binary.
	Program = "terraform-provider-authtoken"
	// AskFlag names a variable whose secret the command is to ask for.
	AskFlag = "ask-for"
	// PreferLogin ends the advice on a dead grant, for a vendor that has `login`.
	PreferLogin = " Or replace the grant in the block with login = \"main\". The next plan then prints a command that signs you in."
)

// program is how to start this binary: one that a registry has installed is not on PATH.
var program = sync.OnceValue(func() string {
	path, err := os.Executable()
	if _, notOnPath := exec.LookPath(Program); notOnPath == nil || err != nil {
		return Program
	}
	return path
})

// HowToSignIn gives the command that starts the chain of a block with `login`, in the store that the
// block uses. Both must have been read, so that their secrets are known.
func (v *Vendor) HowToSignIn(block, store *settings.Settings) string {
	words := slices.Concat([]string{program(), "login", v.Name},
		block.PublicFlags("", settings.MinTTL, settings.ReuseAcrossRuns, settings.RetryRejected, settings.Relay, RefusedWhen), store.PublicFlags(settings.StoreFlagPrefix, settings.TokenDirectory))
	for _, variable := range append(block.SecretVariables(), store.SecretVariables()...) {
		words = append(words, "--"+AskFlag, variable)
	}
	// The CLIs do not wrap a line that is indented.
	return "To sign in, run:\n\n  " + ShellCommand(runtime.GOOS, words)
}

var (
	plainWord          = regexp.MustCompile(`^[\w/.:-][\w/.:=,@+-]*$`)
	plainWordOnWindows = regexp.MustCompile(`^(-[\w=-]+|\w[\w/.:=-]*)$`)
	// PowerShell takes curly quotes for straight ones.
	quoteOnWindows = regexp.MustCompile("['\u2018-\u201b]")
)

// ShellCommand quotes words for a POSIX shell, or for PowerShell on Windows.
func ShellCommand(system string, words []string) string {
	quoted := slices.Clone(words)
	for i, word := range words {
		switch {
		case system == "windows" && !plainWordOnWindows.MatchString(word):
			quoted[i] = "'" + quoteOnWindows.ReplaceAllString(word, "$0$0") + "'"
		case !plainWord.MatchString(word):
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	if system == "windows" && quoted[0] != words[0] {
		quoted[0] = "& " + quoted[0]
	}
	return strings.Join(quoted, " ")
}
