package cli

import (
	"errors"
	"math"
	"strings"

	"github.com/dustin/go-humanize"
)

// byteSize is a flag that takes bytes, 500MB or 2GiB.
type byteSize int64

func (s *byteSize) String() string { return humanize.IBytes(uint64(*s)) }

func (*byteSize) Type() string { return "SIZE" }

func (s *byteSize) Set(text string) error {
	// The library drops commas, which would read 1,5GB as 15GB.
	n, err := humanize.ParseBytes(text)
	if err != nil || strings.Contains(text, ",") || n == 0 || n > math.MaxInt64 {
		return errors.New("a size is a positive number of bytes, or like 500MB or 1.5GiB")
	}
	*s = byteSize(n)
	return nil
}
