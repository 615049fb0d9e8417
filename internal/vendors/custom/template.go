package custom

import (
	"crypto/rand"
	"fmt"
	"regexp"
	"strings"
	"text/template"
	"text/template/parse"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// renderer renders the templates of one attempt, which all see the same time and nonce. It keeps
// the first error.
type renderer struct {
	data map[string]any
	// conceal learns each value that was made from a secret.
	conceal func(...string)
	// rehearsing is set when templates are only checked, with stand-ins for the secrets.
	rehearsing bool
	err        error
}

func newRenderer(secrets map[string]string, current token.Token, conceal func(...string)) *renderer {
	now := time.UnixMilli(vendors.RisingMillis())
	return &renderer{conceal: conceal, data: map[string]any{
		"secrets": secrets, "unix": now.Unix(), "unix_ms": now.UnixMilli(), "rfc3339": now.UTC().Format(time.RFC3339),
		"nonce": rand.Text(), "access_token": current.Access, "refresh_token": current.Refresh,
	}}
}

var (
	action          = regexp.MustCompile(`(?s)\{\{.*?\}\}`)
	secretReference = regexp.MustCompile(`\.secrets\.([\pL\d_]+)`)
)

// secretNames lists the secrets that the templates in text read as .secrets.name.
func secretNames(text string) []string {
	var names []string
	for _, reference := range secretReference.FindAllStringSubmatch(strings.Join(action.FindAllString(text, -1), ""), -1) {
		names = append(names, reference[1])
	}
	return names
}

// checkTemplate rehearses a template, with stand-ins for the secrets.
func checkTemplate(text string) error {
	if !strings.Contains(text, "{{") {
		return nil
	}
	standIns := map[string]string{}
	for _, name := range secretNames(text) {
		standIns[name] = "stand-in"
	}
	rehearsal := newRenderer(standIns, token.Token{}, func(...string) {})
	rehearsal.rehearsing = true
	if _, err := rehearsal.execute(text, false); err != nil {
		return fmt.Errorf("%w. A template sees .secrets, .unix, .unix_ms, .rfc3339, .nonce, .access_token and .refresh_token; "+
			"text that holds {{ by chance belongs in `secrets`", err)
	}
	return nil
}

func (r *renderer) text(argument, text string) string {
	rendered, err := r.execute(text, false)
	r.fail(argument, err)
	return rendered
}

// url is text with each value escaped, so that none can add a path segment or a parameter.
func (r *renderer) url(argument, text string) string {
	rendered, err := r.execute(text, true)
	r.fail(argument, err)
	return rendered
}

func (r *renderer) fail(argument string, err error) {
	if err != nil && r.err == nil {
		r.err = fmt.Errorf("%s: %w", argument, err)
	}
}

// execute passes the output of each action through "emit", as html/template does with its escapers.
func (r *renderer) execute(text string, inURL bool) (string, error) {
	if !strings.Contains(text, "{{") {
		return text, nil
	}
	parsed, err := template.New("value").Option("missingkey=error").Funcs(r.functions(inURL)).Parse(text)
	if err != nil {
		return "", err
	}
	for _, defined := range parsed.Templates() {
		appendEmit(defined.Root)
	}
	var out strings.Builder
	err = parsed.Execute(&out, r.data)
	return out.String(), err
}

var readsSecret = regexp.MustCompile(`secrets|_token|\$|^\.$`)

func appendEmit(list *parse.ListNode) {
	if list == nil {
		return
	}
	for _, node := range list.Nodes {
		var branch parse.BranchNode
		switch node := node.(type) {
		case *parse.ActionNode:
			if len(node.Pipe.Decl) == 0 {
				isSecret := &parse.BoolNode{NodeType: parse.NodeBool, True: readsSecret.MatchString(node.Pipe.String())}
				node.Pipe.Cmds = append(node.Pipe.Cmds, &parse.CommandNode{NodeType: parse.NodeCommand, Args: []parse.Node{parse.NewIdentifier("emit"), isSecret}})
			}
		case *parse.IfNode:
			branch = node.BranchNode
		case *parse.WithNode:
			branch = node.BranchNode
		case *parse.RangeNode:
			branch = node.BranchNode
		}
		appendEmit(branch.List)
		appendEmit(branch.ElseList)
	}
}
