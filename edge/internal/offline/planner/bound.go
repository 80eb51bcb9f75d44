package planner

// dualBound returns the Lagrangian of the whole problem at the stages' multipliers, which is an upper bound on the
// gain of any solution.
//
// The sum of the stages' own bounds would hold only for solutions that divide space and time among the segments as
// Solve does. So each knapsack here has the items of all segments, and the whole of its space or time. Those limits
// are widened by roundingSlack, as they are in Check.
func dualBound(p *Problem, stages []*stage) float64 {
	caching := parallelSum(len(p.Capacities), func(_ *routingKnapsack, edge int) float64 {
		var items []cacheItem
		for _, s := range stages {
			items = s.appendCacheItems(items, s.multipliers, edge, float64(s.segmentCount))
		}
		capacity := p.Capacities[edge]*(1+roundingSlack) + roundingSlack
		return solveFractionalKnapsack(items, capacity, func(int, float64) {})
	})

	routing := parallelSum(len(p.Viewers), func(knapsack *routingKnapsack, i int) float64 {
		viewer := &p.Viewers[i]
		value := 0.0
		for video, demand := range viewer.Demand {
			segments := len(p.Videos[video])
			if demand > 0 && segments > 0 {
				knapsack.reset()
				for _, s := range stages {
					s.addRelaxedRouting(knapsack, s.multipliers[i], viewer, video, float64(s.segmentCount))
				}
				timeLimit := p.deadline(segments) * (1 + roundingSlack)
				value += demand * knapsack.solve(timeLimit).value
			}
		}
		return value
	})
	return caching + routing
}
