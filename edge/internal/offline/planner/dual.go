package planner

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
)

const (
	// closeEnough is the paper's ε.
	closeEnough = 0.01
	// The steps of all stages together may touch about stepWork multipliers.
	stepWork           = 1.5e9
	minSteps, maxSteps = 40, 600
	// memory is the weight of a new subgradient among the old. Those of single
	// steps swing between identical tiles; their mean is steady, and is a fractional placement.
	memory = 0.1
)

// newPrices returns zeros by viewer, link and item.
func (s *stage) newPrices() [][][]float32 {
	all := make([][][]float32, len(s.Viewers))
	for u, viewer := range s.Viewers {
		for range viewer.Links {
			all[u] = append(all[u], make([]float32, s.count()))
		}
	}
	return all
}

// inParallel calls f for 0 to n−1, and returns the sum of its results in that order.
func inParallel(n int, f func(r *router, i int) float64) (sum float64) {
	results, workers := make([]float64, n), min(runtime.GOMAXPROCS(0), n)
	var group sync.WaitGroup
	for w := range workers {
		group.Go(func() {
			var r router
			for i := w; i < n; i += workers {
				results[i] = f(&r, i)
			}
		})
	}
	group.Wait()
	for _, result := range results {
		sum += result
	}
	return sum
}

// loadPriced adds to a router a viewer's choices when every edge has every item, at a price.
func (s *stage) loadPriced(r *router, prices [][]float32, u *Viewer, video int, times float64) {
	base := len(r.nodes)
	for i, item := range s.items[video] {
		r.add(item, base)
		r.offer(option{times * item.value(), times * item.Load * u.OriginDelay, Origin})
		for k, l := range u.Links {
			r.offer(option{times * (item.value() - float64(prices[k][s.starts[video]+i])), times * item.Load * l.Delay, FirstLink + Source(k)})
		}
	}
}

// bid is what an edge's viewers would pay for an item.
type bid struct {
	density, size float64
	item          int
}

// bids appends those for an edge's items.
func (s *stage) bids(all []bid, prices [][][]float32, edge int, times float64) []bid {
	for v, items := range s.items {
		for i, item := range items {
			at, paid := s.starts[v]+i, 0.0
			for _, seat := range s.covered[edge] {
				paid += s.Viewers[seat.viewer].Wants[v] * float64(prices[seat.viewer][seat.link][at])
			}
			if size := max(item.Size, 1e-12); paid > 0 && item.Size <= s.Capacities[edge] {
				all = append(all, bid{paid / size, times * size, at})
			}
		}
	}
	return all
}

// knapsack takes the densest bids, and a share of the first that does not fit. No whole choice has more.
func knapsack(bids []bid, room float64, take func(item int, share float64)) (value float64) {
	slices.SortFunc(bids, func(a, b bid) int { return cmp.Compare(b.density, a.density) })
	for _, b := range bids {
		share := min(max(room, 0)/b.size, 1)
		value, room = value+share*b.size*b.density, room-b.size
		if take(b.item, share); share < 1 {
			break
		}
	}
	return value
}

// dual is the state of the subgradient method, with the mean of recent solutions as its direction.
type dual struct {
	*stage
	trial  [][][]float32
	held   [][]float32   // mean x, by edge and item
	routed [][][]float32 // mean y, as the prices are laid out
}

