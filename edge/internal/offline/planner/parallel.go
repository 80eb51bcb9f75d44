package planner

import (
	"runtime"
	"sync"
)

// parallelSum calls term for each i from 0 to n−1, on all processors, and returns the sum of its results. It adds
// them in order of i, so the sum does not depend on the number of processors. Each worker has one routing knapsack,
// which its calls reuse to save allocations.
func parallelSum(n int, term func(knapsack *routingKnapsack, i int) float64) float64 {
	results := make([]float64, n)
	workers := min(runtime.GOMAXPROCS(0), n)
	var group sync.WaitGroup
	for worker := range workers {
		group.Go(func() {
			var knapsack routingKnapsack
			for i := worker; i < n; i += workers {
				results[i] = term(&knapsack, i)
			}
		})
	}
	group.Wait()

	sum := 0.0
	for _, result := range results {
		sum += result
	}
	return sum
}
