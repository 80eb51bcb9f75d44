// This file reads YAML mappings key by key, with errors that name the line at fault.

package topology

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/support/yamlfile"
)

// lineError marks an error whose text already starts with the file and the line.
type lineError struct{ error }

// errorAt returns an error about a line of the topology's file.
func (t *Topology) errorAt(line int, format string, args ...any) error {
	return lineError{fmt.Errorf("%s:%d: %s", t.path, line, fmt.Sprintf(format, args...))}
}

// setter parses the value of one key, and stores it.
type setter func(value *yaml.Node) error

// scalarSetter returns a setter that parses a plain value into a field.
func scalarSetter[T any](field *T, parse func(string) (T, error)) setter {
	return func(value *yaml.Node) error {
		if value.Kind != yaml.ScalarNode || value.Tag == "!!null" {
			return errors.New("write one plain value after the colon")
		}
		var err error
		*field, err = parse(strings.TrimSpace(value.Value))
		return err
	}
}

// numberParser returns a parser of numbers from low to high.
func numberParser(low, high float64) func(string) (float64, error) {
	return func(text string) (float64, error) { return scenario.ParseNumber(text, low, high) }
}

// weightsSetter returns a setter that reads a mapping from names to values into a field. The mapping replaces any
// weights that the field inherited.
func (t *Topology) weightsSetter(field *[]Weight, parse func(string) (float64, error)) setter {
	return func(mapping *yaml.Node) error {
		*field = nil
		if mapping.Kind != yaml.MappingNode {
			return errors.New("write names with their values, as {a: VALUE, b: VALUE}")
		}

		// The nodes are read directly, since yamlfile.Pairs would fold the case of the names.
		seen := map[string]bool{}
		for pair := range slices.Chunk(mapping.Content, 2) {
			key, value := pair[0], pair[1]
			weight := Weight{Name: strings.TrimSpace(key.Value), line: key.Line}
			set := scalarSetter(&weight.Value, parse)
			if err := set(value); err != nil {
				return t.errorAt(weight.line, "%.80q: %v", weight.Name, err)
			}
			if seen[weight.Name] {
				return t.errorAt(weight.line, "%.80q is listed twice: keep one", weight.Name)
			}
			seen[weight.Name] = true
			*field = append(*field, weight)
		}
		return nil
	}
}

// applySetters gives each pair's value to the setter of its key. It refuses unknown and repeated keys, and accepts the
// spelling "neighbors" too.
func (t *Topology) applySetters(pairs []yamlfile.Pair, setters map[string]setter) error {
	lineOfKey := map[string]int{}
	for _, pair := range pairs {
		key := strings.Replace(pair.Key, "neighbors", "neighbours", 1)
		set := setters[key]
		if set == nil {
			knownKeys := strings.Join(slices.Sorted(maps.Keys(setters)), ", ")
			return t.errorAt(pair.Line, "there is no key %.80q here: use one of %s", pair.Key, knownKeys)
		}
		if lineOfKey[key] != 0 {
			return t.errorAt(pair.Line, "%s is already set on line %d: keep one", key, lineOfKey[key])
		}
		lineOfKey[key] = pair.Line

		err := set(pair.Value)
		if errors.As(err, new(lineError)) {
			return err
		}
		if err != nil {
			return t.errorAt(pair.Line, "%s: %v", key, err)
		}
	}
	return nil
}
