package scenario

import (
	"bytes"
	"embed"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/panotile/panotile/edge/internal/support/yamlfile"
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

var format = yamlfile.Format{Name: "scenario", Example: "seeds: 3", Version: Version, MaxBytes: MaxBytes}

// Load reads a scenario file.
func Load(path string) (*Scenario, error) {
	pairs, err := format.Open(path)
	if err != nil {
		return nil, err
	}
	return fromPairs(path, pairs)
}

// Parse reads the text of the file at path. Errors start with PATH:LINE.
func Parse(path string, data []byte) (*Scenario, error) {
	pairs, err := format.Read(path, bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return fromPairs(path, pairs)
}

func fromPairs(path string, pairs []yamlfile.Pair) (*Scenario, error) {
	s := defaults()
	s.Title, _ = text(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
	return s, s.readMapping(path, "", pairs, s.keys(filepath.Dir(path)))
}

func (s *Scenario) readMapping(path, prefix string, pairs []yamlfile.Pair, keys map[string]setter) error {
	for _, pair := range pairs {
		key, value, where := prefix+pair.Key, pair.Value, fmt.Sprintf("%s:%d", path, pair.Line)
		if value.Kind == yaml.MappingNode && len(keysUnder(keys, key+".")) > 0 {
			if err := s.readMapping(path, key+".", yamlfile.Pairs(value), keys); err != nil {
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
