// This file has the primal heuristic, which makes a feasible placement: each edge in turn takes the items that gain
// most for each Mbit, given what the other edges cache.

package planner

import (
	"container/heap"
	"math"
)

// A sweep lets every edge choose its items again. More sweeps can find a better placement, and take longer.
const (
	maxSweeps = 8
	// minSweepGain is the share of the value that a sweep must add for another to follow.
	minSweepGain = 2e-4
)

// improveGreedily empties and refills each edge's share of space in turn, and repeats that until it stops gaining. It
// overwrites placed, and returns the best placement that it saw, with its value. That value includes an estimate for
// the unused space, which later segments will fill.
func (s *stage) improveGreedily(placed placement) (best placement, bestValue float64) {
	for range maxSweeps {
		unusedSpaceValue := 0.0
		for edge := range placed {
			clear(placed[edge])
			filler := &cacheFiller{stage: s, placed: placed, edge: edge}
			unusedSpaceValue += filler.fill(s.spaceBudget[edge], false)
		}

		value := s.placementValue(placed) + unusedSpaceValue
		if best != nil && value <= bestValue {
			break
		}
		gained := value - bestValue
		best = placed.clone()
		bestValue = value
		if gained < minSweepGain*bestValue {
			break
		}
	}
	return best, bestValue
}

// cacheFiller adds items to one edge of a placement.
type cacheFiller struct {
	*stage
	placed placement
	edge   int

	// These buffers are reused by each call of bestCandidate, to save allocations.
	knapsack routingKnapsack
	gains    []float64
}

// fill adds items to the edge, the densest first, in up to space Mbit.
//
// In the last segment it passes over items that do not fit, and returns 0. In any other it stops at the first that
// does not fit, so that the rest of the space is carried forward. It then returns what that rest would gain at the
// item's density.
func (f *cacheFiller) fill(space float64, isLastSegment bool) (unusedSpaceValue float64) {
	// The queue holds one candidate for each video, since caching an item changes the gains of that video only.
	var queue candidateHeap
	pushBestOf := func(video int) {
		maxSize := math.Inf(1)
		if isLastSegment {
			maxSize = space
		}
		best := f.bestCandidate(video, min(maxSize, f.Capacities[f.edge]))
		if best.density > 0 {
			heap.Push(&queue, best)
		}
	}
	for video := range f.items {
		pushBestOf(video)
	}

	for len(queue) > 0 {
		next := heap.Pop(&queue).(candidate)
		size := f.items[next.video][next.item].Size
		if size <= space {
			f.placed[f.edge][f.offsets[next.video]+next.item] = true
			space -= size
		} else if !isLastSegment {
			return space * next.density
		}
		pushBestOf(next.video)
	}
	return 0
}

// bestCandidate returns the video's item that gains most for each Mbit, among those of up to maxSize that the edge
// lacks. Its density is 0 if none gains.
func (f *cacheFiller) bestCandidate(video int, maxSize float64) candidate {
	gains := f.cachingGains(video)
	cached := f.placed[f.edge][f.offsets[video]:]
	best := candidate{video: video}
	for i, item := range f.items[video] {
		density := gains[i] / max(item.Size, minItemSize)
		if !cached[i] && item.Size <= maxSize && density > best.density {
			best.item = i
			best.density = density
		}
	}
	return best
}

// cachingGains returns what the edge's viewers would gain if it cached each item of a video. That is the time which
// each viewer would save, valued at their price of time under the placement. The result lasts until the next call.
func (f *cacheFiller) cachingGains(video int) []float64 {
	items := f.items[video]
	f.gains = append(f.gains[:0], make([]float64, len(items))...)
	for _, ref := range f.linksToEdge[f.edge] {
		viewer := &f.Viewers[ref.viewer]
		if viewer.Demand[video] == 0 {
			continue
		}
		f.setUpRouting(&f.knapsack, f.placed, viewer, video)
		timePrice := f.knapsack.solve(f.timeBudget).timePrice
		for i, item := range items {
			timeSaved := f.knapsack.options[i].time - item.Load*viewer.Links[ref.link].Delay
			if timeSaved > 0 {
				f.gains[i] += viewer.Demand[video] * f.knapsack.marginalGain(i, timePrice*timeSaved)
			}
		}
	}
	return f.gains
}

// candidate is the best item of a video to add to an edge.
type candidate struct {
	video   int
	item    int     // its index among the video's items
	density float64 // its gain for each Mbit
}

// candidateHeap implements heap.Interface, with the densest candidate on top.
type candidateHeap []candidate

func (h candidateHeap) Len() int           { return len(h) }
func (h candidateHeap) Less(i, j int) bool { return h[i].density > h[j].density }
func (h candidateHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *candidateHeap) Push(x any)        { *h = append(*h, x.(candidate)) }

func (h *candidateHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
