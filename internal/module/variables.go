package module

import (
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/ext/typeexpr"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"
)

// assignment is the last value that a variable was given.
type assignment struct {
	// expression is nil for text, whose meaning depends on the variable's type.
	expression hcl.Expression
	text       string
	at         hcl.Range
	byFlag     bool
}

func (m *Module) variableDeclarations(name string) ([]declaration, *Gap) {
	found, gap := m.declarations("variable", name)
	return slices.DeleteFunc(found, func(d declaration) bool { return d.Labels[0] != name }), gap
}

// checkInputs finds the misspelt name or file that would otherwise leave a default in force.
func (m *Module) checkInputs() error {
	for _, input := range m.options.Inputs {
		if input.File != "" {
			if _, gap := m.readValues(input.File); gap != nil {
				return gap
			}
		} else if found, gap := m.variableDeclarations(input.Name); gap != nil {
			return gap
		} else if len(found) == 0 {
			return &Gap{File: "--var " + input.Name, Reason: "The module declares no such variable"}
		}
	}
	return nil
}

func (m *Module) readValues(name string) (hcl.Attributes, *Gap) {
	f, gap := m.readSource(name)
	if gap != nil {
		return nil, gap
	}
	body, gap := f.parse()
	if gap != nil {
		return nil, gap
	}
	attributes, problems := body.JustAttributes()
	return attributes, gapOf(problems, body.MissingItemRange())
}

// assign goes through the sources in Terraform's order, in which the last one wins.
func (m *Module) assign() *Gap {
	assigned := map[string]assignment{}
	for _, pair := range m.options.Environment {
		variable, text, _ := strings.Cut(pair, "=")
		if name, ok := strings.CutPrefix(variable, "TF_VAR_"); ok {
			assigned[name] = assignment{text: text, at: hcl.Range{Filename: variable}}
		}
	}
	names, _ := m.fileNames() // Read has listed them.
	var inputs []Input
	for _, name := range []string{"terraform.tfvars", "terraform.tfvars.json"} {
		if slices.Contains(names, name) {
			inputs = append(inputs, Input{File: name})
		}
	}
	for _, name := range names {
		if strings.HasSuffix(strings.TrimSuffix(name, ".json"), ".auto.tfvars") {
			inputs = append(inputs, Input{File: name})
		}
	}
	for i, input := range slices.Concat(inputs, m.options.Inputs) {
		if input.File == "" {
			assigned[input.Name] = assignment{text: input.Value, at: hcl.Range{Filename: "--var " + input.Name}, byFlag: true}
			continue
		}
		values, gap := m.readValues(input.File)
		if gap != nil {
			return gap
		}
		for name, attribute := range values {
			assigned[name] = assignment{expression: attribute.Expr, at: attribute.Range, byFlag: i >= len(inputs)}
		}
	}
	m.assigned = assigned
	return nil
}

// hiddenInputs names a variable of the environment that would give a plan further inputs.
func (m *Module) hiddenInputs() string {
	for _, pair := range m.options.Environment {
		name, words, _ := strings.Cut(pair, "=")
		if slices.Contains([]string{"TF_CLI_ARGS", "TF_CLI_ARGS_plan", "TF_CLI_ARGS_apply"}, name) && strings.Contains(words, "-var") {
			return name
		}
	}
	return ""
}

func (m *Module) variable(name string, usedAt hcl.Range) result {
	found, gap := m.variableDeclarations(name)
	if gap == nil && len(found) == 0 {
		gap = gapAt(usedAt, "The module declares no var.%s", name)
	}
	if gap == nil && m.assigned == nil {
		gap = m.assign()
	}
	if gap != nil {
		return unknown(gap)
	}
	declared, gap := sole(found, "var."+name)
	if gap != nil {
		return unknown(gap)
	}
	v, gap := readVariable(declared)
	if gap != nil {
		return unknown(gap)
	}
	given, isGiven := m.assigned[name]
	if hidden := m.hiddenInputs(); hidden != "" && !given.byFlag {
		gap = gapAt(usedAt, "%s may set var.%s, and is not followed", hidden, name)
		gap.Advice = "Give the same --var or --var-file to this command, or unset it."
		return unknown(gap)
	}
	if isGiven {
		if value := v.read(given); value.gap != nil || !value.IsNull() || v.isNullable {
			return value
		}
	}
	if v.fallback == nil {
		gap = gapAt(usedAt, "var.%s has no value", name)
		gap.Advice = "Set TF_VAR_" + name + ", or use --var or --var-file."
		return unknown(gap)
	}
	return v.read(assignment{expression: v.fallback.Expr, at: v.fallback.Range})
}

// variable is what its block declares.
type variable struct {
	name     string
	of       cty.Type
	defaults *typeexpr.Defaults
	// takesSyntax is set if text from a flag or the environment is an expression.
	takesSyntax, isNullable bool
	fallback                *hcl.Attribute
}

func readVariable(declared declaration) (variable, *Gap) {
	attributes, _, gap := declared.attributes("type", "default", "nullable")
	v := variable{name: declared.Labels[0], of: cty.DynamicPseudoType, isNullable: true, fallback: attributes["default"]}
	if gap != nil {
		return v, gap
	}
	if nullable := attributes["nullable"]; nullable != nil {
		var known bool
		if v.isNullable, known = literalBool(nullable); !known {
			return v, gapAt(nullable.Range, "nullable is neither true nor false")
		}
	}
	stated := attributes["type"]
	if stated == nil {
		return v, nil
	}
	var problems hcl.Diagnostics
	switch hcl.ExprAsKeyword(stated.Expr) {
	case "list":
		v.of = cty.List(cty.DynamicPseudoType)
	case "map":
		v.of = cty.Map(cty.DynamicPseudoType)
	default:
		v.of, v.defaults, problems = typeexpr.TypeConstraintWithDefaults(stated.Expr)
	}
	v.takesSyntax = !v.of.IsPrimitiveType()
	return v, gapOf(problems, stated.Range)
}

func (v variable) read(given assignment) result {
	value, problems := cty.StringVal(given.text), hcl.Diagnostics(nil)
	if given.expression == nil && v.takesSyntax {
		given.expression, problems = hclsyntax.ParseExpression([]byte(given.text), given.at.Filename, hcl.InitialPos)
	}
	if given.expression != nil && !problems.HasErrors() {
		value, problems = given.expression.Value(nil)
	}
	if problems.HasErrors() {
		return unknown(gapOf(problems, given.at))
	}
	if v.defaults != nil && !value.IsNull() {
		value = v.defaults.Apply(value)
	}
	value, err := convert.Convert(value, v.of)
	if err != nil {
		return unknown(gapAt(given.at, "The value of var.%s does not have the variable's type", v.name))
	}
	return result{Value: value}
}

// MayBeSecret reports whether a variable is sensitive or ephemeral, or whether that cannot be ruled out.
func (m *Module) MayBeSecret(name string) bool {
	found, gap := m.variableDeclarations(name)
	return gap != nil || slices.ContainsFunc(found, func(d declaration) bool {
		attributes, _, gap := d.attributes("sensitive", "ephemeral")
		for _, attribute := range attributes {
			if isSet, known := literalBool(attribute); isSet || !known {
				return true
			}
		}
		return gap != nil
	})
}

func literalBool(attribute *hcl.Attribute) (value, known bool) {
	given, _ := attribute.Expr.Value(nil)
	given, err := convert.Convert(given, cty.Bool)
	if err != nil || !given.IsKnown() || given.IsNull() {
		return false, false
	}
	return given.True(), true
}
