package sdk

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Settings are the operator's NAME=VALUE pairs. Read them all in Start: the
// plugin is refused, with the reason, if a value does not parse or a name was
// never read.
type Settings struct {
	given   []abi.Setting
	known   []string
	invalid string
}

// Text returns a setting as it was given.
func (s *Settings) Text(name, byDefault string) string {
	return read(s, name, byDefault, "", func(v string) (string, bool) { return v, true })
}

// Int returns a whole number.
func (s *Settings) Int(name string, byDefault int) int {
	return read(s, name, byDefault, "a whole number", func(v string) (int, bool) {
		n, err := strconv.Atoi(v)
		return n, err == nil
	})
}

// Float returns a finite number.
func (s *Settings) Float(name string, byDefault float64) float64 {
	return read(s, name, byDefault, "a number such as 0.5", func(v string) (float64, bool) {
		x, err := strconv.ParseFloat(v, 64)
		return x, err == nil && !math.IsNaN(x) && !math.IsInf(x, 0)
	})
}

// Duration returns a length of time.
func (s *Settings) Duration(name string, byDefault time.Duration) time.Duration {
	return read(s, name, byDefault, "a time such as 90s", func(v string) (time.Duration, bool) {
		d, err := time.ParseDuration(v)
		return d, err == nil
	})
}

func read[T any](s *Settings, name string, value T, want string, parse func(string) (T, bool)) T {
	s.known = append(s.known, name)
	for _, given := range s.given {
		if given.Name != name {
			continue
		}
		if v, ok := parse(given.Value); ok {
			value = v
		} else {
			s.invalid = "setting " + name + " takes " + want + ", not " + strconv.Quote(given.Value)
		}
	}
	return value
}

// problem says what is wrong with the settings, once all have been read.
func (s *Settings) problem() string {
	for _, given := range s.given {
		if slices.Contains(s.known, given.Name) {
			continue
		}
		if len(s.known) == 0 {
			return "this policy has no settings: leave out " + strconv.Quote(given.Name)
		}
		return "there is no setting " + strconv.Quote(given.Name) + ": use " + strings.Join(s.known, ", ")
	}
	return s.invalid
}
