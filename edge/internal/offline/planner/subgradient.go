// This file minimises a stage's Lagrangian dual by the subgradient method.
//
// The relaxation drops constraint 16, "route only what is cached". A viewer may then take any item from any edge in
// reach, but pays a multiplier for it, and the edge earns that multiplier if it caches the item. At any multipliers,
// the Lagrangian is an upper bound on the stage's optimum. The method looks for those that make it lowest.

package planner

import "context"

const (
	// targetGap is the paper's ε, the relative gap between the dual bound and a feasible value that is small enough.
	// The method stops at half of it.
	targetGap = 0.01

	// averagingWeight is the weight of the newest subproblem solutions in their moving averages. The subgradients of
	// single steps swing between identical tiles. Their average is steady, and is a fractional placement.
	averagingWeight = 0.1
	// negligibleAverage is the value below which a decaying average is set to 0.
	negligibleAverage = 1e-6
	// roundingThreshold is the average x above which an item counts as cached in the relaxation's placement.
	roundingThreshold = 0.5

	// minNormShare is the floor of the subgradient's squared norm, as a share of the stage's requested gain. It keeps
	// the step size finite where the subgradient vanishes.
	minNormShare = 1e-9
)

// The step factor scales Polyak's step size. It grows after each step that lowers the bound, and shrinks after a run
// of steps that do not. A larger factor moves faster, and overshoots more often.
const (
	initialStepFactor = 0.1
	minStepFactor     = 1e-3
	maxStepFactor     = 2
	stepFactorGrowth  = 1.1
	stepFactorShrink  = 0.66
	failuresPerShrink = 5
)

// subgradientSearch is the state of the subgradient method. The best multipliers so far are the stage's.
type subgradientSearch struct {
	*stage
	trial      linkItemTable // the multipliers to evaluate next
	meanCached [][]float32   // the moving average of x, by edge and item
	meanRouted linkItemTable // the moving average of y
}

// minimiseDual takes up to steps subgradient steps from the stage's multipliers, and updates those to the best that it
// finds. feasibleValue is the value of a known placement, and so a lower bound on the Lagrangian.
//
// It returns the items that the edges' knapsacks took in most recent steps. That placement may exceed the capacities.
func (s *stage) minimiseDual(ctx context.Context, feasibleValue float64, steps int) placement {
	search := &subgradientSearch{stage: s, trial: s.multipliers, meanRouted: s.newLinkItemTable()}
	for range s.Capacities {
		search.meanCached = append(search.meanCached, make([]float32, s.itemCount()))
	}
	bound := search.evaluate(1) // a weight of 1 starts the averages
	search.trial = s.newLinkItemTable()

	goodEnough := (1 + targetGap/2) * feasibleValue
	target := (1 - targetGap) * feasibleValue
	stepFactor := initialStepFactor
	failures := 0
	for ; steps > 0 && bound > goodEnough && ctx.Err() == nil; steps-- {
		search.step(stepFactor * (bound - target))
		trialBound := search.evaluate(averagingWeight)
		if trialBound < bound {
			bound = trialBound
			s.multipliers, search.trial = search.trial, s.multipliers
			stepFactor = min(stepFactorGrowth*stepFactor, maxStepFactor)
			failures = 0
			continue
		}
		failures++
		if failures%failuresPerShrink == 0 {
			stepFactor = max(stepFactorShrink*stepFactor, minStepFactor)
		}
	}
	return search.roundedPlacement()
}

// roundedPlacement rounds the average x to whole items.
func (s *subgradientSearch) roundedPlacement() placement {
	placed := s.emptyPlacement()
	for edge := range placed {
		for item, share := range s.meanCached[edge] {
			placed[edge][item] = share > roundingThreshold
		}
	}
	return placed
}

// evaluate returns the Lagrangian at the trial multipliers (equations 25 to 27). It mixes the x and y that solve the
// subproblems into the moving averages, with the given weight.
func (s *subgradientSearch) evaluate(weight float32) float64 {
	caching := parallelSum(len(s.meanCached), func(_ *routingKnapsack, edge int) float64 {
		return s.solveCaching(edge, weight)
	})
	routing := parallelSum(len(s.Viewers), func(knapsack *routingKnapsack, viewer int) float64 {
		return s.solveRouting(knapsack, viewer, weight)
	})
	return caching + routing
}

// solveCaching returns the value of an edge's knapsack, and mixes its solution into meanCached.
func (s *subgradientSearch) solveCaching(edge int, weight float32) float64 {
	means := s.meanCached[edge]
	decayAverages(means, weight)
	items := s.appendCacheItems(nil, s.trial, edge, 1)
	return solveFractionalKnapsack(items, s.spaceBudget[edge], func(index int, share float64) {
		means[index] += weight * float32(share)
	})
}

