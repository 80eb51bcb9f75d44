package config

import (
	"fmt"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/panotile/panotile/edge/internal/support/yamlfile"
)

const (
	// Version is the format of the file. One that names none has this first one.
	Version = 1
	// MaxBytes limits the file.
	MaxBytes = 64 << 10
)

var format = yamlfile.Format{Name: "configuration", Example: "cache-size: 2GiB", Version: Version, MaxBytes: MaxBytes, Unversioned: true}

func applyFile(flags *pflag.FlagSet, path string) error {
	settings, err := format.Open(path)
	if err != nil {
		return err
	}
	if err := applySettings(flags, settings); err != nil {
		return fmt.Errorf("%s:%w", path, err)
	}
	return nil
}

func applySettings(flags *pflag.FlagSet, settings []yamlfile.Pair) error {
	seen := map[string]int{}
	for _, pair := range settings {
		name, line := strings.ReplaceAll(strings.TrimLeft(pair.Key, "-"), "_", "-"), pair.Line
		f := flags.Lookup(name)
		switch {
		case seen[name] != 0:
			return fmt.Errorf("%d: %s is already set on line %d: keep one", line, name, seen[name])
		case f == nil || name == Flag || name == "help":
			return fmt.Errorf("%d: there is no setting %.80q: the names are those of the flags in --help, like cache-size", line, pair.Key)
		}
		seen[name] = line
		values, err := valuesOf(f, pair.Value)
		if err == nil && !f.Changed {
			err = set(f, values)
		}
		if err != nil {
			return fmt.Errorf("%d: %w", line, err)
		}
	}
	return nil
}

// valuesOf returns what the flag would be given on a command line, once for each time that it is repeated.
func valuesOf(f *pflag.Flag, value *yaml.Node) (values []string, err error) {
	items, named := []*yaml.Node{value}, value.Kind == yaml.MappingNode && f.Value.Type() == pairs
	if named || (value.Kind == yaml.SequenceNode && repeatable(f)) {
		items = value.Content
	}
	for i, item := range items {
		switch {
		case item.Tag == "!!null":
			return nil, fmt.Errorf("%s has no value: write one after the colon, or remove the line", f.Name)
		case item.Kind != yaml.ScalarNode:
			return nil, fmt.Errorf("%s takes a plain value here: put quotes around one that starts with [, { or *", f.Name)
		case named && i%2 == 1:
			values[len(values)-1] += "=" + item.Value
		default:
			values = append(values, strings.TrimSpace(item.Value))
		}
	}
	return values, nil
}
