// This file finds the routing y for a fixed placement: which whole items a viewer gets within the deadlines. Each
// comes from its fastest source. So in these knapsacks every item has one option, at the same index as the item.

package planner

import (
	"cmp"
	"context"
	"slices"
)

// maxExactItems is the most items of a video whose routing is found exactly, by branch and bound. The work can double
// with each item.
const maxExactItems = 14

// routeAll returns the routing of all viewers under a placement, and their gain. The placement and the routing are
// laid out as in a Solution. If ctx ends, the results are incomplete.
func (p *Problem) routeAll(ctx context.Context, cached [][][][]bool) ([][][][]Source, float64) {
	routes := make([][][][]Source, len(p.Viewers))
	totalGain := parallelSum(len(p.Viewers), func(knapsack *routingKnapsack, i int) float64 {
		viewer := &p.Viewers[i]
		routes[i] = make([][][]Source, len(p.Videos))
		viewerGain := 0.0
		for video, demand := range viewer.Demand {
			if demand > 0 && ctx.Err() == nil {
				sources, gain := p.routeVideo(knapsack, cached, viewer, video)
				routes[i][video] = sources
				viewerGain += demand * gain
			}
		}
		return viewerGain
	})
	return routes, totalGain
}

// routeVideo returns a viewer's sources for a video, by segment and item, and the gain of one viewing. It overwrites
// the knapsack, which is a reused buffer.
func (p *Problem) routeVideo(
	knapsack *routingKnapsack, cached [][][][]bool, viewer *Viewer, video int,
) (routes [][]Source, gain float64) {
	segments := p.Videos[video]
	addSegment := func(segment int) {
		segmentStart := len(knapsack.items)
		for i, item := range segments[segment] {
			source, delay := fastestSource(viewer, func(edge int) bool { return cached[segment][edge][video][i] })
			knapsack.addItem(item, segmentStart)
			knapsack.addOption(routeOption{gain: item.expectedGain(), time: item.Load * delay, source: source})
		}
	}
	allSources, routes := newRoutes(segments)

	if len(allSources) <= maxExactItems {
		knapsack.reset()
		var deadlines []float64
		for segment, items := range segments {
			addSegment(segment)
			deadlines = append(deadlines, slices.Repeat([]float64{p.deadline(segment + 1)}, len(items))...)
		}
		gain = knapsack.branchAndBound(allSources, deadlines)
		return routes, gain
	}

	elapsed := 0.0
	for segment := range segments {
		// A segment gets an even share of the time and what earlier ones left (equation 21), but may never pass its
		// own deadline (constraint 7).
		endOfShare := p.deadline(len(segments)) * float64(segment+1) / float64(len(segments))
		end := min(endOfShare, p.deadline(segment+1))
		isLastSegment := segment == len(segments)-1

		knapsack.reset()
		addSegment(segment)
		segmentGain, time := knapsack.roundToWholeItems(routes[segment], max(end-elapsed, 0), isLastSegment)
		gain += segmentGain
		elapsed += time
	}
	return routes, gain
}

// newRoutes returns a source of Nowhere for every item of a video, both as one slice and cut into segments.
func newRoutes(video Video) (all []Source, bySegment [][]Source) {
	count := 0
	for _, items := range video {
		count += len(items)
	}
	all = make([]Source, count)
	rest := all
	for _, items := range video {
		bySegment = append(bySegment, rest[:len(items)])
		rest = rest[len(items):]
	}
	return all, bySegment
}

// hasPrerequisite reports whether an item needs no other, or the one that it needs has a source.
func (k *routingKnapsack) hasPrerequisite(item int, sources []Source) bool {
	needs := k.items[item].needs
	return needs == NoItem || sources[needs] != Nowhere
}

// roundToWholeItems takes the items of the best fractional routing whole, as far as they fit in the time limit. It
// writes their sources to sources, which must be all Nowhere, and returns their gain and time.
//
// Time that remains is better carried forward to the next segment. Only the last segment spends it on other items.
func (k *routingKnapsack) roundToWholeItems(sources []Source, limit float64, isLastSegment bool) (gain, time float64) {
	takeIfFits := func(item int, option routeOption) {
		if sources[item] == Nowhere && time+option.time <= limit && k.hasPrerequisite(item, sources) {
			sources[item] = option.source
			gain += option.gain
			time += option.time
		}
	}
	routing := k.solve(limit)
	k.forEachChosen(routing.highPrice, takeIfFits)
	k.forEachChosen(routing.lowPrice, takeIfFits)
	if !isLastSegment {
		return gain, time
	}

	// An item may need one that comes later in the order, so the passes repeat until one gains nothing.
	order := k.itemsByGainPerSecond()
	gainBefore := -1.0
	for gain > gainBefore {
		gainBefore = gain
		for _, item := range order {
			takeIfFits(item, k.options[item])
		}
	}
	return gain, time
}

// itemsByGainPerSecond returns the items' indexes, the highest gain for each second first.
func (k *routingKnapsack) itemsByGainPerSecond() []int {
	order := make([]int, len(k.items))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int {
		// The ratios are cross-multiplied, since a time may be 0.
		return cmp.Compare(k.options[b].gain*k.options[a].time, k.options[a].gain*k.options[b].time)
	})
	return order
}

// branchAndBound finds the best routing of whole items, in which the items arrive in order and each by its deadline.
// It writes their sources to best, which must be all Nowhere, and returns their gain.
func (k *routingKnapsack) branchAndBound(best []Source, deadlines []float64) float64 {
	totalGain := 0.0
	for _, option := range k.options {
		totalGain += option.gain
	}
	sources := make([]Source, len(best))
	bestGain := 0.0

	// branch decides on the items from item on. gain and time are those of the earlier items that were taken, and
	// undecidedGain is the most that the rest could add.
	var branch func(item int, gain, time, undecidedGain float64)
	branch = func(item int, gain, time, undecidedGain float64) {
		if gain > bestGain {
			bestGain = gain
			copy(best, sources)
		}
		if item == len(sources) || gain+undecidedGain <= bestGain {
			return
		}
		option := k.options[item]
		if time+option.time <= deadlines[item] && k.hasPrerequisite(item, sources) {
			sources[item] = option.source
			branch(item+1, gain+option.gain, time+option.time, undecidedGain-option.gain)
			sources[item] = Nowhere
		}
		branch(item+1, gain, time, undecidedGain-option.gain)
	}
	branch(0, 0, 0, totalGain)
	return bestGain
}
