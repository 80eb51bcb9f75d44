package plane

import (
	"encoding/binary"
	"image"
)

// Scale is how many times wider than the base the tiles are.
const Scale = 4

// How far the filters read beyond a rectangle, in pixels of their source.
const (
	ShrinkReach  = 5
	EnlargeReach = 3
	HalfReach    = 3
)

// Filters are in 128ths.
const filterShift = 7

var (
	// shrinkTaps is ffmpeg's bicubic filter, with which the packager makes the base.
	shrinkTaps = []int32{-2, -3, -2, 3, 13, 24, 31, 31, 24, 13, 3, -2, -3, -2}
	// enlargeTaps undo it with the least squared error, for each of a base pixel's
	// four phases, if brightness wanders along a row as a random walk with a little noise.
	enlargeTaps = [Scale][]int32{
		{5, -15, 52, 106, -29, 9}, {0, 2, 2, 140, -25, 9}, {9, -25, 140, 2, 2, 0}, {9, -29, 106, 52, -15, 5},
	}
	// halfTaps are H.264's.
	halfTaps = []int32{4, -20, 80, 80, -20, 4}
)

// Filter holds working memory. The zero value is ready.
type Filter struct {
	Store
	terms       []Term
	rows, phase []byte
}

// run filters with taps that lie step bytes apart, the first at src's start.
func (f *Filter) run(dst []byte, dstStride int, src []byte, stride, step int, taps []int32, width, height int) {
	f.terms = f.terms[:0]
	for i, weight := range taps {
		f.terms = append(f.terms, Term{src[i*step:], weight})
	}
	Weigh(dst, dstStride, f.terms, stride, width, height, filterShift)
}

func sized(buffer *[]byte, n int) []byte {
	if len(*buffer) < n {
		*buffer = make([]byte, n)
	}
	return *buffer
}

// Shrink fills a rectangle of dst with what the base would show of src, from shift on.
func (f *Filter) Shrink(dst *Plane, r image.Rectangle, src *Plane, shift image.Point) {
	w, h := (r.Dx()-1)*Scale+1, r.Dy()
	wide := w + len(shrinkTaps) - 1
	rows, all := sized(&f.rows, wide*h), sized(&f.phase, w*h)
	from := src.At(r.Min.X*Scale+shift.X-ShrinkReach, r.Min.Y*Scale+shift.Y-ShrinkReach)
	f.run(rows, wide, from, Scale*src.Stride, src.Stride, shrinkTaps, wide, h)
	// The kernel cannot skip columns, but does all four sooner than Go does one.
	f.run(all, w, rows, wide, 1, shrinkTaps, w, h)
	for y := range h {
		row, line := dst.At(r.Min.X, r.Min.Y+y)[:r.Dx()], all[y*w:][:w]
		for x := range row {
			row[x] = line[x*Scale]
		}
	}
}

// Enlarge fills the part of dst that a rectangle of src covers.
func (f *Filter) Enlarge(dst, src *Plane, r image.Rectangle) {
	w, h := r.Dx(), r.Dy()+2*EnlargeReach
	phases, rows := sized(&f.phase, Scale*w*h), sized(&f.rows, Scale*w*h)
	for i, taps := range enlargeTaps {
		f.run(phases[i*w*h:], w, src.At(r.Min.X-EnlargeReach+i/2, r.Min.Y-EnlargeReach), src.Stride, 1, taps, w, h)
	}
	n := w * h
	a, b, c, d := phases[:n], phases[n:][:n], phases[2*n:][:n], phases[3*n:][:n]
	for i := range n {
		binary.LittleEndian.PutUint32(rows[Scale*i:], uint32(a[i])|uint32(b[i])<<8|uint32(c[i])<<16|uint32(d[i])<<24)
	}
	for i, taps := range enlargeTaps {
		f.run(dst.At(r.Min.X*Scale, r.Min.Y*Scale+i), Scale*dst.Stride, rows[i/2*Scale*w:], Scale*w, Scale*w, taps, Scale*w, r.Dy())
	}
}

// Halves returns src as it is half a pixel to the right, half a pixel down, and
// both, after src itself. They are blank within HalfReach of the edges.
func (f *Filter) Halves(src *Plane) [4]*Plane {
	out := [4]*Plane{src, f.New(src.Rect), f.New(src.Rect), f.New(src.Rect)}
	r, s := src.Rect.Inset(HalfReach), src.Stride
	x, y := r.Min.X, r.Min.Y
	f.run(out[1].At(x, src.Rect.Min.Y), s, src.At(x-2, src.Rect.Min.Y), s, 1, halfTaps, r.Dx(), src.Rect.Dy())
	f.run(out[2].At(x, y), s, src.At(x, y-2), s, s, halfTaps, r.Dx(), r.Dy())
	f.run(out[3].At(x, y), s, out[1].At(x, y-2), s, s, halfTaps, r.Dx(), r.Dy())
	return out
}
