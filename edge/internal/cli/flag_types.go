// This file has the types of flag that pflag lacks. Each is a pflag.Value: Set parses the user's text, String prints
// the default in --help, and Type names the value there.

package cli

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// byteSize is a flag that takes a positive number of bytes, like 1000, 500MB or 2GiB.
type byteSize int64

func (s *byteSize) String() string { return humanize.IBytes(uint64(*s)) }

func (*byteSize) Type() string { return "SIZE" }

func (s *byteSize) Set(text string) error {
	size, err := humanize.ParseBytes(text)
	inRange := size > 0 && size <= math.MaxInt64

	// ParseBytes drops commas, and so would read 1,5GB as 15GB.
	if err != nil || !inRange || strings.Contains(text, ",") {
		return errors.New("a size is a positive number of bytes, or like 500MB or 1.5GiB")
	}
	*s = byteSize(size)
	return nil
}

// bitrate is a flag that takes a rate like 20Mbit, and holds it in bits a second.
type bitrate float64

func (b *bitrate) String() string {
	if *b == 0 {
		return "" // so that --help shows no default
	}
	return humanize.SI(float64(*b), "bit")
}

func (*bitrate) Type() string { return "RATE" }

func (b *bitrate) Set(text string) error {
	rate, err := scenario.ParseRate(text)
	*b = bitrate(rate)
	return err
}

// settings is a repeatable flag that takes NAME=VALUE.
type settings map[string]string

func (s *settings) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(*s)) {
		pairs = append(pairs, name+"="+(*s)[name])
	}
	return strings.Join(pairs, " ")
}

// Type is also how package config recognises that the flag may be repeated.
func (*settings) Type() string { return "NAME=VALUE" }

func (s *settings) Set(text string) error {
	name, value, found := strings.Cut(text, "=")
	if !found || name == "" {
		return errors.New("a setting is NAME=VALUE")
	}

	if *s == nil {
		*s = settings{}
	}
	(*s)[name] = value
	return nil
}
