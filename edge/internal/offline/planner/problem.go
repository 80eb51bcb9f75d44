// Package planner places files on many edges and routes viewers to them, as in Maniotis et al., "Tile-Based Joint
// Caching and Delivery of 360° Videos in Heterogeneous Networks". Numbers of equations and constraints are that
// paper's, and docs/guides/planning.md says where this package departs from it.
//
// The objective is the reduction of distortion that reaches viewers in time. The variables are the placement x (does
// an edge cache an item?) and the routing y (where does a viewer get an item?). Solve works in these steps:
//
//  1. It splits the problem by segment, into stages (stage.go).
//  2. It applies Lagrangian relaxation to the constraint that couples x and y, "route only what is cached". That
//     leaves a knapsack for each edge (cache_knapsack.go) and a multiple-choice knapsack for each viewer and video
//     (routing_knapsack.go). The subgradient method finds the multipliers (subgradient.go).
//  3. It builds a feasible placement greedily (greedy.go), and improves a tiny one by local search (localsearch.go).
//  4. It caches the key pictures that the placed items need (keys.go).
//  5. It routes whole items under that placement (route.go), and computes the dual bound (bound.go).
//
// Sizes are in Mbit, delays in seconds for each Mbit, and times in seconds.
package planner

import (
	"fmt"
	"math"
	"slices"
)

// Limits of a problem.
const (
	// MaxLinks is the most links that one viewer may have.
	MaxLinks = 32
	// MaxMultipliers limits the Lagrange multipliers, which take 4 bytes each and so 1 GB at the limit. Their number
	// is the links of all viewer classes, times the items of all segments that differ from the segment before.
	MaxMultipliers = 250 << 20
)

// minDivisor replaces a divisor of zero, so that 0/0 gives 0.
const minDivisor = 1e-300

// Item is a layer of a tile, or any other file of one segment.
type Item struct {
	Size   float64 // the space that it takes in a cache, in Mbit
	Load   float64 // the traffic that it puts on a viewer's link, in Mbit
	Gain   float64 // δ, the reduction of distortion when it arrives
	Chance float64 // the probability that a viewer of the video requests it
	Needs  int     // the index of an earlier item of the segment without which it is useless, or NoItem
}

// NoItem is the Needs of a base layer, which depends on no other item.
const NoItem = -1

// expectedGain returns the mean reduction of distortion that the item brings to one viewing.
func (i Item) expectedGain() float64 { return i.Chance * i.Gain }

// Video holds each segment's items. Segments may share a slice.
type Video [][]Item

// itemsOf returns the items of a segment, or nil past the video's end.
func (v Video) itemsOf(segment int) []Item {
	if segment >= len(v) {
		return nil
	}
	return v[segment]
}

// Link connects a viewer to an edge that covers them.
type Link struct {
	Edge  int     // an index into Problem.Capacities
	Delay float64 // in seconds for each Mbit
}

// Viewer is one viewer, or any number of viewers with the same links.
type Viewer struct {
	Demand      []float64 // how often each video is watched
	Links       []Link
	OriginDelay float64 // in seconds for each Mbit
}

// Problem is the paper's problem 10.
type Problem struct {
	Capacities []float64 // the cache size of each edge, in Mbit
	Videos     []Video
	Viewers    []Viewer

	// Startup and Period set the deadlines: a viewer's first n segments must arrive within
	// Startup + (n − 1) × Period seconds.
	Startup float64
	Period  float64

	// KeyOf, unless it is nil, returns the key picture that an item is predicted from, if there is one. An item is
	// cached only where its key picture is in reach too. The paper has no such constraint.
	KeyOf func(item ItemRef) (key ItemRef, keyed bool)
}

// ItemRef identifies Problem.Videos[Video][Segment][Item].
type ItemRef struct {
	Video   int
	Segment int
	Item    int
}

