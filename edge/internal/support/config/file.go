// This file reads the configuration file: a YAML mapping from the names of flags to their values.

package config

import (
	"fmt"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/panotile/panotile/edge/internal/support/yamlfile"
)

const (
	// Version is the version of the file's format. A file that gives none is of this first version.
	Version = 1
	// MaxBytes limits the size of the file. A larger one is refused as probably the wrong file.
	MaxBytes = 64 << 10
)

var fileFormat = yamlfile.Format{
	Name:        "configuration",
	Example:     "cache-size: 2GiB",
	Version:     Version,
	MaxBytes:    MaxBytes,
	Unversioned: true,
}

// applyFile sets the flags that are still unset from the file at path. An error in a setting starts with PATH:LINE.
func applyFile(flags *pflag.FlagSet, path string) error {
	settings, err := fileFormat.Open(path)
	if err != nil {
		return err
	}

	lineOfFlag := map[string]int{}
	for _, setting := range settings {
		name := flagNameOf(setting.Key)
		if earlierLine, seen := lineOfFlag[name]; seen {
			return fmt.Errorf("%s:%d: %s is already set on line %d: keep one", path, setting.Line, name, earlierLine)
		}
		lineOfFlag[name] = setting.Line

		if err := applySetting(flags, name, setting); err != nil {
			return fmt.Errorf("%s:%d: %w", path, setting.Line, err)
		}
	}
	return nil
}

// flagNameOf returns the flag that a key stands for. The keys cache-size, cache_size and --cache-size are all the same.
func flagNameOf(key string) string {
	name := strings.TrimLeft(key, "-")
	return strings.ReplaceAll(name, "_", "-")
}

// applySetting gives the named flag the value of a setting, unless the command line or the environment has set it.
// The shape of the value is checked in either case.
func applySetting(flags *pflag.FlagSet, name string, setting yamlfile.Pair) error {
	flag := flags.Lookup(name)
	if flag == nil || name == Flag || name == helpFlag {
		return fmt.Errorf("there is no setting %.80q: the names are those of the flags in --help, like cache-size",
			setting.Key)
	}

	values, err := commandLineValues(flag, setting.Value)
	if err != nil {
		return err
	}
	if flag.Changed {
		return nil
	}
	return setFlag(flag, values)
}

// commandLineValues converts a YAML value to what the flag would be given on a command line, with one string for each
// time that the flag is repeated. Any flag takes a scalar, a repeatable flag also takes a list, and a NAME=VALUE flag
// also takes a mapping.
func commandLineValues(flag *pflag.Flag, node *yaml.Node) ([]string, error) {
	isMapping := node.Kind == yaml.MappingNode && flag.Value.Type() == nameValueType
	isList := node.Kind == yaml.SequenceNode && isRepeatable(flag)
	items := []*yaml.Node{node}
	if isMapping || isList {
		items = node.Content
	}

	var values []string
	for i, item := range items {
		if item.Tag == "!!null" {
			return nil, fmt.Errorf("%s has no value: write one after the colon, or remove the line", flag.Name)
		}
		if item.Kind != yaml.ScalarNode {
			return nil, fmt.Errorf("%s takes a plain value here: put quotes around one that starts with [, { or *",
				flag.Name)
		}

		// The content of a mapping alternates between names and values.
		followsName := isMapping && i%2 == 1
		if followsName {
			values[len(values)-1] += "=" + item.Value
		} else {
			values = append(values, strings.TrimSpace(item.Value))
		}
	}
	return values, nil
}
