package module

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"
)

// The modes of a block.
const (
	Ephemeral = "ephemeral"
	Data      = "data"
)

// Address names a block, as in ephemeral.TYPE.NAME["key"].
type Address struct {
	// Mode may be empty in an address that a person has written.
	Mode, Type, Name string
	// Key is the index or key of an instance, if HasKey is set.
	Key    string
	HasKey bool
}

func (a Address) String() string { return strings.TrimPrefix(a.Mode+"."+a.Type+"."+a.Name, ".") }

// ParseAddress reports whether text is an address. It takes a key without quotes too, since a shell removes them.
func ParseAddress(text string) (address Address, ok bool) {
	names, key, hasKey := strings.Cut(text, "[")
	parts := strings.Split(names, ".")
	if len(parts) == 3 && (parts[0] == Ephemeral || parts[0] == Data) {
		address.Mode, parts = parts[0], parts[1:]
	}
	key, isClosed := strings.CutSuffix(key, "]")
	if len(parts) != 2 || !hclsyntax.ValidIdentifier(parts[0]) || !hclsyntax.ValidIdentifier(parts[1]) || hasKey != isClosed {
		return Address{}, false
	}
	if unquoted, err := strconv.Unquote(key); err == nil {
		key = unquoted
	}
	address.Type, address.Name, address.Key, address.HasKey = parts[0], parts[1], key, hasKey
	return address, true
}

// Addresses lists the blocks whose type begins so.
func (m *Module) Addresses(typePrefix string) (addresses []Address, err error) {
	for _, mode := range []string{Ephemeral, Data} {
		found, gap := m.declarations(mode, typePrefix)
		if gap != nil {
			return nil, gap
		}
		for _, d := range found {
			address := Address{Mode: mode, Type: d.Labels[0], Name: d.Labels[1]}
			if strings.HasPrefix(address.Type, typePrefix) && !slices.Contains(addresses, address) {
				addresses = append(addresses, address)
			}
		}
	}
	return addresses, nil
}

// Instances is Addresses with each instance of a block that has count or for_each, as far as those can be read.
func (m *Module) Instances(typePrefix string) (instances []Address, err error) {
	addresses, err := m.Addresses(typePrefix)
	for _, address := range addresses {
		if b, err := m.find(address); err == nil {
			instances = append(instances, b.instances(address)...)
		}
	}
	return instances, err
}

// maxInstances keeps a huge count from taking all memory.
const maxInstances = 10_000

func (b *Block) instances(of Address) (instances []Address) {
	add := func(key string) { instances = append(instances, Address{of.Mode, of.Type, of.Name, key, true}) }
	all := b.Argument("count")
	if all == nil {
		all = b.Argument("for_each")
	}
	switch all := all.(type) {
	case nil:
		return []Address{of}
	case json.Number:
		number, _ := all.Int64()
		for i := range min(number, maxInstances) {
			add(fmt.Sprint(i))
		}
	case []any:
		for _, key := range all {
			add(fmt.Sprint(key))
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(all)) {
			add(key)
		}
	}
	return instances
}

// ErrNoSuchBlock is for an address that names nothing.
var ErrNoSuchBlock = errors.New("no such block")

// Block is an ephemeral resource, a data source or a provider's configuration.
type Block struct {
	// Mode is empty for a provider's.
	Mode string

	module    *Module
	declared  declaration
	overrides []declaration
	instance  instance
}

// Find returns the one block that an address can mean.
func (m *Module) Find(address Address) (*Block, error) {
	b, err := m.find(address)
	if err != nil {
		return nil, err
	}
	if gap := b.choose(address); gap != nil {
		return nil, gap
	}
	return b, nil
}

func (m *Module) find(address Address) (*Block, error) {
	var found []declaration
	for _, mode := range []string{Ephemeral, Data} {
		if cmp.Or(address.Mode, mode) != mode {
			continue
		}
		all, gap := m.declarations(mode, address.Type)
		if gap != nil {
			return nil, gap
		}
		all = slices.DeleteFunc(all, func(d declaration) bool { return d.Labels[0] != address.Type || d.Labels[1] != address.Name })
		if len(all) > 0 && len(found) > 0 {
			return nil, gapAt(all[0].DefRange, "Both ephemeral.%s and data.%[1]s are declared, so name one of them", address)
		}
		found = append(found, all...)
	}
	if len(found) == 0 {
		return nil, ErrNoSuchBlock
	}
	b, gap := m.block(found, address.String())
	if gap != nil {
		return nil, gap
	}
	b.Mode = b.declared.Type
	return b, nil
}

func (m *Module) block(found []declaration, what string) (b *Block, gap *Gap) {
	b = &Block{module: m}
	var own []declaration
	for _, d := range found {
		if d.file.isOverride {
			b.overrides = append(b.overrides, d)
		} else {
			own = append(own, d)
		}
	}
	if own == nil {
		own = found
	}
	b.declared, gap = sole(own, what)
	return b, gap
}

// attribute returns nil for one that is not set.
func (b *Block) attribute(name string) (*hcl.Attribute, *Gap) {
	for _, override := range b.overrides {
		if attributes, _, _ := override.attributes(name); attributes[name] != nil {
			return nil, gapAt(attributes[name].Range, "%s, and it sets %s", override.file.notFollowed, name)
		}
	}
	attributes, _, gap := b.declared.attributes(name)
	return attributes[name], gap
}

