package scenario

import (
	"strings"
	"time"
)

// ParseRate reads a rate as scenario files write it, such as 5.4Mbit, and returns bit/s.
func ParseRate(text string) (float64, error) { return rate(text) }

// ParseSize reads a size such as 500MB, or a share of the videos such as 10%.
func ParseSize(text string) (Size, error) { return size(text) }

// ParseShare reads 0% to 100%, and returns it as a share of 1.
func ParseShare(text string) (share float64, ok bool) {
	digits, isShare := strings.CutSuffix(text, "%")
	percent, err := number(0, 100)(strings.TrimSpace(digits))
	return percent / 100, isShare && err == nil
}

// ParseNumber reads a number within a range.
func ParseNumber(text string, low, high float64) (float64, error) { return number(low, high)(text) }

// ParseDuration reads a time within a range, such as 90s.
func ParseDuration(text string, low, high time.Duration) (time.Duration, error) {
	return duration(low, high)(text)
}
