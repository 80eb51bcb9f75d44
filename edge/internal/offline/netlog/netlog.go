// Package netlog replays recorded bandwidth. docs/reference/traces.md has the formats.
package netlog

import (
	"math"
	"sort"
	"time"
)

// never stands for a wait too long to matter, and leaves room to add to it.
const never = time.Duration(math.MaxInt64 / 4)

// Log is a link's bandwidth over time, which repeats without end. It never
// changes, so any number of links may share one, each from its own offset.
type Log struct {
	// Name is that of the file.
	Name string

	// By seconds[i], bytes[i]·scale have passed. Both start at 0.
	seconds, bytes []float64
	scale          float64
}

// Constant returns a link of a fixed, positive number of bits a second.
func Constant(bitsPerSecond float64) *Log {
	return &Log{Name: "constant", seconds: []float64{0, 1}, bytes: []float64{0, 1}, scale: bitsPerSecond / 8}
}

func (l *Log) period() (seconds, bytes float64) {
	return l.seconds[len(l.seconds)-1], l.bytes[len(l.bytes)-1]
}

// Duration returns the time after which the log repeats.
func (l *Log) Duration() time.Duration {
	seconds, _ := l.period()
	return time.Duration(math.Round(seconds * 1e9))
}

// Mean returns the average bandwidth in bits a second.
func (l *Log) Mean() float64 {
	seconds, bytes := l.period()
	return 8 * l.scale * bytes / seconds
}

// Scaled returns a log of the same shape with another, positive mean. It copies
// no samples.
func (l *Log) Scaled(bitsPerSecond float64) *Log {
	scaled := *l
	scaled.scale *= bitsPerSecond / l.Mean()
	return &scaled
}

// Bytes returns how much the link can carry between two times.
func (l *Log) Bytes(from, to time.Duration) float64 {
	return l.scale * (follow(l.seconds, l.bytes, to.Seconds()) - follow(l.seconds, l.bytes, from.Seconds()))
}

// Transfer returns how long n bytes take from a time on, with the link to
// themselves. It costs two binary searches, however long that is.
func (l *Log) Transfer(from time.Duration, n int64) time.Duration {
	if n <= 0 {
		return 0
	}
	start := from.Seconds()
	end := follow(l.bytes, l.seconds, follow(l.seconds, l.bytes, start)+float64(n)/l.scale)
	return time.Duration(math.Round(min(max(end-start, 0)*1e9, float64(never))))
}

// follow returns the first y at which the repeating curve through xs and ys reaches x.
func follow(xs, ys []float64, x float64) float64 {
	last := len(xs) - 1
	laps := math.Ceil(x/xs[last]) - 1
	x = min(max(x-laps*xs[last], math.SmallestNonzeroFloat64), xs[last])
	i := sort.SearchFloat64s(xs, x)
	return laps*ys[last] + ys[i-1] + (ys[i]-ys[i-1])*(x-xs[i-1])/(xs[i]-xs[i-1])
}