// evaluate returns the Lagrangian at the trial prices (equations 25 to 27), and mixes its x and y into the means.
func (d *dual) evaluate(weight float32) float64 {
	fade := func(means []float32) {
		for i := range means {
			if means[i] *= 1 - weight; means[i] < 1e-6 {
				means[i] = 0
			}
		}
	}
	caching := inParallel(len(d.held), func(_ *router, n int) float64 {
		fade(d.held[n])
		return knapsack(d.bids(nil, d.trial, n, 1), d.space[n], func(item int, share float64) { d.held[n][item] += weight * float32(share) })
	})
	return caching + inParallel(len(d.Viewers), func(r *router, u int) (sum float64) {
		for _, means := range d.routed[u] {
			fade(means)
		}
		for v, wanted := range d.Viewers[u].Wants {
			if wanted == 0 {
				continue
			}
			r.reset()
			d.loadPriced(r, d.trial[u], &d.Viewers[u], v, 1)
			m := r.solve(d.time)
			sum += wanted * m.value
			for _, part := range [][2]float64{{m.cheap, m.shareOfCheaper}, {m.dear, 1 - m.shareOfCheaper}} {
				r.each(part[0], func(item int, o option) {
					if o.source >= FirstLink {
						d.routed[u][o.source-FirstLink][d.starts[v]+item] += weight * float32(part[1])
					}
				})
			}
		}
		return sum
	})
}

// step sets the trial prices one step from the best (equations 28 to 30), which would lower the Lagrangian by drop if it were linear.
// The subgradient of constraint 16 is x − y. Each price moves in proportion to its item's value, since values differ a thousandfold.
func (d *dual) step(drop float64) {
	var size float64
	pass := func(move bool) float64 {
		return inParallel(len(d.Viewers), func(_ *router, u int) (norm float64) {
			for k, l := range d.Viewers[u].Links {
				best, trial, held, routed := d.prices[u][k], d.trial[u][k], d.held[l.Edge], d.routed[u][k]
				for v, items := range d.items {
					for i, item := range items {
						at := d.starts[v] + i
						if slope := float64(held[at] - routed[at]); move {
							trial[at] = float32(max(float64(best[at])-size*item.value()*slope, 0))
						} else if slope < 0 || best[at] > 0 {
							norm += d.Viewers[u].Wants[v] * item.value() * slope * slope
						}
					}
				}
			}
			return norm
		})
	}
	size = drop / max(pass(false), 1e-9*d.value)
	pass(true)
}

// relax lowers the Lagrangian towards the worth of a feasible placement, from the
// stage's prices, and leaves the best there. It returns the items that its knapsacks mostly took.
func (s *stage) relax(ctx context.Context, feasible float64, steps int) placement {
	d := &dual{stage: s, trial: s.prices, routed: s.newPrices()}
	for range s.Capacities {
		d.held = append(d.held, make([]float32, s.count()))
	}
	bound, boldness, misses := d.evaluate(1), 0.1, 0
	d.trial = s.newPrices()
	for ; steps > 0 && bound > (1+closeEnough/2)*feasible && ctx.Err() == nil; steps-- {
		d.step(boldness * (bound - (1-closeEnough)*feasible))
		if now := d.evaluate(memory); now < bound {
			bound, s.prices, d.trial = now, d.trial, s.prices
			boldness, misses = min(1.1*boldness, 2), 0
		} else if misses++; misses%5 == 0 {
			boldness = max(0.66*boldness, 1e-3)
		}
	}
	x := s.emptyPlacement()
	for n := range x {
		for i, share := range d.held[n] {
			x[n][i] = share > 0.5
		}
	}
	return x
}

// bound returns the Lagrangian of the whole problem at the stages' prices. Space
// and time are pooled over the segments, so it bounds any solution, split or not.
func bound(p *Problem, stages []*stage) float64 {
	caching := inParallel(len(p.Capacities), func(_ *router, n int) float64 {
		var all []bid
		for _, s := range stages {
			all = s.bids(all, s.prices, n, float64(s.segments))
		}
		return knapsack(all, p.Capacities[n]*(1+slack)+slack, func(int, float64) {})
	})
	return caching + inParallel(len(p.Viewers), func(r *router, u int) (sum float64) {
		for v, wanted := range p.Viewers[u].Wants {
			if r.reset(); wanted > 0 && len(p.Videos[v]) > 0 {
				for _, s := range stages {
					s.loadPriced(r, s.prices[u], &p.Viewers[u], v, float64(s.segments))
				}
				sum += wanted * r.solve(p.total(len(p.Videos[v]))*(1+slack)).value
			}
		}
		return sum
	})
}
