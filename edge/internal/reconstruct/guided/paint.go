package guided

import (
	"image"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

// A mix's weights are in 64ths.
const (
	mixShift = 6
	mixOne   = 1 << mixShift
)

// layer holds one component of the pictures that a frame is mixed from. All have the canvas's stride.
type layer struct {
	base    *plane.Plane    // enlarged
	moved   [2]*plane.Plane // each anchor, moved to match the base
	blurred [2]*plane.Plane // the same, shrunk and enlarged as the base was
	small   *plane.Plane
}

type layers [3]layer

func newLayers(s *plane.Store, canvas, low image.Rectangle) (all layers) {
	for c := range all {
		large := func() *plane.Plane { return s.New(plane.Over(canvas, plane.Step(c))) }
		all[c] = layer{large(), [2]*plane.Plane{large(), large()}, [2]*plane.Plane{large(), large()}, s.New(plane.Over(low, plane.Step(c)))}
	}
	return all
}

// split fills a component's layer for a frame.
func (p *Painter) split(e *eye, c, frame int) {
	l, work := &p.layers[c], plane.Over(p.work, plane.Step(c))
	small := plane.Over(work, plane.Scale)
	p.filter.Enlarge(l.base, e.base[frame][c], small)
	for side, a := range e.anchors {
		if a == nil {
			continue
		}
		if c == 0 {
			moveLuma(l.moved[side], work, a, a.motion[frame], l.base)
		} else {
			moveChroma(l.moved[side], work, &a.halves[c], a.motion[frame])
		}
		l.moved[side].Extend(work, work.Inset(-plane.ShrinkReach))
		p.filter.Shrink(l.small, small, l.moved[side], image.Point{})
		l.small.Extend(small, small.Inset(-plane.EnlargeReach))
		p.filter.Enlarge(l.blurred[side], l.small, small)
	}
}

// shifted returns a block of a plane, some half pixels away. It stops at the plane's edges.
func shifted(halves *[4]*plane.Plane, x, y int, by image.Point) []byte {
	p := halves[by.X&1|by.Y&1<<1]
	r := &p.Rect
	return p.At(min(max(x+by.X>>1, r.Min.X+plane.HalfReach), r.Max.X-plane.HalfReach-plane.Block),
		min(max(y+by.Y>>1, r.Min.Y+plane.HalfReach), r.Max.Y-plane.HalfReach-plane.Block))
}

// moveLuma blends, for each block, the vectors of the four nearest cells. Where
// they part, as at a moving thing's outline, those that fit the base there count for more.
func moveLuma(dst *plane.Plane, work image.Rectangle, a *anchor, f field, base *plane.Plane) {
	cols, rows := work.Dx()/cellSide, work.Dy()/cellSide
	for y := 0; y < work.Max.Y; y += plane.Block {
		near, far := y/cellSide*cols, min(max((y+y&plane.Block*2-plane.Block)/cellSide, 0), rows-1)*cols
		for x := 0; x < work.Max.X; x += plane.Block {
			own, beside := x/cellSide, min(max((x+x&plane.Block*2-plane.Block)/cellSide, 0), cols-1)
			var vectors [4]image.Point
			var terms [4]plane.Term
			n, spread := 0, 0
			for i, cell := range [...]int{near + own, near + beside, far + own, far + beside} {
				v, k := f[cell].halves, 0
				for k < n && vectors[k] != v {
					k++
				}
				if k == n {
					vectors[k], terms[k].Pix = v, shifted(&a.halves[0], x, y, v)
					n, spread = n+1, max(spread, distance(v, vectors[0]))
				}
				terms[k].Weight += [...]int32{30, 14, 14, 6}[i]
			}
			if spread > 3 {
				favourFits(terms[:n], base.At(x, y), base.Stride)
			}
			plane.Weigh(dst.At(x, y), dst.Stride, terms[:n], dst.Stride, plane.Block, plane.Block, mixShift)
		}
	}
}

func favourFits(terms []plane.Term, base []byte, stride int) {
	var shares [4]float32
	var total float32
	for i, t := range terms {
		squares, _ := plane.Compare(t.Pix, stride, base, stride)
		cost := float32(squares) + 4*noiseFloor
		shares[i] = float32(t.Weight) / (cost * cost)
		total += shares[i]
	}
	terms[0].Weight = mixOne
	for i := 1; i < len(terms); i++ {
		terms[i].Weight = int32(mixOne*shares[i]/total + 0.5)
		terms[0].Weight -= terms[i].Weight
	}
}

// moveChroma moves each block, which is a cell, by its own vector.
func moveChroma(dst *plane.Plane, work image.Rectangle, halves *[4]*plane.Plane, f field) {
	cols := work.Dx() / plane.Block
	for i := range f {
		x, y := i%cols*plane.Block, i/cols*plane.Block
		terms := [...]plane.Term{{Pix: shifted(halves, x, y, f[i].halves.Div(2)), Weight: mixOne}}
		plane.Weigh(dst.At(x, y), dst.Stride, terms[:], dst.Stride, plane.Block, plane.Block, mixShift)
	}
}

func (p *Painter) limitTrust(e *eye) {
	p.trust = append(p.trust[:0], e.trust...)
	for i := range p.trust {
		for k := range outputs {
			p.trust[i][k] = p.trust[i][k] * p.judge.limits[k%2][i] >> mixShift
		}
	}
}

// mix paints a component: the base, with each anchor's blurred picture in its
// place and each anchor's detail on top, as far as they are trusted.
func (p *Painter) mix(c int) {
	l, dst, cols := &p.layers[c], p.painted[c], p.work.Dx()/plane.Block
	for y := 0; y < dst.Rect.Max.Y; y += plane.Block {
		for x := 0; x < dst.Rect.Max.X; x += plane.Block {
			i := (y/plane.Block*cols + x/plane.Block) * plane.Step(c)
			t := p.trust[i]
			if c > 0 {
				for k := range t {
					t[k] = (t[k] + p.trust[i+1][k] + p.trust[i+cols][k] + p.trust[i+cols+1][k] + 2) / 4
				}
			}
			var terms [5]plane.Term
			n, at := 0, (y-l.base.Rect.Min.Y)*l.base.Stride+x-l.base.Rect.Min.X
			add := func(from *plane.Plane, weight int32) {
				if weight != 0 {
					terms[n].Pix, terms[n].Weight = from.Pix[at:], weight
					n++
				}
			}
			add(l.base, mixOne-t[coarse]-t[coarse+1])
			for side := range l.moved {
				add(l.moved[side], t[detail+side])
				add(l.blurred[side], t[coarse+side]-t[detail+side])
			}
			plane.Weigh(dst.At(x, y), dst.Stride, terms[:n], l.base.Stride, plane.Block, plane.Block, mixShift)
		}
	}
}
