// Package config gives a command's flags their values from the environment and
// from a YAML file. It knows no flag by name, so every new one gets both.
package config

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"
)

const (
	// Flag names the file.
	Flag = "config"
	// pairs is the type of a flag that is repeated as NAME=VALUE.
	pairs = "NAME=VALUE"
)

// Variable returns the name of a flag's environment variable.
func Variable(flag string) string {
	return "PANOTILE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// Apply sets the flags that the command line left alone: from the environment,
// and failing that from the file that Flag names. An empty variable counts as unset.
func Apply(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		text := strings.TrimSpace(os.Getenv(Variable(f.Name)))
		if text == "" || f.Changed || f.Name == "help" {
			return
		}
		values := []string{text}
		if repeatable(f) {
			values = strings.Fields(text)
		}
		if problem := set(f, values); problem != nil {
			err = errors.Join(err, fmt.Errorf("$%s: %w", Variable(f.Name), problem))
		}
	})
	if path, _ := flags.GetString(Flag); path != "" && err == nil {
		return applyFile(flags, path)
	}
	return err
}

func repeatable(f *pflag.Flag) bool {
	_, list := f.Value.(pflag.SliceValue)
	return list || f.Value.Type() == pairs
}

// remedies replace the errors of Go's parsers, which name functions.
var remedies = map[string]string{
	"bool": "write true or false", "int": "write a whole number", "int64": "write a whole number",
	"float64": "write a number, like 1.5", "duration": "write a time with its unit, like 500ms, 30s or 2h",
}

var truths = map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}

func set(f *pflag.Flag, values []string) error {
	for _, value := range values {
		if truth, known := truths[strings.ToLower(value)]; known && f.Value.Type() == "bool" {
			value = truth
		}
		if err := f.Value.Set(value); err != nil {
			if remedy, known := remedies[f.Value.Type()]; known {
				err = errors.New(remedy)
			}
			return fmt.Errorf("%s cannot be %.80q: %w", f.Name, value, err)
		}
	}
	f.Changed = true
	return nil
}
