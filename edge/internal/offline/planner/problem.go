// Package planner places files on many edges and routes viewers to them, as in
// Maniotis et al., "Tile-Based Joint Caching and Delivery of 360° Videos in
// Heterogeneous Networks". docs/guides/planning.md has the method.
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
	MaxLinks       = 32        // of one viewer
	MaxMultipliers = 250 << 20 // links of all kinds of viewer, times the items of all segments that differ from the one before
)

// Item is a layer of a tile, or any other file of one segment.
type Item struct {
	Size   float64 // what it takes of a cache
	Load   float64 // what it takes of a viewer's link
	Gain   float64 // δ, the reduction of distortion
	Chance float64 // that a viewer of the video asks for it
	Needs  int     // an earlier item without which it is of no use, or NoItem
}

// NoItem is the Needs of a base layer.
const NoItem = -1

func (i Item) value() float64 { return i.Chance * i.Gain }

// Video holds each segment's items. Segments may share a slice.
type Video [][]Item

func (v Video) segment(g int) []Item {
	if g >= len(v) {
		return nil
	}
	return v[g]
}

// Link is an edge that covers a viewer.
type Link struct {
	Edge  int
	Delay float64
}

// Viewer is one viewer, or any number with the same links.
type Viewer struct {
	Wants       []float64 // how often each video is watched
	Links       []Link
	OriginDelay float64
}

// Problem is the paper's problem 10.
type Problem struct {
	Capacities []float64 // of the edges
	Videos     []Video
	Viewers    []Viewer
	// A viewer's first g segments must arrive within Startup + (g − 1) × Period.
	Startup, Period float64
}

func (p *Problem) segments() (n int) {
	for _, v := range p.Videos {
		n = max(n, len(v))
	}
	return n
}

// Source says where a viewer gets an item: Nowhere, Origin, or FirstLink plus the place of one of their links.
type Source uint8

// The sources.
const (
	Nowhere Source = iota
	Origin
	FirstLink
)

// Solution is a placement and a routing.
type Solution struct {
	Held   [][][][]bool   // x, by segment, edge, video and item
	Routes [][][][]Source // y, by viewer, video, segment and item; nil for a video that is not wanted
	// Reduction is D, the share of all the reduction that was asked for. No solution has more than Bound.
	Reduction, Bound float64
}

func usable(numbers ...float64) bool {
	return !slices.ContainsFunc(numbers, func(x float64) bool { return !(x >= 0) || math.IsInf(x, 0) })
}

func (p *Problem) validate() error {
	if !usable(p.Capacities...) || !usable(p.Startup, p.Period) {
		return fmt.Errorf("a capacity or a time is negative or not finite: %v, %v, %v", p.Capacities, p.Startup, p.Period)
	}
	for v, video := range p.Videos {
		for g, items := range video {
			for i, item := range items {
				if !usable(item.Size, item.Load, item.Gain, item.Chance) || item.Needs < NoItem || item.Needs >= i {
					return fmt.Errorf("item %d of segment %d of video %d is not valid: %+v", i, g, v, item)
				}
			}
		}
	}
	for u, viewer := range p.Viewers {
		astray := slices.ContainsFunc(viewer.Links, func(l Link) bool { return l.Edge < 0 || l.Edge >= len(p.Capacities) || !usable(l.Delay) })
		if astray || len(viewer.Links) > MaxLinks || len(viewer.Wants) != len(p.Videos) || !usable(viewer.Wants...) || !usable(viewer.OriginDelay) {
			return fmt.Errorf("viewer %d needs a demand for each video, and at most %d links, to edges that exist", u, MaxLinks)
		}
	}
	return nil
}

// kinds merges viewers who have the same links, since they are best routed alike. It returns each viewer's kind too.
func kinds(viewers []Viewer) (merged []Viewer, kindOf []int) {
	places := map[string]int{}
	for _, u := range viewers {
		key := fmt.Sprint(u.Links, u.OriginDelay)
		k, known := places[key]
		if !known {
			k, places[key] = len(merged), len(merged)
			merged = append(merged, Viewer{Wants: make([]float64, len(u.Wants)), Links: u.Links, OriginDelay: u.OriginDelay})
		}
		for v, w := range u.Wants {
			merged[k].Wants[v] += w
		}
		kindOf = append(kindOf, k)
	}
	return merged, kindOf
}
