package module

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
)

// providerName is what a module calls a provider's configuration.
type providerName struct{ name, alias string }

func (p providerName) String() string { return strings.TrimSuffix("provider."+p.name+"."+p.alias, ".") }

func readProviderName(expression hcl.Expression) (providerName, *Gap) {
	reference, problems := hcl.AbsTraversalForExpr(expression)
	if problems.HasErrors() || len(reference) > 2 || (len(reference) == 2 && nameAt(reference, 1) == "") {
		return providerName{}, gapAt(expression.Range(), "Only a provider's name and alias can be followed here")
	}
	return providerName{reference.RootName(), nameAt(reference, 1)}, nil
}

// Provider returns the configuration that the block uses, or nil if that is the default one and has no block.
func (b *Block) Provider() (*Block, error) {
	implied, _, _ := strings.Cut(b.declared.Labels[0], "_")
	named, usedAt := providerName{name: implied}, b.declared.DefRange
	attribute, gap := b.attribute("provider")
	if attribute != nil {
		named, gap = readProviderName(attribute.Expr)
		usedAt = attribute.Range
	}
	if gap != nil {
		return nil, gap
	}
	provider, gap := b.module.provider(named, usedAt)
	if gap != nil {
		return nil, gap
	}
	if provider != nil && provider.declared.file.readBy == tofuOnly && !b.isTofuOnly() {
		return nil, gapAt(provider.declared.DefRange, "Only OpenTofu reads this provider block, and Terraform would go without it")
	}
	return provider, nil
}

func (b *Block) isTofuOnly() bool {
	return b != nil && (b.declared.file.readBy == tofuOnly || b.module.call.isTofuOnly())
}

// DefaultProvider is for a caller who has no block. It fails if the provider has only aliases.
func (m *Module) DefaultProvider(name string) (*Block, error) {
	b, gap := m.provider(providerName{name: name}, hcl.Range{})
	if gap != nil {
		return nil, gap
	}
	if all, _ := m.labelled("provider", name); b == nil && len(all) > 0 {
		return nil, gapAt(all[0].DefRange, "Each block of the provider has an alias, so none stands for the module")
	}
	return b, nil
}

// provider looks where the CLIs do: at what the call passes, at the module's own blocks, and then at the caller's default.
func (m *Module) provider(named providerName, usedAt hcl.Range) (*Block, *Gap) {
	return m.providerFrom("", named, usedAt)
}

// providerFrom is also given the source that a called module has for the name, since a module in between may have none.
func (m *Module) providerFrom(source string, named providerName, usedAt hcl.Range) (*Block, *Gap) {
	switch passed, gap := m.passedProvider(named); {
	case gap != nil:
		return nil, gap
	case passed != nil:
		ofCaller, gap := readProviderName(passed)
		if gap != nil {
			return nil, gap
		}
		return m.call.module.provider(ofCaller, passed.Range())
	}
	found, gap := m.labelled("provider", named.name)
	found = slices.DeleteFunc(found, func(d declaration) bool { return d.alias() != named.alias })
	switch {
	case gap != nil:
		return nil, gap
	case len(found) > 0:
		return m.block(found, named.String())
	case named.alias != "":
		return nil, gapAt(usedAt, "The module has no block for %s", named)
	case m.call == nil:
		return nil, nil
	}
	own, gap := m.providerSources()
	if gap != nil {
		return nil, gap
	}
	source = cmp.Or(source, own[named.name])
	if named.name, gap = m.call.module.nameOfSource(source, named.name); gap != nil {
		return nil, gap
	}
	return m.call.module.providerFrom(source, named, usedAt)
}

// passedProvider returns nil if the call's `providers` does not have the name.
func (m *Module) passedProvider(named providerName) (hcl.Expression, *Gap) {
	if m.call == nil {
		return nil, nil
	}
	attribute, gap := m.call.attribute("providers")
	if attribute == nil {
		return nil, gap
	}
	pairs, problems := hcl.ExprMap(attribute.Expr)
	for _, pair := range pairs {
		if key, gap := readProviderName(pair.Key); gap != nil || key == named {
			return pair.Value, gap
		}
	}
	return nil, gapOf(problems, attribute.Range)
}

// nameOfSource allows for a module that has another name for the same provider.
func (m *Module) nameOfSource(source, usual string) (string, *Gap) {
	if source == "" {
		return usual, nil
	}
	sources, gap := m.providerSources()
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		if sources[name] == source && sources[usual] != source {
			return name, nil
		}
	}
	return usual, gap
}

// providerSources gives the namespace and type for each name in required_providers.
func (m *Module) providerSources() (map[string]string, *Gap) {
	sources := map[string]string{}
	found, gap := m.declarations("terraform", "required_providers")
	for _, d := range found {
		for _, required := range d.nested("required_providers") {
			attributes, _ := required.Body.JustAttributes()
			for name, attribute := range attributes {
				pairs, _ := hcl.ExprMap(attribute.Expr)
				for _, pair := range pairs {
					if parts := strings.Split(strings.ToLower(literalText(pair.Value)), "/"); literalText(pair.Key) == "source" {
						sources[name] = strings.Join(parts[max(0, len(parts)-2):], "/")
					}
				}
			}
		}
	}
	return sources, gap
}

func (d declaration) alias() string {
	attribute, _ := d.attribute("alias")
	if attribute == nil {
		return ""
	}
	return literalText(attribute.Expr)
}

func literalText(expression hcl.Expression) string {
	value, _ := expression.Value(nil)
	text, _ := result{Value: value}.plain().(string)
	return text
}
