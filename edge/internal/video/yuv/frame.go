// Package yuv cuts and samples uncompressed equirectangular pictures.
package yuv

import "github.com/panotile/panotile/shared/manifest"

// Frame is a limited-range BT.709 yuv420p picture of the whole sphere for each
// eye, the left eye's above the right's.
type Frame struct {
	Pix           []byte
	Width, Height int // of one eye: a multiple of 4, and of 2
	Eyes          int
}

// Bytes returns the size of a yuv420p picture.
func Bytes(width, height int) int { return width * height * 3 / 2 }

// Window is a rectangle on one eye's picture. It may reach past any edge. All
// four numbers are even.
type Window struct{ X, Y, Width, Height int }

// TileWindow returns what a tile's coded pictures show of each eye.
func TileWindow(m *manifest.Manifest, tile int) Window {
	return Window{
		X: tile%m.Grid.Cols*m.Tile.Width - m.Tile.Guard, Y: tile/m.Grid.Cols*m.Tile.Height - m.Tile.Guard,
		Width: m.Tile.CodedWidth, Height: m.Tile.CodedHeight / m.Eyes(),
	}
}

// plane is one component of one eye.
type plane struct {
	pix           []byte
	width, height int
}

func (f Frame) plane(component, eye int) plane {
	w, h, start := f.Width, f.Height, 0
	if component > 0 {
		w, h = w/2, h/2
		start = (3 + component) * w * h * f.Eyes
	}
	return plane{f.Pix[start+eye*w*h:][:w*h], w, h}
}

// locate returns the row that holds a position and the column within it. Past a
// side the picture wraps; past a pole it comes down the opposite meridian.
func (p plane) locate(x, y int) (row []byte, column int) {
	if y = modulo(y, 2*p.height); y >= p.height {
		x, y = x+p.width/2, 2*p.height-1-y
	}
	return p.pix[y*p.width:][:p.width], modulo(x, p.width)
}

func modulo(a, n int) int {
	if a >= 0 && a < n {
		return a
	}
	return (a%n + n) % n
}

// AppendWindow appends a yuv420p picture that holds the window of each eye, one
// above the other.
func (f Frame) AppendWindow(dst []byte, w Window) []byte {
	for component := range 3 {
		if component == 1 {
			w = Window{w.X / 2, w.Y / 2, w.Width / 2, w.Height / 2}
		}
		for eye := range f.Eyes {
			p := f.plane(component, eye)
			for y := w.Y; y < w.Y+w.Height; y++ {
				row, x := p.locate(w.X, y)
				for left := w.Width; left > 0; x = 0 {
					n := min(left, p.width-x)
					dst, left = append(dst, row[x:x+n]...), left-n
				}
			}
		}
	}
	return dst
}

// Luma returns one row of an eye's luma.
func (f Frame) Luma(eye, y int) []byte { return f.plane(0, eye).pix[y*f.Width:][:f.Width] }
