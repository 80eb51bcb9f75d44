package plane

import (
	"image"

	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
)

// Positions "on the sphere" are luma pixels of one eye's whole equirectangular picture. They may lie outside it: the
// picture repeats to the left and right, and continues past each pole upside down and half a turn round.

// maxTurns is how many repeats of the picture to each side are searched for an overlap.
const maxTurns = 2

// TileRect returns the rectangle on the sphere that a tile's coded pictures show of each eye, guard band included.
func TileRect(m *manifest.Manifest, tile int) image.Rectangle {
	window := yuv.TileWindow(m, tile)
	return image.Rect(window.X, window.Y, window.X+window.Width, window.Y+window.Height)
}

// knownRect returns the part of TileRect that a decoded tile can be trusted to show. A tile without a guard band is
// still padded to whole macroblocks, to the right and below, but the format does not say what with.
func knownRect(m *manifest.Manifest, tile int) image.Rectangle {
	rect := TileRect(m, tile)
	if m.Tile.Guard == 0 {
		rect.Max = rect.Min.Add(image.Pt(m.Tile.Width, m.Tile.Height))
	}
	return rect
}

// Overlap is a part of a window on the sphere that a tile's coded pictures also show.
type Overlap struct {
	OnSphere image.Rectangle // the shared area, on the sphere
	InTile   image.Rectangle // the same area, in one eye of the tile's coded pictures
	Flipped  bool            // the tile shows it upside down, because the two meet across a pole
}

// Overlaps returns where a tile's coded pictures show parts of a window on the sphere. The window may reach across
// the ±180° seam and past a pole. The overlaps that are not flipped come last.
func Overlaps(m *manifest.Manifest, tile int, window image.Rectangle) []Overlap {
	tileRect := knownRect(m, tile)
	width, height := m.Tile.Width*m.Grid.Cols, m.Tile.Height*m.Grid.Rows

	var overlaps []Overlap
	for _, poleY := range [...]int{0, height} {
		pastPole := image.Rect(tileRect.Min.X, 2*poleY-tileRect.Max.Y, tileRect.Max.X, 2*poleY-tileRect.Min.Y)
		pastPole = pastPole.Add(image.Pt(width/2, 0))
		overlaps = appendOverlaps(overlaps, pastPole, window, width, true)
	}
	return appendOverlaps(overlaps, tileRect, window, width, false)
}

// appendOverlaps appends the overlaps of a window with a tile's rectangle, which repeats every sphereWidth pixels.
func appendOverlaps(overlaps []Overlap, tileRect, window image.Rectangle, sphereWidth int, flipped bool) []Overlap {
	for turn := -maxTurns; turn <= maxTurns; turn++ {
		placed := tileRect.Add(image.Pt(turn*sphereWidth, 0))
		onSphere := placed.Intersect(window)
		if onSphere.Empty() {
			continue
		}

		inTile := onSphere.Sub(placed.Min)
		if flipped {
			inTile.Min.Y, inTile.Max.Y = tileRect.Dy()-inTile.Max.Y, tileRect.Dy()-inTile.Min.Y
		}
		overlaps = append(overlaps, Overlap{OnSphere: onSphere, InTile: inTile, Flipped: flipped})
	}
	return overlaps
}

// TilePosition returns where the tile's coded pictures show a luma pixel of OnSphere.
func (o Overlap) TilePosition(x, y int) image.Point {
	if o.Flipped {
		y = o.OnSphere.Min.Y + o.OnSphere.Max.Y - 1 - y
	}
	return image.Pt(x, y).Sub(o.OnSphere.Min).Add(o.InTile.Min)
}

// Paste copies the overlap from src, a coded picture of the tile, to dst. dstOrigin is where dst's 0,0 lies on the
// sphere, and eyeTop is the luma row of src at which the wanted eye starts.
func (o Overlap) Paste(dst Picture, dstOrigin image.Point, src Picture, eyeTop int) {
	area := o.OnSphere
	for component := range dst {
		step := Subsampling(component)
		for y := area.Min.Y; y < area.Max.Y; y += step {
			from := o.TilePosition(area.Min.X, y)
			srcRow := src[component].At(from.X/step, (eyeTop+from.Y)/step)
			dstRow := dst[component].At((area.Min.X-dstOrigin.X)/step, (y-dstOrigin.Y)/step)
			copy(dstRow[:area.Dx()/step], srcRow)
		}
	}
}
