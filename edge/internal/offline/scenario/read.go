package scenario

// This file sets a scenario's keys, from YAML or from flags. A key has a dotted
// name such as viewers.count, which a file may also write as a nested mapping.

import (
	"bytes"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/panotile/panotile/edge/internal/support/yamlfile"
)

// MaxBytes limits the size of a scenario file.
const MaxBytes = 64 << 10

var fileFormat = yamlfile.Format{Name: "scenario", Example: "seeds: 3", Version: Version, MaxBytes: MaxBytes}

// Load reads a scenario file.
func Load(path string) (*Scenario, error) {
	pairs, err := fileFormat.Open(path)
	if err != nil {
		return nil, err
	}
	return fromPairs(path, pairs)
}

// Parse reads a scenario from data, the text of the file at path. Errors start with PATH:LINE.
func Parse(path string, data []byte) (*Scenario, error) {
	pairs, err := fileFormat.Read(path, bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return fromPairs(path, pairs)
}

// Set overrides a key such as cache.size. Errors name the flag that asked for it.
func (s *Scenario) Set(flag, key string, values ...string) error {
	return s.set(s.setters(""), flag, key, values)
}

// fromPairs applies a file's top-level keys and values to the default scenario.
func fromPairs(path string, pairs []yamlfile.Pair) (*Scenario, error) {
	s := defaults()
	fileName := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	s.Title = singleLine(fileName)

	setters := s.setters(filepath.Dir(path))
	err := s.readMapping(setters, path, "", pairs)
	return s, err
}

// readMapping sets the keys of one YAML mapping of the file at path. The prefix
// is "" at the top level, and the section's name with a dot within a section.
func (s *Scenario) readMapping(setters map[string]setter, path, prefix string, pairs []yamlfile.Pair) error {
	for _, pair := range pairs {
		key := prefix + pair.Key
		isSection := pair.Value.Kind == yaml.MappingNode && len(namesUnder(setters, key+".")) > 0

		var err error
		if isSection {
			err = s.readMapping(setters, path, key+".", yamlfile.Pairs(pair.Value))
		} else {
			location := fmt.Sprintf("%s:%d", path, pair.Line)
			err = s.readKey(setters, location, key, pair.Value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// readKey sets one key from its YAML value: a scalar, or a sequence of them.
func (s *Scenario) readKey(setters map[string]setter, location, key string, value *yaml.Node) error {
	if earlier := s.setAt[key]; earlier != "" {
		return fmt.Errorf("%s: %s is already set at %s; keep one", location, key, earlier)
	}
	if setters[key] == nil {
		return unknownKey(setters, location, key)
	}

	items := []*yaml.Node{value}
	if value.Kind == yaml.SequenceNode {
		items = value.Content
	}
	var values []string
	for _, item := range items {
		if item.Kind != yaml.ScalarNode || item.Tag == "!!null" {
			return fmt.Errorf("%s: %s: write its value here, or a list as [a, b]", location, key)
		}
		values = append(values, strings.TrimSpace(item.Value))
	}
	return s.set(setters, location, key, values)
}

// set parses and stores a key's values, and records the location, PATH:LINE or a flag, that gave them.
func (s *Scenario) set(setters map[string]setter, location, key string, values []string) error {
	store := setters[key]
	if store == nil {
		return unknownKey(setters, location, key)
	}
	s.setAt[key] = location
	if err := store(values); err != nil {
		return s.KeyError(key, err)
	}
	return nil
}

// unknownKey returns the error for a key that has no setter. It lists the names that the writer may have meant.
func unknownKey(setters map[string]setter, location, key string) error {
	if children := namesUnder(setters, key+"."); len(children) > 0 {
		return fmt.Errorf("%s: %s is a section; set its keys, indented below it: %s",
			location, key, strings.Join(children, ", "))
	}

	sectionPrefix := key[:strings.Index(key, ".")+1] // "" if the key has no dot
	known := namesUnder(setters, sectionPrefix)
	if len(known) == 0 {
		known = namesUnder(setters, "")
	}
	return fmt.Errorf("%s: there is no key %q; use one of %s", location, key, strings.Join(known, ", "))
}

// namesUnder returns the names of the keys and sections one level below a prefix, sorted.
func namesUnder(setters map[string]setter, prefix string) []string {
	names := map[string]bool{}
	for key := range setters {
		if rest, ok := strings.CutPrefix(key, prefix); ok {
			name, _, _ := strings.Cut(rest, ".")
			names[name] = true
		}
	}
	return slices.Sorted(maps.Keys(names))
}
