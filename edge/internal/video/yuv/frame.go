// Package yuv cuts and samples uncompressed equirectangular pictures.
package yuv

import "github.com/panotile/panotile/shared/manifest"

// The components of a picture, in the order of their planes.
const (
	componentY = iota
	componentCb
	componentCr
	componentCount
)

// Frame is a limited-range BT.709 yuv420p picture of the whole sphere for each eye, the left eye's above the right's.
type Frame struct {
	Pix    []byte // the Y plane of all eyes, then Cb and Cr at half the width and height
	Width  int    // of one eye; a multiple of 4
	Height int    // of one eye; a multiple of 2
	Eyes   int    // 1 or 2
}

// PictureBytes returns the size of a yuv420p picture: a byte of luma for each pixel, and two of chroma for every four.
func PictureBytes(width, height int) int { return width * height * 3 / 2 }

// Window is a rectangle on one eye's picture, in luma pixels. It may reach past any edge. All four numbers are even.
type Window struct {
	X, Y          int
	Width, Height int
}

// TileWindow returns what a tile's coded pictures show of each eye: the tile, and the guard band around it.
func TileWindow(m *manifest.Manifest, tile int) Window {
	col, row := tile%m.Grid.Cols, tile/m.Grid.Cols
	return Window{
		X:      col*m.Tile.Width - m.Tile.Guard,
		Y:      row*m.Tile.Height - m.Tile.Guard,
		Width:  m.Tile.CodedWidth,
		Height: m.Tile.CodedHeight / m.Eyes(),
	}
}

// plane is one component of one eye.
type plane struct {
	pix           []byte // by rows; part of a Frame's Pix, and not a copy
	width, height int
}

func (f Frame) plane(component, eye int) plane {
	w, h := f.Width, f.Height
	start := 0
	if component != componentY {
		w, h = w/2, h/2
		// The luma plane is as large as four chroma planes, so Cb starts after four of those, and Cr after five.
		start = (3 + component) * w * h * f.Eyes
	}
	return plane{pix: f.Pix[start+eye*w*h:][:w*h], width: w, height: h}
}

// locate returns the row that holds a position, and the column within that row. The position may lie outside the
// plane: past a side the picture wraps, and past a pole it comes down the opposite meridian.
func (p plane) locate(x, y int) (row []byte, column int) {
	y = modulo(y, 2*p.height)
	if y >= p.height {
		x, y = x+p.width/2, 2*p.height-1-y
	}
	return p.pix[y*p.width:][:p.width], modulo(x, p.width)
}

// modulo returns a modulo n, from 0 to n-1 even if a is negative.
func modulo(a, n int) int {
	if a >= 0 && a < n {
		return a // the usual case, which needs no division
	}
	return (a%n + n) % n
}

// AppendWindow appends to dst a yuv420p picture that holds the window of each eye, one above the other.
func (f Frame) AppendWindow(dst []byte, window Window) []byte {
	for component := range componentCount {
		if component == componentCb { // both chroma planes are half the size
			window = Window{X: window.X / 2, Y: window.Y / 2, Width: window.Width / 2, Height: window.Height / 2}
		}
		for eye := range f.Eyes {
			dst = f.plane(component, eye).appendWindow(dst, window)
		}
	}
	return dst
}

// appendWindow appends the rows of a window that is given in the plane's own pixels.
func (p plane) appendWindow(dst []byte, window Window) []byte {
	for y := window.Y; y < window.Y+window.Height; y++ {
		row, x := p.locate(window.X, y)
		remaining := window.Width
		for remaining > 0 {
			n := min(remaining, p.width-x)
			dst = append(dst, row[x:x+n]...)
			remaining -= n
			x = 0 // any more comes from the left edge, where the picture wraps
		}
	}
	return dst
}

// Luma returns row y of an eye's luma. The row is part of Pix, and not a copy.
func (f Frame) Luma(eye, y int) []byte {
	return f.plane(componentY, eye).pix[y*f.Width:][:f.Width]
}
