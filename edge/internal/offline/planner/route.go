package planner

import (
	"cmp"
	"slices"
)

// exactItems is the most items of a video whose routing is found by trying all that could win.
const exactItems = 14

// route returns a viewer's sources for a video under a placement, by segment, and their value.
func (p *Problem) route(r *router, held [][][][]bool, u *Viewer, video int) (routes [][]Source, value float64) {
	segments := p.Videos[video]
	load := func(g int) {
		base := len(r.nodes)
		for i, item := range segments[g] {
			source, delay := quickest(u, func(edge int) bool { return held[g][edge][video][i] })
			r.add(item, base)
			r.offer(option{item.value(), item.Load * delay, source})
		}
	}
	count := 0
	for _, items := range segments {
		count += len(items)
	}
	all := make([]Source, count)
	for rest, g := all, 0; g < len(segments); g++ {
		routes, rest = append(routes, rest[:len(segments[g])]), rest[len(segments[g]):]
	}
	if r.reset(); count <= exactItems {
		var limits []float64
		for g := range segments {
			load(g)
			limits = append(limits, slices.Repeat([]float64{p.total(g + 1)}, len(segments[g]))...)
		}
		return routes, r.search(all, limits)
	}
	var spent float64
	for g := range segments {
		// An even share and what is left over, as in equation 21, but never past the deadline of equation 7.
		limit := min(p.total(len(segments))*float64(g+1)/float64(len(segments)), p.total(g+1))
		r.reset()
		load(g)
		gain, time := r.round(routes[g], max(limit-spent, 0), g == len(segments)-1)
		value, spent = value+gain, spent+time
	}
	return routes, value
}

// round takes whole the items of the best fractional routing, as far as they fit.
// Time that is left is better carried forward, unless this is the last segment. Each item has one option.
func (r *router) round(sources []Source, limit float64, last bool) (gain, time float64) {
	take := func(i int, o option) {
		if needs := r.nodes[i].needs; sources[i] == Nowhere && time+o.time <= limit && (needs == NoItem || sources[needs] != Nowhere) {
			sources[i], gain, time = o.source, gain+o.gain, time+o.time
		}
	}
	m := r.solve(limit)
	r.each(m.dear, take)
	r.each(m.cheap, take)
	if last {
		order := make([]int, len(sources))
		for i := range order {
			order[i] = i
		}
		slices.SortStableFunc(order, func(a, b int) int {
			return cmp.Compare(r.options[b].gain*r.options[a].time, r.options[a].gain*r.options[b].time)
		})
		for before := -1.0; gain > before; { // an item may wait for one further on
			before = gain
			for _, i := range order {
				take(i, r.options[i])
			}
		}
	}
	return gain, time
}

// search finds the best whole routing, in which each item must have come by its limit. Each item has one option.
func (r *router) search(best []Source, limits []float64) (bestGain float64) {
	sources, left := make([]Source, len(best)), 0.0
	for _, o := range r.options {
		left += o.gain
	}
	var try func(i int, gain, time, left float64)
	try = func(i int, gain, time, left float64) {
		if gain > bestGain {
			bestGain = gain
			copy(best, sources)
		}
		if i == len(sources) || gain+left <= bestGain {
			return
		}
		o, needs := r.options[i], r.nodes[i].needs
		if time+o.time <= limits[i] && (needs == NoItem || sources[needs] != Nowhere) {
			sources[i] = o.source
			try(i+1, gain+o.gain, time+o.time, left-o.gain)
			sources[i] = Nowhere
		}
		try(i+1, gain, time, left-o.gain)
	}
	try(0, 0, 0, left)
	return bestGain
}
