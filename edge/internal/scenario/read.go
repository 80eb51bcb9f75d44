package scenario

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// MaxBytes limits a scenario file.
const MaxBytes = 64 << 10

//go:embed presets/*.yaml
var presets embed.FS

// Presets returns the names of the scenarios that ship with Panotile.
func Presets() (names []string) {
	entries, _ := presets.ReadDir("presets") // embedded, so it is there
	for _, e := range entries {
		names = append(names, strings.TrimSuffix(e.Name(), ".yaml"))
	}
	return names
}

// PresetFile returns a preset's text.
func PresetFile(name string) ([]byte, error) {
	if !slices.Contains(Presets(), name) {
		return nil, fmt.Errorf("there is no preset %q: use one of %s", name, strings.Join(Presets(), ", "))
	}
	return presets.ReadFile("presets/" + name + ".yaml")
}

// Preset returns a scenario that ships with Panotile.
func Preset(name string) (*Scenario, error) {
	data, err := PresetFile(name)
	if err != nil {
		return nil, err
	}
	return Parse(name+".yaml", data)
}

// Load reads a scenario file.
func Load(path string) (*Scenario, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the scenario: %w", err)
	}
	defer io.Closer(f).Close()
	data, err := io.ReadAll(io.LimitReader(f, MaxBytes+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the scenario: %w", err)
	}
	return Parse(path, data)
}

// Parse reads the text of the file at path. Errors start with PATH:LINE.
func Parse(path string, data []byte) (*Scenario, error) {
	if len(data) > MaxBytes {
		return nil, fmt.Errorf("%s is over the limit of %d bytes for a scenario; is it the right file?", path, MaxBytes)
	}
	var doc, next yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	err := decoder.Decode(&doc)
	if err == nil {
		err = decoder.Decode(&next)
	}
	switch {
	case err == nil:
		return nil, fmt.Errorf("%s:%d: a second document starts here; a file holds one scenario", path, next.Line)
	case !errors.Is(err, io.EOF):
		return nil, fmt.Errorf("%s is not valid YAML in UTF-8 or UTF-16: %s", path, strings.TrimPrefix(err.Error(), "yaml: "))
	case len(doc.Content) == 0 || doc.Content[0].Kind != yaml.MappingNode:
		return nil, fmt.Errorf("%s:1: a scenario is lines of key: value, starting with version: %d", path, Version)
	}
	if err := checkVersion(doc.Content[0]); err != nil {
		return nil, fmt.Errorf("%s:%w", path, err)
	}
	s := defaults()
	s.Title, _ = text(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
	keys := s.keys(filepath.Dir(path))
	keys["version"] = func([]string) error { return nil }
	return s, s.readMapping(path, "", doc.Content[0], keys)
}

// checkVersion comes before all else, since a later version may have other keys.
func checkVersion(top *yaml.Node) error {
	for pair := range slices.Chunk(top.Content, 2) {
		if pair[0].Value != "version" {
			continue
		}
		if n, _ := strconv.Atoi(pair[1].Value); n != Version {
			return fmt.Errorf("%d: this release reads scenarios of version %d, not %q; for a later one, upgrade Panotile", pair[0].Line, Version, pair[1].Value)
		}
		return nil
	}
	return fmt.Errorf("1: the format's version is missing; start the file with version: %d", Version)
}

func (s *Scenario) readMapping(path, prefix string, m *yaml.Node, keys map[string]setter) error {
	for pair := range slices.Chunk(m.Content, 2) {
		key, value, where := prefix+pair[0].Value, pair[1], fmt.Sprintf("%s:%d", path, pair[0].Line)
		if value.Kind == yaml.MappingNode && len(keysUnder(keys, key+".")) > 0 {
			if err := s.readMapping(path, key+".", value, keys); err != nil {
				return err
			}
			continue
		}
		if first := s.where[key]; first != "" {
			return fmt.Errorf("%s: %s is already set at %s; keep one", where, key, first)
		}
		items := []*yaml.Node{value}
		if value.Kind == yaml.SequenceNode {
			items = value.Content
		}
		var values []string
		for _, item := range items {
			if keys[key] != nil && (item.Kind != yaml.ScalarNode || item.Tag == "!!null") {
				return fmt.Errorf("%s: %s: write its value here, or a list as [a, b]", where, key)
			}
			values = append(values, strings.TrimSpace(item.Value))
		}
		if err := s.set(keys, where, key, values); err != nil {
			return err
		}
	}
	return nil
}

// Set overrides a key such as cache.size. Errors name the flag that asked for it.
func (s *Scenario) Set(flag, key string, values ...string) error {
	return s.set(s.keys(""), flag, key, values)
}

func (s *Scenario) set(keys map[string]setter, where, key string, values []string) error {
	if keys[key] == nil {
		if within := keysUnder(keys, key+"."); len(within) > 0 {
			return fmt.Errorf("%s: %s is a section; set its keys, indented below it: %s", where, key, strings.Join(within, ", "))
		}
		known := keysUnder(keys, key[:strings.Index(key, ".")+1])
		if len(known) == 0 {
			known = keysUnder(keys, "")
		}
		return fmt.Errorf("%s: there is no key %q; use one of %s", where, key, strings.Join(known, ", "))
	}
	s.where[key] = where
	if err := keys[key](values); err != nil {
		return s.Blame(key, err)
	}
	return nil
}

// keysUnder returns the names one level below a prefix, sorted.
func keysUnder(keys map[string]setter, prefix string) []string {
	names := map[string]bool{}
	for key := range keys {
		if rest, ok := strings.CutPrefix(key, prefix); ok {
			name, _, _ := strings.Cut(rest, ".")
			names[name] = true
		}
	}
	return slices.Sorted(maps.Keys(names))
}
