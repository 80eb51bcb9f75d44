package plane

import (
	"image"

	"github.com/panotile/panotile/shared/manifest"
)

// Border holds the pixels that a neighbour shares with a tile: each one's guard band shows the other.
type Border struct {
	links  []link
	frames [][]byte // a value for each link
}

// link joins two places in yuv420p pictures.
type link struct {
	to, from int32
	share    int32 // of fullShare
}

// A neighbour fades in over its outermost fullShare-1 pixels, so that no line shows where it ends.
const fullShare = 4

// NewBorder links a tile's coded pictures to a neighbour's, cropped as given.
func NewBorder(m *manifest.Manifest, tile, neighbour int, crop image.Rectangle) *Border {
	b, cell := new(Border), Cell(m, tile)
	coded := image.Rect(0, 0, m.Tile.CodedWidth, m.Tile.CodedHeight)
	for _, o := range Overlaps(m, neighbour, cell) {
		for c := range 3 {
			for eye := range m.Eyes() {
				down := image.Pt(0, eye*cell.Dy())
				for y := o.To.Min.Y; y < o.To.Max.Y; y += Step(c) {
					for x := o.To.Min.X; x < o.To.Max.X; x += Step(c) {
						to, from := image.Pt(x, y).Sub(cell.Min), o.Source(x, y)
						share := min(fullShare, from.X+1, from.Y+1, cell.Dx()-from.X, cell.Dy()-from.Y)
						b.links = append(b.links, link{Offset(coded, c, to.Add(down)), Offset(crop, c, from.Add(down)), int32(share)})
					}
				}
			}
		}
	}
	return b
}

// Offset returns where yuv420p bytes over a rectangle hold a component at a luma position.
func Offset(r image.Rectangle, component int, at image.Point) int32 {
	if at = at.Sub(r.Min); component == 0 {
		return int32(at.Y*r.Dx() + at.X)
	}
	return int32(r.Dx()*r.Dy()/4*(3+component) + at.Y/2*(r.Dx()/2) + at.X/2)
}

// Add keeps what it needs of the neighbour's next picture.
func (b *Border) Add(pix []byte) {
	values := make([]byte, len(b.links))
	for i, l := range b.links {
		values[i] = pix[l.from]
	}
	b.frames = append(b.frames, values)
}

// Paint blends the neighbour into one of the tile's pictures.
func (b *Border) Paint(frame int, pix []byte) {
	for i, v := range b.frames[frame] {
		l := b.links[i]
		pix[l.to] = byte((int32(v)*l.share + int32(pix[l.to])*(fullShare-l.share) + fullShare/2) / fullShare)
	}
}
