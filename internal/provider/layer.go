package provider

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"os"
	"slices"
	"strings"

	"github.com/hashicorp/terraform-plugin-go/tftypes"
)

// value is an argument as one place gives it, cleaned.
type value struct {
	// text also holds booleans, counts and JSON.
	text  string
	list  []string
	table map[string]string

	unknown bool
	invalid error
	// variable is the environment variable that it came from, if any.
	variable string
	secret   bool
}

// set is false for "", which stops the search of further places but chooses no alternative.
func (v value) set() bool {
	return v.text != "" || v.list != nil || v.table != nil || v.unknown || v.invalid != nil
}

func (v value) secrets() []string {
	if !v.secret {
		return nil
	}
	return slices.AppendSeq([]string{v.text}, maps.Values(v.table))
}

// layer is what one place sets: a block, the provider block or the environment. Its keys are
// paths such as "http.timeout"; an object that is present has a key too.
type layer map[string]value

const present = "true"

// paths lists, in order, those whose value matches.
func (l layer) paths(matches func(value) bool) []string {
	var paths []string
	for path, found := range l {
		if matches(found) {
			paths = append(paths, path)
		}
	}
	slices.Sort(paths)
	return paths
}

func join(parent, name string) string {
	if parent == "" {
		return name
	}
	return parent + "." + name
}

// configLayer reads an object of the configuration. All fields of an unknown object are unknown.
func configLayer(root argument, object tftypes.Value) layer {
	found := layer{}
	found.addFields("", root, object)
	return found
}

func (l layer) addFields(path string, parent argument, object tftypes.Value) {
	var fields map[string]tftypes.Value
	if object.IsKnown() && object.As(&fields) != nil {
		return
	}
	for _, field := range parent.fields {
		raw, ok := fields[field.name]
		if !object.IsKnown() {
			raw, ok = object, true
		}
		if !ok || raw.IsNull() {
			continue
		}
		fieldPath := join(path, field.name)
		switch {
		case field.kind == kindObject:
			l[fieldPath] = value{text: present, unknown: !raw.IsKnown()}
			l.addFields(fieldPath, field, raw)
		case !raw.IsFullyKnown():
			l[fieldPath] = value{unknown: true}
		default:
			l[fieldPath] = field.read(plain(raw))
		}
	}
}

// plain turns a known value into what encoding/json would decode. `json` takes any shape, so `any` it is.
func plain(raw tftypes.Value) any {
	var (
		text   string
		truth  bool
		number big.Float
		items  []tftypes.Value
		fields map[string]tftypes.Value
	)
	switch {
	case raw.IsNull():
		return nil
	case raw.Type().Is(tftypes.String) && raw.As(&text) == nil:
		return text
	case raw.Type().Is(tftypes.Bool) && raw.As(&truth) == nil:
		return truth
	case raw.Type().Is(tftypes.Number) && raw.As(&number) == nil:
		return json.Number(number.Text('f', -1))
	case raw.As(&fields) == nil:
		object := make(map[string]any, len(fields))
		for name, field := range fields {
			object[name] = plain(field)
		}
		return object
	default:
		_ = raw.As(&items) // Only lists, sets and tuples are left.
		list := make([]any, len(items))
		for i, item := range items {
			list[i] = plain(item)
		}
		return list
	}
}

func variableName(root, path string) string {
	return strings.ToUpper("authtoken_" + root + "_" + strings.ReplaceAll(path, ".", "_"))
}

// environmentLayer takes an empty variable as unset, as CI systems give one for a missing secret.
func environmentLayer(root argument) layer {
	found := layer{}
	var add func(path string, parent argument)
	add = func(path string, parent argument) {
		for _, field := range parent.fields {
			fieldPath := join(path, field.name)
			name := variableName(root.name, fieldPath)
			if field.kind == kindObject {
				add(fieldPath, field)
			} else if text := os.Getenv(name); text != "" {
				read := field.read(text)
				read.variable = name
				if found[fieldPath] = read; path != "" {
					found[path] = value{text: present}
				}
			}
		}
	}
	add("", root)
	return found
}

// read cleans a plain value. Text may stand for any kind, as it does in a variable.
func (a argument) read(given any) value {
	var read value
	if text, isText := given.(string); isText && (a.kind == kindList || a.kind == kindMap || a.kind == kindJSON) {
		if given, read.invalid = a.decode(text); read.invalid != nil {
			return read
		}
	}
	switch a.kind {
	case kindList:
		read.list, read.invalid = a.readList(given)
	case kindMap:
		read.table, read.invalid = a.readMap(given)
	case kindJSON:
		encoded, err := json.Marshal(given)
		read.text, read.invalid = string(encoded), errors.Join(err, a.checkStrings(given))
	default:
		read.text, read.invalid = a.readText(given)
	}
	return read
}

func (a argument) decode(text string) (any, error) {
	text = strings.TrimSpace(strings.TrimPrefix(text, "\ufeff"))
	if a.kind == kindList && !strings.HasPrefix(text, "[") {
		return []any{strings.ReplaceAll(text, ",", " ")}, nil
	}
	var decoded any
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	if !json.Valid([]byte(text)) || decoder.Decode(&decoded) != nil {
		return nil, errors.New("it is text that is not valid JSON")
	}
	return decoded, nil
}

func (a argument) readText(given any) (string, error) {
	switch given.(type) {
	case string, bool, json.Number:
	default:
		return "", errors.New("it must be a string")
	}
	text, clean := fmt.Sprint(given), a.clean
	switch {
	case a.kind == kindBool:
		clean = boolean
	case a.kind == kindCount:
		clean = count
	case clean == nil || text == "":
		return text, nil
	}
	return clean(text)
}

// readList splits items at spaces, which is right for scopes, the only list there is.
func (a argument) readList(given any) ([]string, error) {
	items, _ := given.([]any)
	list := []string{}
	for _, item := range items {
		text, err := a.readText(item)
		if err != nil {
			return nil, fmt.Errorf("in an item, %w", err)
		}
		list = append(list, strings.Fields(text)...)
	}
	return list, nil
}

func (a argument) readMap(given any) (map[string]string, error) {
	fields, ok := given.(map[string]any)
	if !ok {
		return nil, errors.New("it must be an object of names and strings")
	}
	table := make(map[string]string, len(fields))
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if fields[name] == nil {
			continue // Null means "leave it out", as elsewhere in HCL.
		}
		var err error
		if table[name], err = a.readText(fields[name]); err == nil && a.cleanName != nil {
			_, err = a.cleanName(name)
		}
		if err != nil {
			return nil, fmt.Errorf("at %q, %w", name, err)
		}
	}
	return table, nil
}

func (a argument) checkStrings(node any) error {
	var err error
	switch node := node.(type) {
	case string:
		_, err = a.clean(node)
	case []any:
		for i, item := range node {
			if err := a.checkStrings(item); err != nil {
				return fmt.Errorf("at item %d, %w", i, err)
			}
		}
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(node)) {
			if err := a.checkStrings(node[name]); err != nil {
				return fmt.Errorf("at %q, %w", name, err)
			}
		}
	}
	return err
}
