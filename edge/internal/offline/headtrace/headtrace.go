// Package headtrace supplies the head movements of viewers: recorded ones, in the
// formats of docs/reference/traces.md, or generated ones.
package headtrace

import (
	"errors"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

// Set is the viewers of some videos. It never changes, so goroutines may share it.
type Set struct {
	// Videos are in order of name. There is at least one, each with a viewer.
	Videos []Video
	// Generated is set if no person made these movements.
	Generated bool
	// Skipped lists the files of a folder that are not head traces.
	Skipped []string
}

// Video is the viewers of one video.
type Video struct {
	Name    string
	Viewers []*Trace
}

// Duration returns that of the longest trace.
func (v Video) Duration() (longest time.Duration) {
	for _, t := range v.Viewers {
		longest = max(longest, t.Duration())
	}
	return longest
}

// Trace is one viewer's head over the time of a video.
type Trace struct {
	samples []sample // at least two, in strict order of time
}

type sample struct{ seconds, yaw, pitch, roll float32 }

// sampleOf brings a pose into the usual ranges. A pitch beyond ±90° has gone
// over the pole, and faces the other way, upside down.
func sampleOf(seconds float64, p sphere.Pose) sample {
	if p.Pitch = sphere.WrapYaw(p.Pitch); math.Abs(p.Pitch) > 90 {
		p = sphere.Pose{Yaw: p.Yaw + 180, Pitch: math.Copysign(180, p.Pitch) - p.Pitch, Roll: p.Roll + 180}
	}
	return sample{float32(seconds), float32(sphere.WrapYaw(p.Yaw)), float32(p.Pitch), float32(sphere.WrapYaw(p.Roll))}
}

// Duration returns the time of the last sample.
func (t *Trace) Duration() time.Duration {
	return time.Duration(math.Round(float64(t.samples[len(t.samples)-1].seconds)*1e3)) * time.Millisecond
}

// At returns the pose at a time in the video, between samples too. Past its end
// a trace runs backwards, then forwards again, so that it fits a video of any
// length without a jump.
func (t *Trace) At(at time.Duration) sphere.Pose {
	last := len(t.samples) - 1
	seconds, end := max(float64(at)/1e9, 0), float64(t.samples[last].seconds)
	if seconds > end {
		seconds = end - math.Abs(seconds-2*end*math.Floor(seconds/(2*end))-end)
	}
	// Evenly spaced samples need no search.
	i := min(max(int(seconds/end*float64(last)), 0), last-1)
	if s := float32(seconds); s < t.samples[i].seconds || s > t.samples[i+1].seconds {
		i = sort.Search(last-1, func(i int) bool { return t.samples[i+1].seconds >= s })
	}
	a, b := t.samples[i], t.samples[i+1]
	k := min(max((seconds-float64(a.seconds))/float64(b.seconds-a.seconds), 0), 1)
	return sphere.Pose{Yaw: turn(a.yaw, b.yaw, k), Pitch: float64(a.pitch) + k*(float64(b.pitch)-float64(a.pitch)), Roll: turn(a.roll, b.roll, k)}
}

// turn goes the share k of the short way from one angle to another.
func turn(from, to float32, k float64) float64 {
	return sphere.WrapYaw(float64(from) + k*sphere.WrapYaw(float64(to-from)))
}

// newTrace keeps the most samples that are in strict order of time. That drops
// repeats, a false start and a stretch that was played twice.
func newTrace(samples []sample) (*Trace, error) {
	// ends[n] is the earliest sample to end a run of n+1; before links each run.
	var ends []int32
	before, back := make([]int32, len(samples)), 0
	for i, s := range samples {
		if i > 0 && s.seconds < samples[i-1].seconds {
			back++
		}
		n := len(ends)
		if n > 0 && s.seconds <= samples[ends[n-1]].seconds {
			n = sort.Search(n, func(k int) bool { return samples[ends[k]].seconds >= s.seconds })
			if samples[ends[n]].seconds == s.seconds {
				continue
			}
		}
		if n > 0 {
			before[i] = ends[n-1]
		}
		if n == len(ends) {
			ends = append(ends, 0)
		}
		ends[n] = int32(i)
	}
	if len(ends) < 2 || back >= len(ends) {
		return nil, errors.New("its time does not advance: a viewer needs two or more samples, in order of time")
	}
	kept := make([]sample, 0, len(ends))
	for i := ends[len(ends)-1]; len(kept) < len(ends); i = before[i] {
		kept = append(kept, samples[i])
	}
	slices.Reverse(kept)
	return &Trace{kept}, nil
}
