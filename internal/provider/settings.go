package provider

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// settings are the arguments of one block, each from the nearest place that sets it. Reading them
// collects what is wrong, so that one run reports every mistake.
type settings struct {
	root   argument
	values layer
	// own is what the block itself sets, less what has been read.
	own layer
	// inDataSource leaves the block out of the places named for a secret.
	inDataSource bool
	problems     []problem
}

// resolve merges places, nearest first.
func resolve(root argument, places ...layer) *settings {
	s := &settings{root: root, values: layer{}, own: maps.Clone(places[0])}
	s.merge("", root, places)
	return s
}

func (s *settings) merge(path string, parent argument, places []layer) {
	excluded := s.choose(path, parent.alternatives, places)
	for _, field := range parent.fields {
		fieldPath := join(path, field.name)
		nearest := slices.IndexFunc(places, func(place layer) bool { _, ok := place[fieldPath]; return ok })
		var found value
		if nearest >= 0 && !slices.Contains(excluded, field.name) {
			found = places[nearest][fieldPath]
		}
		if !found.set() {
			found.text = field.fallback
		}
		if found.secret = field.secret; nearest >= 0 || found.secret || found.set() {
			s.values[fieldPath] = found
		}
		if found.invalid != nil {
			s.problems = append(s.problems, invalid(fieldPath, found))
		}
		if field.whole && nearest >= 0 {
			s.merge(fieldPath, field, places[nearest:nearest+1])
		} else {
			s.merge(fieldPath, field, places)
		}
	}
}

// choose returns the fields of the alternatives that lose.
func (s *settings) choose(path string, alternatives [][]string, places []layer) (excluded []string) {
	for _, place := range places {
		var chosen []string
		undecided := false
		excluded = nil
		for _, group := range alternatives {
			given := slices.IndexFunc(group, func(name string) bool { return place[join(path, name)].set() })
			switch {
			case given < 0:
				excluded = append(excluded, group...)
			case place[join(path, group[given])].unknown:
				undecided = true
			default:
				chosen = append(chosen, join(path, group[given]))
			}
		}
		if len(chosen) > 1 {
			s.fail("Conflicting arguments", strings.Join(chosen, " and ")+" exclude each other. Remove one.")
		}
		if undecided {
			return nil // The unknown value may yet turn out null.
		}
		if len(chosen) > 0 {
			return excluded
		}
	}
	return nil
}

func (s *settings) fail(summary, detail string) {
	s.problems = append(s.problems, problem{summary: summary, detail: detail})
}

// unknown lists the arguments whose values the CLI does not have yet.
func (s *settings) unknown() []string {
	return s.values.paths(func(found value) bool { return found.unknown })
}

// unused lists what the block sets to no effect.
func (s *settings) unused() []string { return s.own.paths(value.set) }

// secrets lists the secret values.
func (s *settings) secrets() []string {
	var secrets []string
	for _, found := range s.values {
		secrets = append(secrets, found.secrets()...)
	}
	return secrets
}

func (s *settings) paddedSecrets() []string {
	return s.values.paths(func(found value) bool {
		return slices.ContainsFunc(found.secrets(), func(secret string) bool { return strings.TrimSpace(secret) != secret })
	})
}

func (s *settings) get(path string) value {
	parent, _, _ := strings.Cut(path, ".")
	delete(s.own, parent)
	delete(s.own, path)
	return s.values[path]
}

func (s *settings) has(path string) bool                { return s.get(path).set() }
func (s *settings) text(path string) string             { return s.get(path).text }
func (s *settings) list(path string) []string           { return s.get(path).list }
func (s *settings) table(path string) map[string]string { return s.get(path).table }
func (s *settings) flag(path string) bool               { return s.text(path) == "true" }

// flagOr is flag for an argument whose default depends on others.
func (s *settings) flagOr(path string, fallback bool) bool {
	return s.flag(path) || (fallback && !s.has(path))
}

// The readers below parse text that a cleaner has passed, so they cannot fail.

func (s *settings) count(path string) int {
	number, _ := strconv.Atoi(s.text(path))
	return number
}

func (s *settings) duration(path string) time.Duration {
	length, _ := time.ParseDuration(s.text(path))
	return length
}

func (s *settings) url(path string) *url.URL {
	u, _ := url.Parse(s.text(path))
	return u
}

// need is text for an argument that must be there.
func (s *settings) need(path string) string {
	s.needOne(path)
	return s.text(path)
}

func (s *settings) baseURL() *url.URL {
	s.needOne("base_url")
	return s.url("base_url")
}

// needOne demands at least one of paths.
func (s *settings) needOne(paths ...string) {
	if slices.ContainsFunc(paths, func(path string) bool { return s.values[path].set() }) {
		return
	}
	variables := make([]string, len(paths))
	for i, path := range paths {
		variables[i] = variableName(s.root.name, path)
	}
	places := fmt.Sprintf("in the provider block as %s = { … }, or in the environment as %s", s.root.name, strings.Join(variables, " or "))
	if s.inDataSource && s.values[paths[0]].secret {
		places += ". A data source takes no secret itself, because its arguments go to state"
	} else {
		places = "in this block, " + places
	}
	s.fail("Missing "+strings.Join(paths, " or "), fmt.Sprintf("authtoken_%s needs %s, and found nothing or an empty value. Set it %s.",
		s.root.name, strings.Join(paths, " or "), places))
}
