package planner

import (
	"math/rand/v2"
	"slices"
)

// Fractions and carrying forward describe a large problem well, and a small one
// badly: there, one item is much of a cache. So up to polishItems on all edges
// together, the placement is changed at random and judged by its true value.
const (
	polishItems = 64
	polishSteps = 150 // for each of those
)

// spot is an item on an edge.
type spot struct {
	held *bool
	size float64
	edge int
}

// polish improves a small placement in place.
func (p *Problem) polish(held [][][][]bool) {
	var spots []spot
	for g := range held {
		for n := range held[g] {
			for v := range held[g][n] {
				for i := range held[g][n][v] {
					if spots = append(spots, spot{&held[g][n][v][i], p.Videos[v][g][i].Size, n}); len(spots) > polishItems {
						return
					}
				}
			}
		}
	}
	var r router
	known := map[uint64]float64{}
	show := func(x uint64) {
		for i, s := range spots {
			*s.held = x>>i&1 != 0
		}
	}
	value := func(x uint64) float64 {
		sum, ok := known[x]
		for u := 0; u < len(p.Viewers) && !ok; u++ {
			show(x)
			for v, wanted := range p.Viewers[u].Wants {
				_, gain := p.route(&r, held, &p.Viewers[u], v)
				sum += wanted * gain
			}
		}
		known[x] = sum
		return sum
	}
	var now uint64
	for i, s := range spots {
		if *s.held {
			now |= 1 << i
		}
	}
	random, best := rand.New(rand.NewPCG(1, 1)), now
	for step := range polishSteps * len(spots) {
		next := p.vary(random, spots, now)
		// It accepts a loss now and then, to get out of a hollow.
		if tolerance := 0.03 * float64(step%500) / 500; value(next) >= value(now)*(1-tolerance*random.ExpFloat64()) {
			now = next
		}
		if value(now) > value(best) {
			best = now
		}
	}
	show(best)
}

// vary puts up to three items on their edges, keeps as much else as fits, and fills what is left.
func (p *Problem) vary(random *rand.Rand, spots []spot, x uint64) (next uint64) {
	room, order := slices.Clone(p.Capacities), random.Perm(len(spots))
	put := func(i int) {
		if s := spots[i]; next>>i&1 == 0 && s.size <= room[s.edge] {
			next, room[s.edge] = next|1<<i, room[s.edge]-s.size
		}
	}
	for range 1 + random.IntN(3) {
		put(random.IntN(len(spots)))
	}
	for _, i := range order {
		if x>>i&1 != 0 {
			put(i)
		}
	}
	for _, i := range order {
		put(i)
	}
	return next
}
