package planner

import (
	"container/heap"
	"math"
)

// maxSweeps bounds the rounds in which each edge in turn chooses again.
const maxSweeps = 8

// candidate is the best item of a video to add to an edge.
type candidate struct {
	video, item int
	density     float64 // its gain for each Mbit
}

type candidates []candidate

func (c candidates) Len() int           { return len(c) }
func (c candidates) Less(i, j int) bool { return c[i].density > c[j].density }
func (c candidates) Swap(i, j int)      { c[i], c[j] = c[j], c[i] }
func (c *candidates) Push(x any)        { *c = append(*c, x.(candidate)) }

func (c *candidates) Pop() any {
	last := (*c)[len(*c)-1]
	*c = (*c)[:len(*c)-1]
	return last
}

// filler adds to one edge of a placement, given what the others hold.
type filler struct {
	*stage
	x     placement
	edge  int
	r     router
	gains []float64
}

// best returns the item of at most a size that gains most for each Mbit, at the
// prices of time that the edge's viewers now have. Its density is 0 if none gains.
func (f *filler) best(video int, size float64) candidate {
	items, held := f.items[video], f.x[f.edge][f.starts[video]:]
	f.gains = append(f.gains[:0], make([]float64, len(items))...)
	for _, seat := range f.covered[f.edge] {
		u := &f.Viewers[seat.viewer]
		if u.Wants[video] == 0 {
			continue
		}
		f.load(&f.r, f.x, u, video)
		price := f.r.solve(f.time).price
		for i, item := range items {
			if saved := f.r.options[i].time - item.Load*u.Links[seat.link].Delay; saved > 0 {
				f.gains[i] += u.Wants[video] * f.r.rise(i, price*saved)
			}
		}
	}
	c := candidate{video: video}
	for i, item := range items {
		if density := f.gains[i] / max(item.Size, 1e-12); !held[i] && item.Size <= size && density > c.density {
			c.item, c.density = i, density
		}
	}
	return c
}

// fill adds the densest items that fit in room. Unless it is the last chance it stops at
// the first that does not, so that the room is carried forward, and returns what that room may yet gain.
func (f *filler) fill(room float64, last bool) (promise float64) {
	var queue candidates
	offer := func(video int) {
		size := math.Inf(1)
		if last {
			size = room
		}
		if c := f.best(video, min(size, f.Capacities[f.edge])); c.density > 0 {
			heap.Push(&queue, c)
		}
	}
	for v := range f.items {
		offer(v)
	}
	for len(queue) > 0 {
		c := heap.Pop(&queue).(candidate)
		if size := f.items[c.video][c.item].Size; size <= room {
			f.x[f.edge][f.starts[c.video]+c.item], room = true, room-size
		} else if !last {
			return room * c.density
		}
		offer(c.video)
	}
	return 0
}

// improve lets each edge in turn choose its whole share of space again, until that
// stops gaining. It returns the best placement that it saw, and that one's worth.
func (s *stage) improve(x placement) (best placement, worth float64) {
	for range maxSweeps {
		promise := 0.0
		for n := range x {
			clear(x[n])
			promise += (&filler{stage: s, x: x, edge: n}).fill(s.space[n], false)
		}
		now := s.worth(x) + promise
		if best != nil && now <= worth {
			break
		}
		gained := now - worth
		if best, worth = x.clone(), now; gained < 2e-4*worth {
			break
		}
	}
	return best, worth
}
