// Package plane holds the pixel arithmetic of reconstruction: planes of 8-bit samples, the filters that scale them,
// and the geometry of where tiles overlap on the sphere.
//
// Nearly all the work goes through two small kernels, WeightedSum and BlockDiff, which are in assembly on amd64.
package plane

import "image"

// Plane is one component of a picture. Like an image.Gray it has coordinates of its own, which may be negative.
type Plane struct {
	Pix    []byte          // the pixels by rows, starting with the one at Rect.Min
	Stride int             // the bytes from one row to the next
	Rect   image.Rectangle // the plane's bounds
}

// New returns a plane of zeros.
func New(bounds image.Rectangle) *Plane {
	return &Plane{Pix: make([]byte, bounds.Dx()*bounds.Dy()), Stride: bounds.Dx(), Rect: bounds}
}

// At returns the plane's memory from the pixel at x, y to its end.
func (p *Plane) At(x, y int) []byte {
	return p.Pix[(y-p.Rect.Min.Y)*p.Stride+x-p.Rect.Min.X:]
}

// SubPlane returns the part of the plane that lies in a rectangle. The two planes share their pixels.
func (p *Plane) SubPlane(r image.Rectangle) *Plane {
	r = r.Intersect(p.Rect)
	return &Plane{Pix: p.At(r.Min.X, r.Min.Y), Stride: p.Stride, Rect: r}
}

// CopyFrom sets each pixel of the plane to the pixel of src that lies offset further on. Where that is outside src,
// src's edge pixels are repeated.
func (p *Plane) CopyFrom(src *Plane, offset image.Point) {
	covered := p.Rect.Intersect(src.Rect.Sub(offset))
	for y := covered.Min.Y; y < covered.Max.Y; y++ {
		row := p.At(covered.Min.X, y)[:covered.Dx()]
		copy(row, src.At(covered.Min.X+offset.X, y+offset.Y))
	}
	p.PadEdges(covered, p.Rect)
}

// PadEdges repeats the edge pixels of the rectangle inner, out to the edges of the rectangle outer.
func (p *Plane) PadEdges(inner, outer image.Rectangle) {
	width := outer.Dx()

	if inner.Dx() < width {
		left, right := inner.Min.X-outer.Min.X, inner.Max.X-outer.Min.X
		for y := inner.Min.Y; y < inner.Max.Y; y++ {
			row := p.At(outer.Min.X, y)[:width]
			for x := range left {
				row[x] = row[left]
			}
			for x := right; x < len(row); x++ {
				row[x] = row[right-1]
			}
		}
	}

	for y := outer.Min.Y; y < inner.Min.Y; y++ {
		copy(p.At(outer.Min.X, y)[:width], p.At(outer.Min.X, inner.Min.Y))
	}
	for y := inner.Max.Y; y < outer.Max.Y; y++ {
		copy(p.At(outer.Min.X, y)[:width], p.At(outer.Min.X, inner.Max.Y-1))
	}
}

// The components of a picture, as indexes of a Picture.
const (
	Luma = iota
	Cb
	Cr
	// Components is how many components a picture has.
	Components
)

// Picture is a 4:2:0 picture: its Cb and Cr planes are half as wide and half as high as its luma plane.
type Picture [Components]*Plane

// WrapYUV420 returns a picture that shares the memory of yuv420p bytes. Its luma plane has the given bounds.
func WrapYUV420(pix []byte, bounds image.Rectangle) Picture {
	chroma := DivRect(bounds, 2)
	lumaEnd := bounds.Dx() * bounds.Dy()
	cbEnd := lumaEnd * 5 / 4
	crEnd := lumaEnd * 3 / 2
	return Picture{
		Luma: {Pix: pix[:lumaEnd], Stride: bounds.Dx(), Rect: bounds},
		Cb:   {Pix: pix[lumaEnd:cbEnd], Stride: chroma.Dx(), Rect: chroma},
		Cr:   {Pix: pix[cbEnd:crEnd], Stride: chroma.Dx(), Rect: chroma},
	}
}

// YUV420Offset returns the index of one sample in the yuv420p bytes of a picture with the given luma bounds. The
// position is in luma pixels, whatever the component.
func YUV420Offset(bounds image.Rectangle, component int, position image.Point) int32 {
	position = position.Sub(bounds.Min)
	if component == Luma {
		return int32(position.Y*bounds.Dx() + position.X)
	}
	// The luma plane is as large as four chroma planes, so Cb starts after four of those, and Cr after five.
	planeStart := bounds.Dx() * bounds.Dy() / 4 * (3 + component)
	return int32(planeStart + position.Y/2*(bounds.Dx()/2) + position.X/2)
}

// Subsampling returns how many luma pixels wide and high a pixel of a component is: 1 for luma, and 2 for chroma.
func Subsampling(component int) int {
	return 1 + min(component, 1)
}

// ComponentRect converts a rectangle of luma pixels, whose coordinates are even, to the pixels of a component.
func ComponentRect(luma image.Rectangle, component int) image.Rectangle {
	return DivRect(luma, Subsampling(component))
}

// DivRect divides a rectangle's coordinates by n. They must be multiples of n.
func DivRect(r image.Rectangle, n int) image.Rectangle {
	return image.Rectangle{Min: r.Min.Div(n), Max: r.Max.Div(n)}
}
