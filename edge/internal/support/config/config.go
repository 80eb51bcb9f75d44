// Package config gives a command's flags their values from the environment and from a YAML file. The command line
// takes precedence over the environment, and the environment over the file.
//
// The package works on whatever flags the command has, so a new flag gets its variable and its setting for free.
package config

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"
)

const (
	// Flag is the name of the flag that gives the path of the configuration file.
	Flag = "config"
	// helpFlag is the name of the flag that only the command line can set.
	helpFlag = "help"
	// nameValueType is what pflag.Value.Type returns for a flag that is repeated with one NAME=VALUE each time.
	nameValueType = "NAME=VALUE"
)

// Variable returns the name of a flag's environment variable: PANOTILE_CACHE_SIZE for cache-size.
func Variable(flag string) string {
	return "PANOTILE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// Apply sets the flags that the command line left alone: from the environment, and failing that from the file that
// Flag names. An empty variable counts as unset.
func Apply(flags *pflag.FlagSet) error {
	if err := applyEnvironment(flags); err != nil {
		return err
	}

	path, _ := flags.GetString(Flag) // empty if the command has no such flag
	if path == "" {
		return nil
	}
	return applyFile(flags, path)
}

// applyEnvironment sets each flag that is still unset from its variable. It reports all the bad variables together.
// A variable gives the values of a repeatable flag with white space between them.
func applyEnvironment(flags *pflag.FlagSet) error {
	var problems []error
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := Variable(flag.Name)
		text := strings.TrimSpace(os.Getenv(variable))
		if text == "" || flag.Changed || flag.Name == helpFlag {
			return
		}

		values := []string{text}
		if isRepeatable(flag) {
			values = strings.Fields(text)
		}
		if err := setFlag(flag, values); err != nil {
			problems = append(problems, fmt.Errorf("$%s: %w", variable, err))
		}
	})
	return errors.Join(problems...)
}

// isRepeatable reports whether a flag collects its values when it is given more than once.
func isRepeatable(flag *pflag.Flag) bool {
	_, isSlice := flag.Value.(pflag.SliceValue)
	return isSlice || flag.Value.Type() == nameValueType
}

// adviceByType replaces the errors of Go's own parsers, which name Go functions and mean little to a user.
// Its keys are what pflag.Value.Type returns.
var adviceByType = map[string]string{
	"bool":     "write true or false",
	"int":      "write a whole number",
	"int64":    "write a whole number",
	"float64":  "write a number, like 1.5",
	"duration": "write a time with its unit, like 500ms, 30s or 2h",
}

// booleanSynonyms are the words for true and false that are usual in YAML, but that strconv.ParseBool refuses.
var booleanSynonyms = map[string]string{
	"yes": "true",
	"on":  "true",
	"no":  "false",
	"off": "false",
}

// setFlag gives a flag each of the values in turn, as if it were repeated on the command line. It marks the flag as
// changed, so that a source of lower precedence leaves it alone.
func setFlag(flag *pflag.Flag, values []string) error {
	flagType := flag.Value.Type()
	for _, value := range values {
		boolean, isSynonym := booleanSynonyms[strings.ToLower(value)]
		if isSynonym && flagType == "bool" {
			value = boolean
		}

		if err := flag.Value.Set(value); err != nil {
			if advice, ok := adviceByType[flagType]; ok {
				err = errors.New(advice)
			}
			return fmt.Errorf("%s cannot be %.80q: %w", flag.Name, value, err)
		}
	}

	flag.Changed = true
	return nil
}
