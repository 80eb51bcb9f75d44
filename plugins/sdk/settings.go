package sdk

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Settings are the operator's NAME=VALUE pairs. Each method returns one setting, or
// byDefault if it was not given. Read them all in Start, with no need to check for
// errors: the plugin is refused, with the reason, if a value does not parse or a
// name was never read.
type Settings struct {
	given        []abi.Setting
	readNames    []string // every name that the policy has asked for
	parseProblem string   // describes the last value that did not parse, if there was one
}

// Text returns a setting as it was given.
func (s *Settings) Text(name, byDefault string) string {
	return readSetting(s, name, byDefault, "", func(text string) (string, bool) { return text, true })
}

// Int returns a setting that is a whole number.
func (s *Settings) Int(name string, byDefault int) int {
	return readSetting(s, name, byDefault, "a whole number", func(text string) (int, bool) {
		value, err := strconv.Atoi(text)
		return value, err == nil
	})
}

// Float returns a setting that is a finite number.
func (s *Settings) Float(name string, byDefault float64) float64 {
	return readSetting(s, name, byDefault, "a number such as 0.5", func(text string) (float64, bool) {
		value, err := strconv.ParseFloat(text, 64)
		finite := !math.IsNaN(value) && !math.IsInf(value, 0)
		return value, err == nil && finite
	})
}

// Duration returns a setting that is a length of time, written as for [time.ParseDuration].
func (s *Settings) Duration(name string, byDefault time.Duration) time.Duration {
	return readSetting(s, name, byDefault, "a time such as 90s", func(text string) (time.Duration, bool) {
		value, err := time.ParseDuration(text)
		return value, err == nil
	})
}

// readSetting returns the last valid value given for a name, or else byDefault. If a
// value does not parse, it notes a problem which says that the setting takes expected.
func readSetting[T any](s *Settings, name string, byDefault T, expected string, parse func(string) (T, bool)) T {
	s.readNames = append(s.readNames, name)

	value := byDefault
	for _, setting := range s.given {
		if setting.Name != name {
			continue
		}
		parsed, ok := parse(setting.Value)
		if !ok {
			s.parseProblem = "setting " + name + " takes " + expected + ", not " + strconv.Quote(setting.Value)
			continue
		}
		value = parsed
	}
	return value
}

// problem says what is wrong with the settings once the policy has read them all: a
// name that it does not have, or else a value that did not parse. It is "" if nothing is.
func (s *Settings) problem() string {
	for _, setting := range s.given {
		if slices.Contains(s.readNames, setting.Name) {
			continue
		}
		if len(s.readNames) == 0 {
			return "this policy has no settings: leave out " + strconv.Quote(setting.Name)
		}
		return "there is no setting " + strconv.Quote(setting.Name) + ": use " + strings.Join(s.readNames, ", ")
	}
	return s.parseProblem
}
