// Package netlog replays recorded bandwidth. docs/reference/traces.md has the formats of the logs.
package netlog

import (
	"math"
	"sort"
	"time"
)

// maxTransferTime stands for a wait too long to matter. It is far enough from overflow that callers may add to it.
const maxTransferTime = time.Duration(math.MaxInt64 / 4)

// Log is a link's bandwidth over time, which repeats without end. It never changes, so any number of links may share
// one, each from its own offset.
type Log struct {
	// Name is the name of the log's file.
	Name string

	// One period of the log is a cumulative curve: by the time seconds[i], the link has carried bytes[i] × scale
	// bytes. Both slices start at 0, and the curve is linear between their points.
	seconds []float64
	bytes   []float64
	scale   float64
}

// Constant returns a link of a fixed, positive number of bits a second.
func Constant(bitsPerSecond float64) *Log {
	return &Log{Name: "constant", seconds: []float64{0, 1}, bytes: []float64{0, 1}, scale: bitsPerSecond / 8}
}

// lastPoint returns the end of the curve: the length of a period, and its bytes before scaling.
func (l *Log) lastPoint() (seconds, bytes float64) {
	return l.seconds[len(l.seconds)-1], l.bytes[len(l.bytes)-1]
}

// Duration returns the time after which the log repeats.
func (l *Log) Duration() time.Duration {
	seconds, _ := l.lastPoint()
	return time.Duration(math.Round(seconds * float64(time.Second)))
}

// Mean returns the average bandwidth in bits a second.
func (l *Log) Mean() float64 {
	seconds, bytes := l.lastPoint()
	return 8 * l.scale * bytes / seconds
}

// Scaled returns a log of the same shape with another, positive mean. It shares the samples of l.
func (l *Log) Scaled(bitsPerSecond float64) *Log {
	scaled := *l
	scaled.scale *= bitsPerSecond / l.Mean()
	return &scaled
}

// Bytes returns how many bytes the link can carry between two times.
func (l *Log) Bytes(from, to time.Duration) float64 {
	bytesAtStart := interpolatePeriodic(l.seconds, l.bytes, from.Seconds())
	bytesAtEnd := interpolatePeriodic(l.seconds, l.bytes, to.Seconds())
	return l.scale * (bytesAtEnd - bytesAtStart)
}

// Transfer returns how long a number of bytes take from a time on, with the link to themselves. It costs two binary
// searches, however long the transfer is.
func (l *Log) Transfer(from time.Duration, bytes int64) time.Duration {
	if bytes <= 0 {
		return 0
	}
	start := from.Seconds()
	bytesAtStart := interpolatePeriodic(l.seconds, l.bytes, start)
	bytesAtEnd := bytesAtStart + float64(bytes)/l.scale
	end := interpolatePeriodic(l.bytes, l.seconds, bytesAtEnd)

	nanoseconds := max(end-start, 0) * float64(time.Second)
	return time.Duration(math.Round(min(nanoseconds, float64(maxTransferTime))))
}

// interpolatePeriodic returns the first y at which a cumulative curve reaches x. The curve is linear between the points
// (xs[i], ys[i]), starts at (0, 0), and repeats from its last point. With xs and ys swapped, it is the inverse.
func interpolatePeriodic(xs, ys []float64, x float64) float64 {
	periodX, periodY := xs[len(xs)-1], ys[len(xs)-1]
	wholePeriods := math.Ceil(x/periodX) - 1

	// The remainder is kept above 0, so that the search ends on a point with a smaller one before it.
	remainder := min(max(x-wholePeriods*periodX, math.SmallestNonzeroFloat64), periodX)
	i := sort.SearchFloat64s(xs, remainder)
	rise := (ys[i] - ys[i-1]) * (remainder - xs[i-1]) / (xs[i] - xs[i-1])
	return wholePeriods*periodY + ys[i-1] + rise
}
