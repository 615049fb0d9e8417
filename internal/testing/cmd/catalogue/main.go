// Command catalogue prints the page of recipes, which it makes from their files.
package main

import (
	_ "embed"
	"fmt"
	"log"
	"maps"
	"os"
	"slices"
	"strings"
	"text/template"

	"github.com/hashicorp/hcl/v2/hclwrite"

	"github.com/authtoken/terraform-provider-authtoken/internal/vendors/custom"
)

//go:embed page.md.tmpl
var page string

type entry struct{ *custom.Recipe }

// Example is the block to paste.
func (e entry) Example() string {
	lines := []string{fmt.Sprintf("recipe = %q", e.Name)}
	if e.About.BaseURL != "" {
		lines = append(lines, fmt.Sprintf("base_url = %q", e.About.BaseURL))
	}
	var vars, secrets []string
	for _, name := range slices.Sorted(maps.Keys(e.About.Vars)) {
		vars = append(vars, fmt.Sprintf("%s = %q", name, e.About.Vars[name]))
	}
	if vars != nil {
		lines = append(lines, "vars = { "+strings.Join(vars, ", ")+" }")
	}
	for _, name := range e.Inputs("secrets") {
		secrets = append(secrets, name+" = var."+name)
	}
	lines = append(lines, "secrets = { "+strings.Join(secrets, ", ")+" }", "relay = {}")
	return string(hclwrite.Format(fmt.Appendf(nil, "ephemeral \"authtoken_custom\" %q {\n%s\n}\n", e.Name, strings.Join(lines, "\n"))))
}

func evidence(about custom.About) string {
	return map[string]string{"server": "Run against the real server", "source": "Checked against source or documentation", "inferred": "Inferred"}[about.Evidence]
}

func main() {
	var entries []entry
	for _, name := range custom.RecipeNames() {
		recipe, err := custom.LoadRecipe(name)
		if err != nil {
			log.Fatal(err)
		}
		entries = append(entries, entry{recipe})
	}
	if err := template.Must(template.New("page").Funcs(template.FuncMap{"evidence": evidence}).Parse(page)).Execute(os.Stdout, entries); err != nil {
		log.Fatal(err)
	}
}
