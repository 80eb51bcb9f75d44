package scenario

// This file parses quantities: numbers, times, rates and sizes. Flags and other
// file formats use the same parsers, so that a quantity is written alike everywhere.

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// The ranges of rates and sizes. The error messages spell some of them out.
const (
	minRate        = 1e3  // bit/s
	maxRate        = 1e12 // bit/s
	minSizeBytes   = 1000 // so that a bare "10" is refused, and not read as 10 bytes
	minSizePercent = 0.0001
	maxSizePercent = 1000
)

// ratePattern captures a rate's number and its SI prefix.
var ratePattern = regexp.MustCompile(`^([\d.]+) ?([kKmMgG]?)(?:bit|bit/s|bps)$`)

// rateMultipliers holds the value of each SI prefix, in lower case.
var rateMultipliers = map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9}

// ParseRate reads a rate as scenario files write it, such as 5.4Mbit, and returns bit/s.
func ParseRate(text string) (float64, error) {
	match := ratePattern.FindStringSubmatch(text)
	if match == nil {
		return 0, notARate(text)
	}
	digits, prefix := match[1], match[2]

	number, err := strconv.ParseFloat(digits, 64)
	if err != nil {
		return 0, notARate(text)
	}
	rate := number * rateMultipliers[strings.ToLower(prefix)]
	if rate < minRate || rate > maxRate {
		return 0, notARate(text)
	}
	return rate, nil
}

func notARate(text string) error {
	return fmt.Errorf("%q is not a rate from 1kbit to 1000Gbit, such as 5.4Mbit", text)
}

// ParseSize reads a size such as 500MB, or a share of the videos such as 10%.
func ParseSize(text string) (Size, error) {
	if digits, isShare := strings.CutSuffix(text, "%"); isShare {
		percent, err := ParseNumber(strings.TrimSpace(digits), minSizePercent, maxSizePercent)
		return Size{Share: percent / 100}, err
	}

	bytes, err := humanize.ParseBytes(text)
	hasComma := strings.Contains(text, ",") // humanize drops commas, and would read 1,5GB as 15GB
	if err != nil || hasComma || bytes < minSizeBytes || bytes > math.MaxInt64 {
		return Size{}, fmt.Errorf("%q is not a share of the videos such as 10%%, "+
			"or a size from 1kB such as 500MB", text)
	}
	return Size{Bytes: int64(bytes)}, nil
}

// ParseShare reads 0% to 100%, and returns it as a share of 1.
func ParseShare(text string) (share float64, ok bool) {
	digits, isShare := strings.CutSuffix(text, "%")
	percent, err := ParseNumber(strings.TrimSpace(digits), 0, 100)
	return percent / 100, isShare && err == nil
}

// ParseNumber reads a number from low to high, inclusive.
func ParseNumber(text string, low, high float64) (float64, error) {
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(number) || number < low || number > high {
		return 0, fmt.Errorf("%q is not a number from %g to %g", text, low, high)
	}
	return number, nil
}

// ParseDuration reads a time from low to high, inclusive, such as 90s. Spaces are ignored.
func ParseDuration(text string, low, high time.Duration) (time.Duration, error) {
	duration, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if err != nil || duration < low || duration > high {
		return 0, fmt.Errorf("%q is not a time from %v to %v, with its unit: ms, s, m or h", text, low, high)
	}
	return duration, nil
}
