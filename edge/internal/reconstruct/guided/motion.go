package guided

import (
	"image"
	"math"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

const (
	// A cell is matched by a block of the base that reaches half a cell beyond it on each side.
	patchStart = -(plane.Block*plane.Scale - cellSide) / 2
	// searchStep and searchReach bound the search of every position, which finds an anchor from another time.
	searchStep, searchReach = 4, 32
	maxDescents             = 6
	noMatch                 = 1 << 30

	// noiseFloor stands for the squared error that coding alone gives a patch.
	noiseFloor = 32
	// drag is how much worse a match counts for each pixel that it strays from the expected vector.
	drag = 0.08
	// stillBias is how much worse than the best a match at rest may be, and win.
	stillBias = 1.1
	// sameMotion is how close two vectors must be to be averaged.
	sameMotion = 3
)

// match says where an anchor shows a cell of one frame.
type match struct {
	whole     image.Point // the best vector in whole pixels
	exact     [2]float32  // the vector, x and y
	certainty [2]float32  // how fast the error rises away from it
	smooth    [2]float32  // the vector once its neighbours have had their say
	strain    float32     // 0, or if the vector is that of an even motion, 1 plus how much worse it fits the base
	halves    image.Point // smooth, in half pixels
	cost      float32     // squared error in the base's pixels
}

// field holds a match for each cell, by rows.
type field []match

// tracker follows an anchor through the base's frames. Each is matched with the
// anchor itself, so errors do not add up; the frame before only suggests where to look.
type tracker struct {
	// phases holds the anchor as the base would show it, from each of the full-size pixels within one of the base's.
	phases     [plane.Scale * plane.Scale]*plane.Plane
	limit      image.Rectangle // of a patch's corner
	cols, rows int
	fields     []field // by frame
}

func (t *tracker) corner(cell int) image.Point {
	return image.Pt(cell%t.cols*cellSide+patchStart, cell/t.cols*cellSide+patchStart)
}

// phase returns the anchor's patch whose corner is at a place within the limit.
func (t *tracker) phase(at image.Point) (*plane.Plane, []byte) {
	p := t.phases[at.X&3|at.Y&3<<2]
	return p, p.At(at.X>>2, at.Y>>2)
}

// compare returns how a patch differs from the anchor's at a place, or noMatch.
func (t *tracker) compare(patch []byte, stride int, at image.Point) float32 {
	if !at.In(t.limit) {
		return noMatch
	}
	phase, pix := t.phase(at)
	squares, sum := plane.Compare(patch, stride, pix, phase.Stride)
	// A change of brightness counts for only a quarter.
	return float32(squares) - float32(sum*sum)*(0.75/(plane.Block*plane.Block))
}

func (t *tracker) cost(base *plane.Plane, cell int, v [2]float32) float32 {
	at := t.corner(cell)
	return t.compare(base.At(at.X/plane.Scale, at.Y/plane.Scale), base.Stride, at.Add(image.Pt(round(v[0]), round(v[1]))))
}

func follow(s *scratch, a *anchor, base []plane.Picture, work image.Rectangle, backwards bool) *tracker {
	t := &tracker{cols: work.Dx() / cellSide, rows: work.Dy() / cellSide}
	seen := a.picture[0].Rect.Inset(2 * plane.Scale)
	t.limit = image.Rectangle{seen.Min, seen.Max.Sub(image.Pt(1, 1).Mul((plane.Block - 1) * plane.Scale))}
	for i := range t.phases {
		t.phases[i] = s.filter.New(plane.Over(seen, plane.Scale))
		s.filter.Shrink(t.phases[i], t.phases[i].Rect, a.picture[0], image.Pt(i%plane.Scale, i/plane.Scale))
	}
	t.fields = make([]field, len(base))
	last := make(field, t.cols*t.rows)
	for n := range base {
		frame := n
		if backwards {
			frame = len(base) - 1 - n
		}
		now := s.newField(len(last))
		t.matchFrame(now, last, base[frame][0], n, n == 0 && max(a.time-frame, frame-a.time) > 1)
		t.smooth(now)
		t.fields[frame], last = now, now
	}
	return t
}

// matchFrame matches the nth frame away from the anchor. The scan turns round
// each time, so that a good vector can spread in any direction.
func (t *tracker) matchFrame(now, last field, base *plane.Plane, n int, far bool) {
	for k := range now {
		i, back := k, -1
		if n%2 == 1 {
			i, back = len(now)-1-k, 1
		}
		col, row := i%t.cols, i/t.cols
		s := search{t: t, corner: t.corner(i), expected: last[i].whole, stride: base.Stride, score: math.MaxFloat32}
		s.patch = base.At(s.corner.X/plane.Scale, s.corner.Y/plane.Scale)
		still := s.try(image.Point{})
		s.try(last[i].whole)
		if n > 0 {
			s.try(last[i].whole.Mul(n + 1).Div(n))
		}
		if x := col + back; x >= 0 && x < t.cols {
			s.try(now[i+back].whole)
		}
		if y := row + back; y >= 0 && y < t.rows {
			s.try(now[i+back*t.cols].whole)
		}
		if x := col - back; x >= 0 && x < t.cols {
			s.try(last[i-back].whole)
		}
		if y := row - back; y >= 0 && y < t.rows {
			s.try(last[i-back*t.cols].whole)
		}
		for y := -searchReach; far && y <= searchReach; y += searchStep {
			for x := -searchReach; x <= searchReach; x += searchStep {
				s.try(image.Pt(x, y))
			}
		}
		if now[i] = s.refine(); still+noiseFloor <= stillBias*(now[i].cost+noiseFloor) {
			now[i].whole, now[i].exact, now[i].cost = image.Point{}, [2]float32{}, still
		}
	}
}

// search finds one cell's vector.
type search struct {
	t                *tracker
	patch            []byte
	stride           int
	corner, expected image.Point

	best        image.Point
	cost, score float32
	// recent remembers costs, since neighbours mostly suggest the same vectors.
	recent [16]struct {
		x, y int16
		cost float32 // plus 1, so that 0 is none
	}
}

// try returns a vector's cost, and keeps the vector if it is the best so far.
func (s *search) try(v image.Point) float32 {
	memo := &s.recent[v.X&3|v.Y&3<<2]
	if memo.cost > 0 && int(memo.x) == v.X && int(memo.y) == v.Y {
		return memo.cost - 1
	}
	cost := s.t.compare(s.patch, s.stride, s.corner.Add(v))
	memo.x, memo.y, memo.cost = int16(v.X), int16(v.Y), cost+1
	if score := (cost + noiseFloor) * (1 + drag*float32(min(distance(v, s.expected), 8))); score < s.score {
		s.best, s.cost, s.score = v, cost, score
	}
	return cost
}

func distance(a, b image.Point) int { return max(a.X-b.X, b.X-a.X) + max(a.Y-b.Y, b.Y-a.Y) }

// refine walks downhill, and then fits a parabola along each axis.
func (s *search) refine() (m match) {
	for range maxDescents {
		m = match{whole: s.best, cost: s.cost, exact: [2]float32{float32(s.best.X), float32(s.best.Y)}}
		for axis, step := range [...]image.Point{{1, 0}, {0, 1}} {
			before, after := s.try(m.whole.Sub(step)), s.try(m.whole.Add(step))
			if bend := before + after - 2*m.cost; bend > 0 && before < noMatch && after < noMatch {
				m.exact[axis] += clamp((before-after)/(2*bend), -0.75, 0.75)
				m.certainty[axis] = bend / (m.cost + noiseFloor)
			}
		}
		if s.best == m.whole {
			break
		}
	}
	return m
}

// clamp is faster than min and max, which mind NaNs and signed zeros.
func clamp(v, low, high float32) float32 {
	if v < low {
		return low
	} else if v > high {
		return high
	}
	return v
}

// smooth averages each vector with those around it that are close, by their
// certainty. The base's noise hides a half pixel in one patch, but not in nine.
func (t *tracker) smooth(f field) {
	for i := range f {
		m, col, row := &f[i], i%t.cols, i/t.cols
		var sums, weights [2]float32
		for y := max(row-1, 0); y <= min(row+1, t.rows-1); y++ {
			for x := max(col-1, 0); x <= min(col+1, t.cols-1); x++ {
				other := &f[y*t.cols+x]
				dx, dy := other.exact[0]-m.exact[0], other.exact[1]-m.exact[1]
				if dx*dx+dy*dy <= sameMotion*sameMotion {
					sums[0], sums[1] = sums[0]+dx*other.certainty[0], sums[1]+dy*other.certainty[1]
					weights[0], weights[1] = weights[0]+other.certainty[0], weights[1]+other.certainty[1]
				}
			}
		}
		for axis, v := range m.exact {
			m.smooth[axis] = v + sums[axis]/(weights[axis]+1e-3)
		}
	}
}

// trace fills in the motion of an eye's anchors.
func (e *eye) trace(s *scratch, work image.Rectangle) {
	var trackers [2]*tracker
	for side, a := range e.anchors {
		if a != nil {
			trackers[side] = follow(s, a, e.base, work, side == 1)
			a.motion = trackers[side].fields
		}
	}
	if before, after := e.anchors[0], e.anchors[1]; before != nil && after != nil && before.whole && after.whole {
		steady(trackers[0], trackers[1], [2]int{before.time, after.time}, e.base)
	}
	for _, t := range trackers {
		for frame := 0; t != nil && frame < len(t.fields); frame++ {
			for i := range t.fields[frame] {
				m := &t.fields[frame][i]
				m.halves = image.Pt(round(2*m.smooth[0]), round(2*m.smooth[1]))
			}
		}
	}
}
