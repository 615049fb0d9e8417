package custom

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/lazy"
	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// substitute is ASCII's character of that name, which no real input has.
const substitute = "\x1a"

// standIn takes the place of text that only a run will have. It is long enough to be sliced.
var standIn = strings.Repeat(substitute, 1024)

// isStandIn is true also for what a function has made of one.
func (e *execution) isStandIn(text string) bool {
	return e.rehearsing && (strings.Contains(text, substitute) || len(text) >= len(standIn))
}

// rehearsalOf returns a renderer that has stand-ins for all that a program reads, but for the secrets that are given.
func rehearsalOf(p *program, secrets map[string]string) *renderer {
	standIns := map[string]string{}
	for _, read := range p.references {
		standIns[read.name] = standIn
	}
	withSecrets := maps.Clone(standIns)
	maps.Copy(withSecrets, secrets)
	rehearsal := newRenderer(inputs{Secrets: withSecrets, Vars: standIns}, token.Token{Access: standIn, Refresh: standIn, Extra: standIns}, nil)
	rehearsal.rehearsing = true
	return rehearsal
}

// rehearse renders a template with stand-ins, to find its mistakes early.
func rehearse(text string, perRequest bool) error {
	p := compile(text, asText)
	rehearsal := rehearsalOf(p, nil)
	own := []string{workloadToken}
	if perRequest {
		own = requestData
	}
	for _, name := range own {
		rehearsal.data[name] = standIn
	}
	if perRequest && slices.Contains(p.references, reference{root: "totp"}) {
		return errors.New("totp cannot stand in carry, since each code serves only once")
	}
	rehearsal.run("", p)
	if rehearsal.err == nil {
		return nil
	}
	mistake := errors.Unwrap(rehearsal.err)
	seen := slices.Concat(own, []string{"secrets", "vars", "values", "unix", "unix_ms", startedUnix, "rfc3339", "nonce", "uuid", accessToken, "refresh_token"})
	if name := unknownValue().FindStringSubmatch(mistake.Error()); name != nil && !slices.Contains(seen, name[1]) {
		mistake = fmt.Errorf("%w. The nearest right name is .%s", mistake, settings.Nearest(name[1], seen))
	}
	return fmt.Errorf("%w. This template sees .%s; text that holds {{ by chance belongs in `secrets` or `vars`", mistake, strings.Join(seen[:len(seen)-1], ", .")+" and ."+seen[len(seen)-1])
}

// builtIns are those of Go's functions that work here, besides the ones that have been replaced.
var builtIns = []string{"and", "eq", "ge", "gt", "le", "len", "lt", "ne", "not", "or", "slice"}

func functionNames() []string {
	names := slices.AppendSeq(slices.Clone(builtIns), maps.Keys((&execution{}).functions()))
	slices.Sort(names)
	return slices.DeleteFunc(names, func(name string) bool { return name == "emit" || name == "step" })
}

var (
	goPrefix        = lazy.Regexp(`(?s)^template: [^:]*(?::\d+)+: (?:executing "[^"]*" at <(.*?)>: )?(?:error calling \w+: )?`)
	unknownFunction = lazy.Regexp(`^function (".*") not defined$`)
	unknownValue    = lazy.Regexp(`nothing has the name "(.*)"$`)
	goTypes         = strings.NewReplacer("map[string]string", "names and values", "interface {}", "this value", "custom.digest", "a digest", "custom.escaped", "text", "string", "text", "int64", "a number", "int", "a number")
	// rewordings turn the words of text/template into those of a block.
	rewordings = []struct {
		from func() *regexp.Regexp
		to   string
	}{
		{lazy.Regexp(`^map has no entry for key (".*")$`), "nothing has the name $1"},
		{lazy.Regexp(`^(?:can't evaluate field|nil pointer evaluating \S* ?\{?\}?\.) ?(\w+).*`), "what stands before .$1 has no parts"},
		{lazy.Regexp(`^wrong number of args for (\w+): want (.*) got (\d+)$`), "$1 takes $2 argument(s), not $3"},
		{lazy.Regexp(`^(?:wrong type for value; )?expected (.*); (?:got|found) (.*)$`), "it needs $1, not $2"},
		{lazy.Regexp(`^incompatible types for comparison.*`), "it compares text with a number; `add TEXT 0` gives the number"},
		{lazy.Regexp(`^(?:index out of range|invalid slice index): .*`), "the text is too short for these positions"},
		{lazy.Regexp(`^unclosed action.*`), "a {{ has no }}"},
		{lazy.Regexp(`^unexpected EOF$`), "an if, with or range has no {{ end }}"},
		{lazy.Regexp(`^bad character U\+002D '-'$`), `a name with a dash must be written as in index .secrets "a-name"`},
	}
)

// explained is a template's error in a block's terms.
type explained struct {
	text  string
	cause error
}

func (e explained) Error() string { return e.text }

func (e explained) Unwrap() error { return e.cause }

func explain(err error) error {
	if err == nil {
		return nil
	}
	text, place := err.Error(), ""
	if prefix := goPrefix().FindStringSubmatch(text); prefix != nil {
		text, place = text[len(prefix[0]):], prefix[1]
	}
	if name := unknownFunction().FindStringSubmatch(text); name != nil {
		text = "there is no function " + name[1] + ". The nearest right name is " + settings.Nearest(strings.Trim(name[1], `"`), functionNames()) +
			". The functions are " + strings.Join(functionNames(), ", ")
	}
	for _, wording := range rewordings {
		if wording.from().MatchString(text) {
			text = wording.from().ReplaceAllString(text, wording.to)
		}
	}
	if strings.HasPrefix(text, "it needs ") {
		text = goTypes.Replace(text)
	}
	if place != "" && !strings.HasPrefix(place, "emit ") && place != "step" {
		text = "at `" + place + "`, " + text
	}
	return explained{text, err}
}