// solveRouting returns the value of a viewer's knapsacks, one for each video, and mixes their solutions into
// meanRouted.
func (s *subgradientSearch) solveRouting(knapsack *routingKnapsack, viewer int, weight float32) float64 {
	meansByLink := s.meanRouted[viewer]
	for _, means := range meansByLink {
		decayAverages(means, weight)
	}

	value := 0.0
	for video, demand := range s.Viewers[viewer].Demand {
		if demand == 0 {
			continue
		}
		knapsack.reset()
		s.addRelaxedRouting(knapsack, s.trial[viewer], &s.Viewers[viewer], video, 1)
		routing := knapsack.solve(s.timeBudget)
		value += demand * routing.value

		addToAverages := func(price, share float64) {
			knapsack.forEachChosen(price, func(item int, option routeOption) {
				if option.source >= FirstLink {
					meansByLink[option.source-FirstLink][s.offsets[video]+item] += weight * float32(share)
				}
			})
		}
		addToAverages(routing.lowPrice, routing.lowShare)
		addToAverages(routing.highPrice, 1-routing.lowShare)
	}
	return value
}

// decayAverages scales moving averages down, before a new value is added to them with the given weight.
func decayAverages(means []float32, weight float32) {
	for i := range means {
		means[i] *= 1 - weight
		if means[i] < negligibleAverage {
			means[i] = 0
		}
	}
}

// addRelaxedRouting adds the stage's items of a video to a viewer's knapsack, as the relaxation has them: the origin
// offers each for free, and every edge in reach offers it for a multiplier. multipliers are the viewer's, by link and
// item. Each item stands for copies identical items, from as many segments.
func (s *stage) addRelaxedRouting(
	knapsack *routingKnapsack, multipliers [][]float32, viewer *Viewer, video int, copies float64,
) {
	segmentStart := len(knapsack.items)
	for i, item := range s.items[video] {
		knapsack.addItem(item, segmentStart)
		knapsack.addOption(routeOption{
			gain:   copies * item.expectedGain(),
			time:   copies * item.Load * viewer.OriginDelay,
			source: Origin,
		})
		for k, link := range viewer.Links {
			multiplier := float64(multipliers[k][s.offsets[video]+i])
			knapsack.addOption(routeOption{
				gain:   copies * (item.expectedGain() - multiplier),
				time:   copies * item.Load * link.Delay,
				source: FirstLink + Source(k),
			})
		}
	}
}

// step sets the trial multipliers one step from the best ones (equations 28 to 30). The step's size is Polyak's: it
// would lower the Lagrangian by decrease, if that were linear.
//
// The subgradient of constraint 16 is x − y, taken from the moving averages. Each multiplier moves in proportion to
// its item's expected gain, since those differ a thousandfold.
func (s *subgradientSearch) step(decrease float64) {
	squaredNorm := parallelSum(len(s.Viewers), func(_ *routingKnapsack, viewer int) float64 {
		return s.squaredNorm(viewer)
	})
	stepSize := decrease / max(squaredNorm, minNormShare*s.requestedGain)
	parallelSum(len(s.Viewers), func(_ *routingKnapsack, viewer int) float64 {
		s.moveMultipliers(viewer, stepSize)
		return 0
	})
}

// squaredNorm returns a viewer's part of the subgradient's squared norm, weighted by demand and expected gain. It
// leaves out the multipliers that are 0 and that a step would push below 0, since those cannot move.
func (s *subgradientSearch) squaredNorm(viewer int) float64 {
	demand := s.Viewers[viewer].Demand
	norm := 0.0
	for k, link := range s.Viewers[viewer].Links {
		best := s.multipliers[viewer][k]
		cached, routed := s.meanCached[link.Edge], s.meanRouted[viewer][k]
		for video, items := range s.items {
			for i, item := range items {
				index := s.offsets[video] + i
				subgradient := float64(cached[index] - routed[index])
				if subgradient < 0 || best[index] > 0 {
					norm += demand[video] * item.expectedGain() * subgradient * subgradient
				}
			}
		}
	}
	return norm
}

// moveMultipliers sets a viewer's trial multipliers: the best ones, moved against the subgradient, and at least 0.
func (s *subgradientSearch) moveMultipliers(viewer int, stepSize float64) {
	for k, link := range s.Viewers[viewer].Links {
		best, trial := s.multipliers[viewer][k], s.trial[viewer][k]
		cached, routed := s.meanCached[link.Edge], s.meanRouted[viewer][k]
		for video, items := range s.items {
			for i, item := range items {
				index := s.offsets[video] + i
				subgradient := float64(cached[index] - routed[index])
				moved := float64(best[index]) - stepSize*item.expectedGain()*subgradient
				trial[index] = float32(max(moved, 0))
			}
		}
	}
}
