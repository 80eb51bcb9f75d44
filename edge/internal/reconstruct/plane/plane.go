// Package plane holds the pixel arithmetic of reconstruction: planes of bytes
// with coordinates of their own, and filters made from two small kernels.
package plane

import "image"

// Plane is one component of a picture.
type Plane struct {
	Pix    []byte
	Stride int
	Rect   image.Rectangle
}

// New returns a plane of zeros.
func New(r image.Rectangle) *Plane { return &Plane{make([]byte, r.Dx()*r.Dy()), r.Dx(), r} }

// At returns the pixels from one on.
func (p *Plane) At(x, y int) []byte { return p.Pix[(y-p.Rect.Min.Y)*p.Stride+x-p.Rect.Min.X:] }

// Within returns the part of the plane that lies in a rectangle. They share pixels.
func (p *Plane) Within(r image.Rectangle) *Plane {
	r = r.Intersect(p.Rect)
	return &Plane{p.At(r.Min.X, r.Min.Y), p.Stride, r}
}

// CopyFrom fills the plane from another whose pixels lie shift further on. Beyond that one's edges, they repeat.
func (p *Plane) CopyFrom(src *Plane, shift image.Point) {
	from := src.Rect.Sub(shift)
	inside := p.Rect.Intersect(from)
	for y := inside.Min.Y; y < inside.Max.Y; y++ {
		copy(p.At(inside.Min.X, y)[:inside.Dx()], src.At(inside.Min.X+shift.X, y+shift.Y))
	}
	p.Extend(inside, p.Rect)
}

// Extend repeats the edges of one rectangle out to those of a larger one.
func (p *Plane) Extend(inner, outer image.Rectangle) {
	left, right := inner.Min.X-outer.Min.X, inner.Max.X-outer.Min.X
	for y := inner.Min.Y; y < inner.Max.Y && inner.Dx() < outer.Dx(); y++ {
		row := p.At(outer.Min.X, y)[:outer.Dx()]
		for x := range left {
			row[x] = row[left]
		}
		for x := right; x < len(row); x++ {
			row[x] = row[right-1]
		}
	}
	for y := outer.Min.Y; y < inner.Min.Y; y++ {
		copy(p.At(outer.Min.X, y)[:outer.Dx()], p.At(outer.Min.X, inner.Min.Y))
	}
	for y := inner.Max.Y; y < outer.Max.Y; y++ {
		copy(p.At(outer.Min.X, y)[:outer.Dx()], p.At(outer.Min.X, inner.Max.Y-1))
	}
}

// Picture is Y, Cb and Cr, the last two half as wide and high.
type Picture [3]*Plane

// Store hands out planes from memory that it uses again, since fresh pages are
// slow to get, above all in a virtual machine. The zero value is ready.
type Store struct {
	memory []byte
	used   int
}

// New returns a plane of zeros, which is valid until Reset.
func (s *Store) New(r image.Rectangle) *Plane {
	start := s.used
	if s.used += r.Dx() * r.Dy(); s.used > len(s.memory) {
		return New(r)
	}
	clear(s.memory[start:s.used])
	return &Plane{s.memory[start:s.used:s.used], r.Dx(), r}
}

// NewPicture returns a picture whose luma covers a rectangle of even numbers.
func (s *Store) NewPicture(r image.Rectangle) Picture {
	return Picture{s.New(r), s.New(Over(r, 2)), s.New(Over(r, 2))}
}

// Reset takes back every plane, and makes room for as many.
func (s *Store) Reset() {
	sized(&s.memory, s.used)
	s.used = 0
}

// Wrap returns a picture over yuv420p bytes.
func Wrap(pix []byte, r image.Rectangle) Picture {
	n, half := r.Dx()*r.Dy(), Over(r, 2)
	return Picture{{pix[:n], r.Dx(), r}, {pix[n : n*5/4], half.Dx(), half}, {pix[n*5/4 : n*3/2], half.Dx(), half}}
}

// Step returns how many luma pixels a component's pixel is wide.
func Step(component int) int { return 1 + min(component, 1) }

// Over divides a rectangle's numbers, which are multiples of n.
func Over(r image.Rectangle, n int) image.Rectangle {
	return image.Rectangle{r.Min.Div(n), r.Max.Div(n)}
}
