// This file has the caching subproblem of the Lagrangian relaxation. Viewers pay an edge their multipliers for each
// item that it caches, and the edge takes the items that earn most within its capacity: a knapsack.

package planner

import (
	"cmp"
	"slices"
)

// minItemSize replaces a smaller size in Mbit, so that an empty item has a finite gain for each Mbit.
const minItemSize = 1e-12

// cacheItem is an item of an edge's knapsack.
type cacheItem struct {
	density float64 // what the edge's viewers would pay for each Mbit of it
	size    float64 // in Mbit
	index   int     // among the stage's items
}

// appendCacheItems appends the stage's items that would earn an edge something at the given multipliers, and that fit
// in its cache. Each stands for copies identical items, from as many segments.
func (s *stage) appendCacheItems(list []cacheItem, multipliers linkItemTable, edge int, copies float64) []cacheItem {
	for video, items := range s.items {
		for i, item := range items {
			index := s.offsets[video] + i
			payment := 0.0
			for _, ref := range s.linksToEdge[edge] {
				payment += s.Viewers[ref.viewer].Demand[video] * float64(multipliers[ref.viewer][ref.link][index])
			}
			if payment > 0 && item.Size <= s.Capacities[edge] {
				size := max(item.Size, minItemSize)
				list = append(list, cacheItem{density: payment / size, size: copies * size, index: index})
			}
		}
	}
	return list
}

// solveFractionalKnapsack takes the densest items that fit in space, and a share of the first that does not. It
// returns their value, which no choice of whole items exceeds. It sorts items in place, and calls take with the index
// and the share of each item that it takes.
func solveFractionalKnapsack(items []cacheItem, space float64, take func(index int, share float64)) float64 {
	slices.SortFunc(items, func(a, b cacheItem) int { return cmp.Compare(b.density, a.density) })
	value := 0.0
	for _, item := range items {
		share := min(max(space, 0)/item.size, 1)
		value += share * item.size * item.density
		space -= item.size
		take(item.index, share)
		if share < 1 {
			break
		}
	}
	return value
}
