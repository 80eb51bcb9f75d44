package lookahead

import "math/bits"

// ratio is a quotient of two sums that forget their oldest parts.
type ratio struct{ got, of float64 }

// add halves both sums whenever the second has passed memory.
func (r *ratio) add(got, of, memory float64) {
	if r.got, r.of = r.got+got, r.of+of; r.of > memory {
		r.got, r.of = r.got/2, r.of/2
	}
}

// or returns the quotient, drawn towards a guess that counts as so much evidence.
func (r *ratio) or(guess, weight float64) float64 { return (r.got + guess*weight) / (r.of + weight) }

// Lengths of time fall in classes: under 2 s, under 4 s, and so on.
const timeClasses = 7

func classOf(seconds float64) int { return bits.Len32(uint32(min(seconds, 1<<(timeClasses-1))) / 2) }

const (
	// A viewer's past with a tile: whether it is in the latest segment, and in how many of the seven before.
	pasts = 2 * 4
	// A viewer's present quality, and whether the player is still finding its rate.
	paces = 2 * qualities
	// usualWants is how many tiles the usual mix of qualities counts as, in a segment.
	usualWants = 700
)

var pastOf = func() (table [256]uint8) {
	for seen := range table {
		table[seen] = uint8(seen&1)*4 + [...]uint8{0, 1, 1, 1, 2, 2, 2, 3}[bits.OnesCount(uint(seen>>1))]
	}
	return table
}()

// habits is how viewers behave, over all videos.
type habits struct {
	// Quits and jumps for each second played: by how long the viewer has played, and quits alone.
	leaving  [timeClasses]ratio
	quitting ratio
	// The share of viewers who play on, by how overdue their next request is.
	returning [timeClasses]ratio
	// The share of each quality: in the first segments, and then in all others.
	quality [settling + 1][qualities]ratio

	// The rest are tiles asked for, to the number that the crowd's chances foretold.
	// They are by the time ahead, and by what was known of the viewer that long before.
	looking [timeClasses][pasts][lookClasses]ratio
	wanting [timeClasses][paces][qualities]ratio
}

// chance returns that of a viewer asking for a tile, if they get to its segment in so many seconds.
func (h *habits) chance(u *viewer, c *chance, seconds float64) float64 {
	ahead := classOf(seconds)
	return min(c.look*h.looking[ahead][pastOf[u.seen[c.tile]]][c.class].or(1, 2), 0.99) * h.wanted(u, c, ahead)
}

func (h *habits) wanted(u *viewer, c *chance, ahead int) float64 {
	return min(c.want*h.wanting[ahead][u.pace][c.quality].or(1, 10), 1)
}

// want returns the share of a quality among the tiles asked for of a segment.
func (h *habits) want(s *segment, number uint32, quality int) float64 {
	usual := h.quality[min(number, settling)][quality].or(0.5, 1)
	return (float64(s.wants[quality]) + usualWants*usual) / (float64(s.wanted) + usualWants)
}

// learn takes in a visit that is over. Its tiles are the second bit of u.seen.
func (h *habits) learn(u *viewer, done *visit) {
	v, total := u.video, 0.0
	for _, n := range done.asked {
		total += float64(n)
	}
	if v.looks == nil {
		v.looks = make([]float32, v.tiles)
	}
	v.visits = min(v.visits+1, 1000)
	ahead := float64(done.step-u.probe.step) * v.period
	looking := &h.looking[classOf(max(ahead, 0))]
	for tile, seen := range u.seen {
		asked := seen >> 1 & 1
		if ahead > 0 {
			look, class := done.segment.look(v, tile, 1, asked)
			looking[u.probe.pasts[tile]][class].add(float64(asked), look, 2000)
		}
		v.looks[tile] += (0.01 + 0.98*float32(asked) - v.looks[tile]) / v.visits
	}
	for q, n := range done.asked {
		if ahead > 0 {
			h.wanting[classOf(ahead)][u.probe.pace][q].add(float64(n), total*h.want(done.segment, done.number, q), 5000)
		}
		h.quality[min(done.number, settling)][q].add(float64(n), total, 50_000)
	}
}
