// This file improves the placement of a tiny problem by a random local search. Fractional knapsacks and carrying
// space forward describe a large problem well, but not one in which a single item is much of a cache. So the search
// changes the placement at random, and judges each change by its true value, with whole items routed.

package planner

import (
	"math/rand/v2"
	"slices"
)

const (
	// maxSearchVariables is the most pairs of an item and an edge for which the search runs: a placementMask's bits.
	maxSearchVariables = 64
	// searchStepsPerVariable sets the length of the search. A longer one misses the optimum less often.
	searchStepsPerVariable = 150
	// maxForcedItems is the most items that one step forces into the caches.
	maxForcedItems = 3

	// To escape a local optimum, the search accepts a random loss, as simulated annealing does. The mean of that loss,
	// as a share of the value, rises from 0 to maxMeanLoss in each cycle of lossCycleSteps steps.
	maxMeanLoss    = 0.03
	lossCycleSteps = 500
)

// placementVariable is one x of the paper: whether an edge caches an item.
type placementVariable struct {
	cached *bool   // points into the placement that is being improved
	size   float64 // the item's, in Mbit
	edge   int
}

// placementMask is a placement with one bit for each placementVariable.
type placementMask uint64

func (m placementMask) has(variable int) bool { return m>>variable&1 != 0 }

// localSearch is the state of one search.
type localSearch struct {
	problem   *Problem
	cached    [][][][]bool // laid out as Solution.Cached, and overwritten by each placement that is evaluated
	variables []placementVariable
	values    map[placementMask]float64 // of the placements that have been evaluated
	random    *rand.Rand
	knapsack  routingKnapsack // reused by each evaluation
}

// improveByLocalSearch improves a placement, laid out as Solution.Cached, in place. It does nothing if the problem has
// more than maxSearchVariables. Its seed is fixed, so that the same problem gives the same solution.
func (p *Problem) improveByLocalSearch(cached [][][][]bool) {
	variables, isTiny := p.placementVariables(cached)
	if !isTiny {
		return
	}
	search := &localSearch{
		problem:   p,
		cached:    cached,
		variables: variables,
		values:    map[placementMask]float64{},
		random:    rand.New(rand.NewPCG(1, 1)),
	}

	var current placementMask
	for i, variable := range variables {
		if *variable.cached {
			current |= 1 << i
		}
	}
	best := current
	for step := range searchStepsPerVariable * len(variables) {
		next := search.randomNeighbour(current)
		meanLoss := maxMeanLoss * float64(step%lossCycleSteps) / lossCycleSteps
		acceptedLoss := meanLoss * search.random.ExpFloat64()
		if search.value(next) >= search.value(current)*(1-acceptedLoss) {
			current = next
		}
		if search.value(current) > search.value(best) {
			best = current
		}
	}
	search.apply(best)
}

// placementVariables lists the variables of a placement, or returns false if there are more than maxSearchVariables.
func (p *Problem) placementVariables(cached [][][][]bool) ([]placementVariable, bool) {
	var variables []placementVariable
	for segment, edges := range cached {
		for edge, videos := range edges {
			for video, items := range videos {
				if len(variables)+len(items) > maxSearchVariables {
					return nil, false
				}
				for i := range items {
					size := p.Videos[video][segment][i].Size
					variables = append(variables, placementVariable{cached: &items[i], size: size, edge: edge})
				}
			}
		}
	}
	return variables, true
}

// apply writes a placement to s.cached.
func (s *localSearch) apply(mask placementMask) {
	for i, variable := range s.variables {
		*variable.cached = mask.has(i)
	}
}

// value returns the gain of all viewers under a placement.
func (s *localSearch) value(mask placementMask) float64 {
	if value, known := s.values[mask]; known {
		return value
	}
	s.apply(mask)
	value := 0.0
	for i := range s.problem.Viewers {
		viewer := &s.problem.Viewers[i]
		for video, demand := range viewer.Demand {
			_, gain := s.problem.routeVideo(&s.knapsack, s.cached, viewer, video)
			value += demand * gain
		}
	}
	s.values[mask] = value
	return value
}

// randomNeighbour returns a feasible placement near the current one. It forces a few random items into their caches,
// keeps as many of the current items as still fit, and fills the remaining space at random.
func (s *localSearch) randomNeighbour(current placementMask) placementMask {
	var next placementMask
	space := slices.Clone(s.problem.Capacities)
	addIfFits := func(i int) {
		variable := s.variables[i]
		if !next.has(i) && variable.size <= space[variable.edge] {
			next |= 1 << i
			space[variable.edge] -= variable.size
		}
	}

	order := s.random.Perm(len(s.variables))
	forced := 1 + s.random.IntN(maxForcedItems)
	for range forced {
		i := s.random.IntN(len(s.variables))
		addIfFits(i)
	}
	for _, i := range order {
		if current.has(i) {
			addIfFits(i)
		}
	}
	for _, i := range order {
		addIfFits(i)
	}
	return next
}
