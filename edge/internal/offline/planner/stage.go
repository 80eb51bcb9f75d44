package planner

import "slices"

// stage is the paper's subproblem 11 for a run of identical segments.
type stage struct {
	*Problem
	items    [][]Item // by video
	starts   []int    // of each video's items among all, and their end
	segments int
	value    float64   // of all that is asked for in one segment
	space    []float64 // each edge's share of its capacity, for one segment
	time     float64   // a viewer's share of time, for one segment
	covered  [][]seat  // by edge

	// prices are λ, by link and then item, for each viewing of the video.
	prices [][][]float32
}

// seat is a viewer's link.
type seat struct{ viewer, link int }

// placement is x for one segment, by edge and then item.
type placement [][]bool

func (s *stage) emptyPlacement() placement {
	x := make(placement, len(s.Capacities))
	for n := range x {
		x[n] = make([]bool, s.count())
	}
	return x
}

func (x placement) clone() placement {
	twin := slices.Clone(x)
	for n := range twin {
		twin[n] = slices.Clone(x[n])
	}
	return twin
}

func (s *stage) count() int { return s.starts[len(s.items)] }

// split divides a problem by segment. Space is shared out by what is asked of each,
// which for the paper's identical segments is evenly.
func split(p *Problem) (stages []*stage, total float64) {
	covered, watched := make([][]seat, len(p.Capacities)), make([]float64, len(p.Videos))
	for u, viewer := range p.Viewers {
		for k, l := range viewer.Links {
			covered[l.Edge] = append(covered[l.Edge], seat{u, k})
		}
		for v, w := range viewer.Wants {
			watched[v] += w
		}
	}
	for g := range p.segments() {
		s := &stage{Problem: p, starts: []int{0}, covered: covered, time: p.total(p.segments()) / float64(p.segments())}
		for v, video := range p.Videos {
			s.items, s.starts = append(s.items, video.segment(g)), append(s.starts, s.starts[v]+len(video.segment(g)))
			for _, item := range video.segment(g) {
				s.value += watched[v] * item.value()
			}
		}
		if total += s.value; g == 0 || !slices.EqualFunc(s.items, stages[len(stages)-1].items, slices.Equal) {
			stages = append(stages, s)
		}
		stages[len(stages)-1].segments++
	}
	for _, s := range stages {
		for _, capacity := range p.Capacities {
			s.space = append(s.space, capacity*s.value/max(total, 1e-300))
		}
	}
	return stages, total
}

// total returns the time within which so many segments must have arrived.
func (p *Problem) total(segments int) float64 { return p.Startup + float64(segments-1)*p.Period }

// quickest returns where a viewer gets an item soonest, and the delay.
func quickest(u *Viewer, held func(edge int) bool) (Source, float64) {
	source, delay := Origin, u.OriginDelay
	for k, l := range u.Links {
		if (l.Delay < delay || l.Delay == delay && source == Origin) && held(l.Edge) {
			source, delay = FirstLink+Source(k), l.Delay
		}
	}
	return source, delay
}

// load gives a router one viewer's choices for a video, under a placement.
func (s *stage) load(r *router, x placement, u *Viewer, video int) {
	r.reset()
	for i, item := range s.items[video] {
		source, delay := quickest(u, func(edge int) bool { return x[edge][s.starts[video]+i] })
		r.add(item, 0)
		r.offer(option{item.value(), item.Load * delay, source})
	}
}

// worth returns the value of a placement, with fractional routing.
func (s *stage) worth(x placement) (sum float64) {
	var r router
	for u := range s.Viewers {
		for v, wanted := range s.Viewers[u].Wants {
			if wanted > 0 {
				s.load(&r, x, &s.Viewers[u], v)
				sum += wanted * r.solve(s.time).value
			}
		}
	}
	return sum
}

// used returns the space that an edge's part of a placement takes.
func (s *stage) used(held []bool) (sum float64) {
	for v, items := range s.items {
		for i, item := range items {
			if held[s.starts[v]+i] {
				sum += item.Size
			}
		}
	}
	return sum
}