// maxSegments returns the number of segments in the longest video.
func (p *Problem) maxSegments() int {
	longest := 0
	for _, video := range p.Videos {
		longest = max(longest, len(video))
	}
	return longest
}

// deadline returns the time by which the first n segments of a video must have arrived.
func (p *Problem) deadline(n int) float64 { return p.Startup + float64(n-1)*p.Period }

// Source says where a viewer gets an item: Nowhere, Origin, or FirstLink plus an index into the viewer's links.
type Source uint8

// The sources of an item.
const (
	Nowhere Source = iota
	Origin
	FirstLink
)

// Solution is a placement and a routing.
type Solution struct {
	// Cached is the placement x, indexed by segment, edge, video and item.
	Cached [][][][]bool
	// Routes is the routing y, indexed by viewer, video, segment and item. It is nil for a video without demand.
	Routes [][][][]Source
	// Reduction is the objective D: the reduction of distortion that is delivered, as a share of all that is requested.
	Reduction float64
	// Bound is the dual bound. No solution of the problem has a higher Reduction.
	Bound float64
}

// allNonNegative reports whether every number is finite and at least 0. NaN is neither.
func allNonNegative(numbers ...float64) bool {
	return !slices.ContainsFunc(numbers, func(x float64) bool { return !(x >= 0) || math.IsInf(x, 0) })
}

// validate returns an error for the first number or index in the problem that is out of range.
func (p *Problem) validate() error {
	if !allNonNegative(p.Capacities...) || !allNonNegative(p.Startup, p.Period) {
		return fmt.Errorf("a capacity or a time is negative or not finite: %v, %v, %v",
			p.Capacities, p.Startup, p.Period)
	}
	for v, video := range p.Videos {
		for segment, items := range video {
			for i, item := range items {
				if !item.isValidAt(i) {
					return fmt.Errorf("item %d of segment %d of video %d is not valid: %+v", i, segment, v, item)
				}
			}
		}
	}
	for i, viewer := range p.Viewers {
		if !p.isValidViewer(viewer) {
			return fmt.Errorf("viewer %d needs a demand for each video, and at most %d links, to edges that exist",
				i, MaxLinks)
		}
	}
	return nil
}

// isValidAt reports whether the item may stand at an index of its segment. It may need only an earlier item, which
// rules out cycles.
func (i Item) isValidAt(index int) bool {
	needsEarlierItem := i.Needs >= NoItem && i.Needs < index
	return needsEarlierItem && allNonNegative(i.Size, i.Load, i.Gain, i.Chance)
}

// isValidViewer reports whether a viewer's links and demand fit the problem's edges and videos.
func (p *Problem) isValidViewer(viewer Viewer) bool {
	for _, link := range viewer.Links {
		edgeExists := link.Edge >= 0 && link.Edge < len(p.Capacities)
		if !edgeExists || !allNonNegative(link.Delay) {
			return false
		}
	}
	validDemand := len(viewer.Demand) == len(p.Videos) && allNonNegative(viewer.Demand...)
	return validDemand && len(viewer.Links) <= MaxLinks && allNonNegative(viewer.OriginDelay)
}

// mergeViewers merges viewers who have the same links and origin delay into one class with their summed demand,
// since the best routing is the same for all of them. classOf has each viewer's index in classes.
func mergeViewers(viewers []Viewer) (classes []Viewer, classOf []int) {
	classByLinks := map[string]int{}
	for _, viewer := range viewers {
		key := fmt.Sprint(viewer.Links, viewer.OriginDelay)
		class, known := classByLinks[key]
		if !known {
			class = len(classes)
			classByLinks[key] = class
			classes = append(classes, Viewer{
				Demand:      make([]float64, len(viewer.Demand)),
				Links:       viewer.Links,
				OriginDelay: viewer.OriginDelay,
			})
		}
		for video, demand := range viewer.Demand {
			classes[class].Demand[video] += demand
		}
		classOf = append(classOf, class)
	}
	return classes, classOf
}
