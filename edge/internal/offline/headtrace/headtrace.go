// Package headtrace supplies the head movements of viewers: recorded ones, in the formats of docs/reference/traces.md,
// or generated ones.
package headtrace

import (
	"errors"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

// Set is the head traces of some videos. It never changes, so goroutines may share it.
type Set struct {
	// Videos are in order of name. There is at least one, and each has a viewer.
	Videos []Video
	// Generated is set if the movements are generated, and not recorded from people.
	Generated bool
	// Skipped lists the files of a folder that are not head traces.
	Skipped []string
}

// Video is the head traces of one video.
type Video struct {
	Name    string
	Viewers []*Trace
}

// Duration returns the duration of the video's longest trace.
func (v Video) Duration() time.Duration {
	var longest time.Duration
	for _, trace := range v.Viewers {
		longest = max(longest, trace.Duration())
	}
	return longest
}

// Trace is one viewer's head pose over the time of a video.
type Trace struct {
	samples []sample // at least two, in strict order of time
}

// sample is a pose at one time. Its fields are float32, since a set may hold millions.
type sample struct {
	seconds          float32 // from the video's start
	yaw, pitch, roll float32 // in degrees
}

// newSample brings a pose into the usual ranges: ±180° for yaw and roll, and ±90° for pitch. A head with a pitch
// beyond ±90° has gone over the pole, and faces the other way, upside down.
func newSample(seconds float64, pose sphere.Pose) sample {
	pose.Pitch = sphere.WrapYaw(pose.Pitch)
	if math.Abs(pose.Pitch) > 90 {
		pose.Yaw += 180
		pose.Pitch = math.Copysign(180, pose.Pitch) - pose.Pitch
		pose.Roll += 180
	}
	return sample{
		seconds: float32(seconds),
		yaw:     float32(sphere.WrapYaw(pose.Yaw)),
		pitch:   float32(pose.Pitch),
		roll:    float32(sphere.WrapYaw(pose.Roll)),
	}
}

// endSeconds returns the time of the last sample.
func (t *Trace) endSeconds() float64 { return float64(t.samples[len(t.samples)-1].seconds) }

// Duration returns the time of the last sample, to the nearest millisecond.
func (t *Trace) Duration() time.Duration {
	return time.Duration(math.Round(t.endSeconds()*1e3)) * time.Millisecond
}

// At returns the pose at a time in the video, interpolated between samples. Past its end a trace runs backwards, then
// forwards again, so that it fits a video of any length without a jump.
func (t *Trace) At(at time.Duration) sphere.Pose {
	seconds := max(float64(at)/float64(time.Second), 0)
	end := t.endSeconds()
	if seconds > end {
		// A cycle is one pass forwards and one backwards.
		intoCycle := seconds - 2*end*math.Floor(seconds/(2*end))
		seconds = end - math.Abs(intoCycle-end)
	}

	i := t.intervalAt(seconds)
	before, after := t.samples[i], t.samples[i+1]
	fraction := (seconds - float64(before.seconds)) / float64(after.seconds-before.seconds)
	fraction = min(max(fraction, 0), 1)
	return sphere.Pose{
		Yaw:   interpolateAngle(before.yaw, after.yaw, fraction),
		Pitch: float64(before.pitch) + fraction*(float64(after.pitch)-float64(before.pitch)),
		Roll:  interpolateAngle(before.roll, after.roll, fraction),
	}
}

// intervalAt returns the i for which samples i and i+1 enclose a time, or else are nearest to it.
func (t *Trace) intervalAt(seconds float64) int {
	intervals := len(t.samples) - 1
	wanted := float32(seconds)

	// Evenly spaced samples need no search.
	guess := int(seconds / t.endSeconds() * float64(intervals))
	guess = min(max(guess, 0), intervals-1)
	if wanted < t.samples[guess].seconds || wanted > t.samples[guess+1].seconds {
		return sort.Search(intervals-1, func(i int) bool { return t.samples[i+1].seconds >= wanted })
	}
	return guess
}

// interpolateAngle returns the angle at a fraction of the short way from one angle to another, in degrees.
func interpolateAngle(from, to float32, fraction float64) float64 {
	shortWay := sphere.WrapYaw(float64(to - from))
	return sphere.WrapYaw(float64(from) + fraction*shortWay)
}

// newTrace returns a trace of the most samples that are in strict order of time. That drops repeats, a false start and
// a stretch that was played twice. It fails if time goes back at least as often as there are samples to keep.
func newTrace(samples []sample) (*Trace, error) {
	stepsBack := 0
	for i := 1; i < len(samples); i++ {
		if samples[i].seconds < samples[i-1].seconds {
			stepsBack++
		}
	}
	kept := longestIncreasingSubsequence(samples)
	if len(kept) < 2 || stepsBack >= len(kept) {
		return nil, errors.New("its time does not advance: a viewer needs two or more samples, in order of time")
	}
	return &Trace{samples: kept}, nil
}

// longestIncreasingSubsequence returns the longest subsequence of the samples whose times strictly increase. It is the
// usual algorithm with a binary search, in O(n log n).
func longestIncreasingSubsequence(samples []sample) []sample {
	// tails[n] is the index of the sample with the earliest time that ends a subsequence of n+1 samples.
	var tails []int32
	// predecessor[i] is the index of the sample before sample i, in the subsequence that i ends.
	predecessor := make([]int32, len(samples))
	for i, current := range samples {
		length := len(tails) // of the subsequence that the current sample extends
		if length > 0 && current.seconds <= samples[tails[length-1]].seconds {
			length = sort.Search(length, func(n int) bool { return samples[tails[n]].seconds >= current.seconds })
			if samples[tails[length]].seconds == current.seconds {
				continue // of two samples at one time, the first is kept
			}
		}
		if length > 0 {
			predecessor[i] = tails[length-1]
		}
		if length == len(tails) {
			tails = append(tails, 0)
		}
		tails[length] = int32(i)
	}
	if len(tails) == 0 {
		return nil
	}

	longest := make([]sample, 0, len(tails))
	for i := tails[len(tails)-1]; len(longest) < len(tails); i = predecessor[i] {
		longest = append(longest, samples[i])
	}
	slices.Reverse(longest)
	return longest
}
