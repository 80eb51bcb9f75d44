package planner

import (
	"context"
	"fmt"
	"slices"
)

// Solve returns a feasible solution, and a bound on the best. The same problem gives
// the same solution. progress, unless it is nil, hears of each segment that is placed.
func Solve(ctx context.Context, problem *Problem, progress func(done, total int)) (*Solution, error) {
	if err := problem.validate(); err != nil {
		return nil, err
	}
	p := *problem
	var kindOf []int
	p.Viewers, kindOf = kinds(p.Viewers)
	stages, total := split(&p)
	multipliers := 0
	for _, s := range stages {
		for _, u := range p.Viewers {
			multipliers += len(u.Links) * s.count()
		}
	}
	if multipliers > MaxMultipliers {
		return nil, fmt.Errorf("the problem has %d multipliers, over the limit of %d: plan fewer videos or edges at a time, or give each edge fewer neighbours", multipliers, MaxMultipliers)
	}
	held, err := place(ctx, stages, min(max(int(stepWork)/max(multipliers, 1), minSteps), maxSteps), progress)
	if err != nil {
		return nil, err
	}
	p.polish(held)

	routes := make([][][][]Source, len(p.Viewers))
	value := inParallel(len(p.Viewers), func(r *router, u int) (sum float64) {
		routes[u] = make([][][]Source, len(p.Videos))
		for v, wanted := range p.Viewers[u].Wants {
			if wanted > 0 && ctx.Err() == nil {
				var gain float64
				routes[u][v], gain = p.route(r, held, &p.Viewers[u], v)
				sum += wanted * gain
			}
		}
		return sum
	})
	solution := &Solution{Held: held, Reduction: 1, Bound: 1}
	if total > 0 {
		solution.Reduction, solution.Bound = min(value/total, 1), min(bound(&p, stages)/total+slack, 1)
	}
	for _, kind := range kindOf {
		solution.Routes = append(solution.Routes, routes[kind])
	}
	return solution, context.Cause(ctx)
}

// place is the paper's algorithm 1: each segment in turn gets its share of space, and what the earlier ones left.
func place(ctx context.Context, stages []*stage, steps int, progress func(done, total int)) (held [][][][]bool, err error) {
	var spare []float64
	for i, s := range stages {
		if s.prices = s.newPrices(); i == 0 {
			spare = make([]float64, len(s.Capacities))
		} else if before := stages[i-1]; slices.Equal(before.starts, s.starts) { // a segment is mostly like the last
			for u := range s.prices {
				for k := range s.prices[u] {
					copy(s.prices[u][k], before.prices[u][k])
				}
			}
		}
		share, worth := s.improve(s.emptyPlacement())
		if other, itsWorth := s.improve(s.relax(ctx, worth, steps)); itsWorth > worth {
			share = other
		}
		for range s.segments {
			if ctx.Err() != nil {
				return nil, context.Cause(ctx)
			}
			x := share.clone()
			for n := range x {
				spare[n] += s.space[n]
				(&filler{stage: s, x: x, edge: n}).fill(spare[n]-s.used(x[n]), len(held) == s.Problem.segments()-1)
				spare[n] -= s.used(x[n])
			}
			if held = append(held, s.byVideo(x)); progress != nil {
				progress(len(held), s.Problem.segments())
			}
		}
	}
	return held, nil
}

func (s *stage) byVideo(x placement) [][][]bool {
	held := make([][][]bool, len(x))
	for n := range x {
		for v := range s.items {
			held[n] = append(held[n], x[n][s.starts[v]:s.starts[v+1]])
		}
	}
	return held
}
