package planner

import (
	"context"
	"fmt"
	"slices"
)

// The number of subgradient steps in each stage. A step updates every multiplier, so a larger problem gets fewer
// steps, within minSteps and maxSteps. More steps give a tighter dual bound, and take longer.
const (
	multiplierUpdateBudget = 1.5e9 // about how many updates the steps of all stages may make together
	minSteps               = 40
	maxSteps               = 600
)

// Solve returns a feasible solution, and an upper bound on the optimum. The same problem gives the same solution.
// Unless progress is nil, it is called after each segment is placed.
func Solve(ctx context.Context, problem *Problem, progress func(done, total int)) (*Solution, error) {
	if err := problem.validate(); err != nil {
		return nil, err
	}
	merged := *problem
	classes, classOf := mergeViewers(problem.Viewers)
	merged.Viewers = classes

	stages, requestedGain := splitIntoStages(&merged)
	multipliers := countMultipliers(stages)
	if multipliers > MaxMultipliers {
		return nil, fmt.Errorf("the problem has %d multipliers, over the limit of %d: "+
			"plan fewer videos or edges at a time, or give each edge fewer neighbours", multipliers, MaxMultipliers)
	}
	affordableSteps := int(multiplierUpdateBudget) / max(multipliers, 1)
	steps := min(max(affordableSteps, minSteps), maxSteps)

	cached, err := merged.placeSegments(ctx, stages, steps, progress)
	if err != nil {
		return nil, err
	}
	merged.improveByLocalSearch(cached)
	merged.addMissingKeys(cached)
	routes, deliveredGain := merged.routeAll(ctx, cached)

	solution := &Solution{Cached: cached, Reduction: 1, Bound: 1}
	if requestedGain > 0 {
		solution.Reduction = min(deliveredGain/requestedGain, 1)
		solution.Bound = min(dualBound(&merged, stages)/requestedGain+roundingSlack, 1)
	}
	for _, class := range classOf {
		solution.Routes = append(solution.Routes, routes[class])
	}
	return solution, context.Cause(ctx)
}

// countMultipliers returns how many Lagrange multipliers the stages need: one for each link and item.
func countMultipliers(stages []*stage) int {
	count := 0
	for _, s := range stages {
		for _, viewer := range s.Viewers {
			count += len(viewer.Links) * s.itemCount()
		}
	}
	return count
}

// placeSegments is the paper's algorithm 1: each segment in turn gets its share of every cache, and the space that
// earlier segments left unused. It returns a placement laid out as Solution.Cached. The stages keep their multipliers,
// for dualBound.
func (p *Problem) placeSegments(
	ctx context.Context, stages []*stage, steps int, progress func(done, total int),
) ([][][][]bool, error) {
	var cached [][][][]bool
	spare := make([]float64, len(p.Capacities))
	totalSegments := p.maxSegments()
	for i, s := range stages {
		s.multipliers = s.newLinkItemTable()
		if i > 0 {
			s.warmStartFrom(stages[i-1])
		}
		stagePlacement := s.solve(ctx, steps)

		for range s.segmentCount {
			if ctx.Err() != nil {
				return nil, context.Cause(ctx)
			}
			placed := stagePlacement.clone()
			isLastSegment := len(cached) == totalSegments-1
			s.fillSpareSpace(placed, spare, isLastSegment)
			cached = append(cached, s.splitByVideo(placed))
			if progress != nil {
				progress(len(cached), totalSegments)
			}
		}
	}
	return cached, nil
}

// warmStartFrom copies the previous stage's multipliers, if its videos have the same numbers of items. A segment is
// mostly like the one before, so they are a good start for the subgradient method.
func (s *stage) warmStartFrom(previous *stage) {
	if !slices.Equal(previous.offsets, s.offsets) {
		return
	}
	for viewer := range s.multipliers {
		for link := range s.multipliers[viewer] {
			copy(s.multipliers[viewer][link], previous.multipliers[viewer][link])
		}
	}
}

// solve returns a placement for one segment of the stage. It runs the greedy heuristic from empty caches and from the
// Lagrangian relaxation's placement, and keeps the better result.
func (s *stage) solve(ctx context.Context, steps int) placement {
	fromEmpty, emptyValue := s.improveGreedily(s.emptyPlacement())
	relaxed := s.minimiseDual(ctx, emptyValue, steps)
	fromRelaxed, relaxedValue := s.improveGreedily(relaxed)
	if relaxedValue > emptyValue {
		return fromRelaxed
	}
	return fromEmpty
}

// fillSpareSpace adds items to one segment's placement, in the space that this and earlier segments left unused.
// spare has each edge's unused space in Mbit, and is updated for the next segment.
func (s *stage) fillSpareSpace(placed placement, spare []float64, isLastSegment bool) {
	for edge := range placed {
		spare[edge] += s.spaceBudget[edge]
		filler := &cacheFiller{stage: s, placed: placed, edge: edge}
		filler.fill(spare[edge]-s.usedSpace(placed[edge]), isLastSegment)
		spare[edge] -= s.usedSpace(placed[edge])
	}
}

// splitByVideo returns a placement indexed by edge, video and item. The result shares the placement's memory.
func (s *stage) splitByVideo(placed placement) [][][]bool {
	cached := make([][][]bool, len(placed))
	for edge := range placed {
		for video := range s.items {
			cached[edge] = append(cached[edge], placed[edge][s.offsets[video]:s.offsets[video+1]])
		}
	}
	return cached
}