// choose picks the instance that an address names.
func (b *Block) choose(address Address) *Gap {
	for _, name := range []string{"count", "for_each"} {
		attribute, gap := b.attribute(name)
		if gap != nil {
			return gap
		}
		if attribute == nil {
			continue
		}
		if !address.HasKey {
			return gapAt(attribute.Range, "The block has %s, so name one instance, as in %s", name, map[string]string{"count": "NAME[0]", "for_each": `NAME["key"]`}[name])
		}
		all := b.module.evaluate(attribute.Expr, b.declared.file, nil)
		if b.instance = instanceOf(name, all.Value, cty.StringVal(address.Key)); b.instance == nil {
			return cmp.Or(all.gap, gapAt(attribute.Range, "Its %s gives no such instance", name))
		}
		return nil
	}
	if address.HasKey {
		return gapAt(b.declared.DefRange, "The block has neither count nor for_each, so name it without a key")
	}
	return nil
}

func instanceOf(argument string, all, key cty.Value) instance {
	switch of := all.Type(); {
	case !all.IsKnown() || all.IsNull():
	case argument == "count":
		count, notCount := convert.Convert(all, cty.Number)
		index, notIndex := strconv.ParseUint(key.AsString(), 10, 31)
		if notCount == nil && notIndex == nil && cty.NumberUIntVal(index).LessThan(count).True() {
			return instance{"count": cty.ObjectVal(map[string]cty.Value{"index": cty.NumberUIntVal(index)})}
		}
	case of.IsSetType() && all.HasElement(key).RawEquals(cty.True):
		return instance{"each": cty.ObjectVal(map[string]cty.Value{"key": key, "value": key})}
	case of.IsMapType(), of.IsObjectType():
		if value, ok := all.AsValueMap()[key.AsString()]; ok {
			return instance{"each": cty.ObjectVal(map[string]cty.Value{"key": key, "value": value})}
		}
	}
	return nil
}

// Argument returns a value as encoding/json would decode it, with json.Number for a number and a *Gap for each part that
// cannot be read. It is nil for an argument that is not set, as all are of a nil Block.
func (b *Block) Argument(name string) any {
	if b == nil {
		return nil
	}
	switch attribute, gap := b.attribute(name); {
	case gap != nil:
		return gap
	case attribute == nil:
		return nil
	default:
		return b.module.plain(attribute.Expr, b.declared.file, b.instance)
	}
}

// Arguments is Argument for all that a block may set. It fails if the block sets anything else, which a plan would refuse.
func (b *Block) Arguments(names []string) (map[string]any, error) {
	_, rest, _ := b.declared.attributes(slices.Concat(names, []string{"count", "for_each", "provider", "depends_on"})...)
	if _, problems := rest.Content(&hcl.BodySchema{Blocks: []hcl.BlockHeaderSchema{{Type: "lifecycle"}}}); problems.HasErrors() {
		return nil, gapOf(problems, b.declared.DefRange)
	}
	values := map[string]any{}
	for _, name := range names {
		values[name] = b.Argument(name)
	}
	return values, nil
}

// Provider returns the configuration that the block uses, or nil if that is the default one and has no block.
func (b *Block) Provider() (*Block, error) {
	attribute, gap := b.attribute("provider")
	if gap != nil {
		return nil, gap
	}
	if attribute == nil {
		implied, _, _ := strings.Cut(b.declared.Labels[0], "_")
		return b.module.provider(implied, "", b.declared.DefRange)
	}
	reference, problems := hcl.AbsTraversalForExpr(attribute.Expr)
	if problems.HasErrors() || len(reference) > 2 || (len(reference) == 2 && fieldOf(reference) == "") {
		return nil, gapAt(attribute.Range, "Only a provider's name and alias can be followed here")
	}
	return b.module.provider(reference.RootName(), fieldOf(reference), attribute.Range)
}

// DefaultProvider is for a caller who has no block. It fails if the provider has only aliases.
func (m *Module) DefaultProvider(name string) (*Block, error) {
	b, err := m.provider(name, "", hcl.Range{})
	if all, _ := m.providers(name); b == nil && err == nil && len(all) > 0 {
		return nil, gapAt(all[0].DefRange, "Each block of the provider has an alias, so none stands for the module")
	}
	return b, err
}

func (m *Module) providers(name string) ([]declaration, *Gap) {
	all, gap := m.declarations("provider", name)
	return slices.DeleteFunc(all, func(d declaration) bool { return d.Labels[0] != name }), gap
}

func (m *Module) provider(name, alias string, usedAt hcl.Range) (*Block, error) {
	found, gap := m.providers(name)
	if gap != nil {
		return nil, gap
	}
	found = slices.DeleteFunc(found, func(d declaration) bool { return d.alias() != alias })
	what := strings.TrimSuffix(fmt.Sprintf("provider.%s.%s", name, alias), ".")
	switch {
	case len(found) == 0 && alias == "":
		return nil, nil
	case len(found) == 0:
		return nil, gapAt(usedAt, "The module has no block for %s", what)
	}
	b, gap := m.block(found, what)
	if gap != nil {
		return nil, gap
	}
	return b, nil
}

func (d declaration) alias() string {
	attributes, _, _ := d.attributes("alias")
	if attributes["alias"] == nil {
		return ""
	}
	value, _ := attributes["alias"].Expr.Value(nil)
	text, _ := result{Value: value}.plain().(string)
	return text
}
