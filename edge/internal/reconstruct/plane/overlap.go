package plane

import (
	"image"

	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
)

// Cell returns what a tile's coded pictures show of each eye, in pixels of the whole sphere.
func Cell(m *manifest.Manifest, tile int) image.Rectangle {
	w := yuv.TileWindow(m, tile)
	return image.Rect(w.X, w.Y, w.X+w.Width, w.Y+w.Height)
}

// Overlap is a part of a window on the sphere that a tile's cell also shows.
type Overlap struct {
	To, From image.Rectangle // on the sphere, and in the cell
	Flipped  bool            // upside down, as the two meet across a pole
}

// Overlaps returns where a tile's cell shows parts of a window, which may reach
// across the wrap and past a pole. Those that are not flipped come last.
func Overlaps(m *manifest.Manifest, tile int, window image.Rectangle) (all []Overlap) {
	cell, width, height := Cell(m, tile), m.Tile.Width*m.Grid.Cols, m.Tile.Height*m.Grid.Rows
	for _, pole := range [...]int{0, height, -1} {
		seen, flipped := cell, pole >= 0
		if flipped {
			seen = image.Rect(cell.Min.X+width/2, 2*pole-cell.Max.Y, cell.Max.X+width/2, 2*pole-cell.Min.Y)
		}
		for turn := -2; turn <= 2; turn++ {
			placed := seen.Add(image.Pt(turn*width, 0))
			if to := placed.Intersect(window); !to.Empty() {
				from := to.Sub(placed.Min)
				if flipped {
					from.Min.Y, from.Max.Y = cell.Dy()-from.Max.Y, cell.Dy()-from.Min.Y
				}
				all = append(all, Overlap{to, from, flipped})
			}
		}
	}
	return all
}

// Source returns where in the cell a luma pixel of To is.
func (o Overlap) Source(x, y int) image.Point {
	if o.Flipped {
		y = o.To.Min.Y + o.To.Max.Y - 1 - y
	}
	return image.Pt(x, y).Sub(o.To.Min).Add(o.From.Min)
}

// Paste copies the overlap. dst has its 0,0 at origin on the sphere, and the cell starts at row top of src.
func (o Overlap) Paste(dst Picture, origin image.Point, src Picture, top int) {
	for c := range dst {
		step := Step(c)
		for y := o.To.Min.Y; y < o.To.Max.Y; y += step {
			from := o.Source(o.To.Min.X, y)
			copy(dst[c].At((o.To.Min.X-origin.X)/step, (y-origin.Y)/step)[:o.To.Dx()/step], src[c].At(from.X/step, (top+from.Y)/step))
		}
	}
}
