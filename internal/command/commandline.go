package command

import (
	"iter"
	"slices"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors/all"
)

// completionFlag ends each command line that a shell asks to have completed.
const completionFlag = "--generate-shell-completion"

// commandLine is what must be known of the arguments before they are parsed, since the flags depend on it.
type commandLine struct {
	// own are the arguments that this program parses, and child those of the command that exec runs.
	own, child []string
	// command is the first of own that is not --verbose, and rest follows it.
	command string
	rest    []string
}

func splitCommandLine(arguments []string) commandLine {
	line := commandLine{own: arguments}
	at := 1
	for at < len(arguments) && flagName(arguments[at]) == verboseFlag {
		at++
	}
	if at >= len(arguments) {
		return line
	}
	line.command = arguments[at]
	if end := slices.Index(arguments, "--"); end > at && line.command == execName {
		line.own, line.child = arguments[:end], arguments[end+1:]
	}
	// Pressing Tab in the child's words must not run them.
	if len(line.child) > 0 && line.child[len(line.child)-1] == completionFlag {
		line.own, line.child = append(slices.Clone(line.own), completionFlag), nil
	}
	line.rest = line.own[at+1:]
	return line
}

// isAboutCompletion is false for the commands that scripts run, so that completion costs those nothing.
func (l commandLine) isAboutCompletion() bool {
	return !slices.Contains([]string{"token", execName, "--version"}, l.command) || l.own[len(l.own)-1] == completionFlag
}

// flagName returns "" for a word that is not a flag.
func flagName(word string) string {
	if !strings.HasPrefix(word, "-") {
		return ""
	}
	name, _, _ := strings.Cut(strings.TrimLeft(word, "-"), "=")
	return name
}

// operands yields the words that are neither a flag nor a flag's value.
func operands(words []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := 0; i < len(words); i++ {
			switch name := flagName(words[i]); {
			case name == "" && !yield(words[i]):
				return
			case name != "" && !strings.Contains(words[i], "=") && !isSwitch(name):
				i++
			}
		}
	}
}

// isSwitch reports whether a flag takes no value, in any command that names a block.
func isSwitch(name string) bool {
	if slices.Contains([]string{verboseFlag, "help", "h", renewFlag, relayFlag, dropSecretsFlag, deviceFlag, noBrowserFlag}, name) {
		return true
	}
	sets := []flagSet{storeFlags}
	for _, v := range all.Vendors {
		sets = append(sets, flagSet{root: v.Root()})
	}
	return slices.ContainsFunc(sets, func(set flagSet) bool {
		for argument := range set.root.Leaves() {
			if argument.Kind() == settings.KindBool && settings.Flag(set.prefix, argument) == name {
				return true
			}
		}
		return false
	})
}
