package plane

import (
	"image"

	"github.com/panotile/panotile/shared/manifest"
)

// opaque is the alpha at which a neighbour's pixel replaces the tile's. A neighbour fades in over its outermost
// opaque-1 pixels, so that no seam shows where its picture ends.
const opaque = 4

// Border holds the pixels that a neighbouring tile shares with a tile, for each frame of a segment. A tile's guard
// band shows the rim of its neighbours, so these pixels are known even if the tile is missing. Tiles without a guard
// band share none, and their Border changes nothing.
type Border struct {
	samples []sharedSample
	frames  [][]byte // for each frame, the neighbour's value of each of samples
}

// sharedSample is one luma or chroma sample that both tiles show.
type sharedSample struct {
	inTile      int32 // its index in the tile's yuv420p pictures
	inNeighbour int32 // its index in the neighbour's cropped yuv420p pictures
	alpha       int32 // the neighbour's weight in the blend, from 1 to opaque
}

// NewBorder finds the samples that a tile's coded pictures share with a neighbour's. crop is the part of the
// neighbour's coded pictures that AddFrame will be given.
func NewBorder(m *manifest.Manifest, tile, neighbour int, crop image.Rectangle) *Border {
	border := new(Border)
	if m.Tile.Guard == 0 {
		return border
	}
	for _, overlap := range Overlaps(m, neighbour, TileRect(m, tile)) {
		for component := range Components {
			for eye := range m.Eyes() {
				border.addSamples(m, tile, crop, overlap, component, eye)
			}
		}
	}
	return border
}

// addSamples lists the samples of one overlap, for one component of one eye.
func (b *Border) addSamples(m *manifest.Manifest, tile int, crop image.Rectangle, overlap Overlap, component, eye int) {
	tileRect := TileRect(m, tile)
	size := tileRect.Size() // the neighbour's too
	coded := image.Rect(0, 0, m.Tile.CodedWidth, m.Tile.CodedHeight)
	eyeOffset := image.Pt(0, eye*size.Y)
	step := Subsampling(component)

	area := overlap.OnSphere
	for y := area.Min.Y; y < area.Max.Y; y += step {
		for x := area.Min.X; x < area.Max.X; x += step {
			to := image.Pt(x, y).Sub(tileRect.Min)
			from := overlap.TilePosition(x, y)
			depthInNeighbour := min(from.X+1, from.Y+1, size.X-from.X, size.Y-from.Y)
			b.samples = append(b.samples, sharedSample{
				inTile:      YUV420Offset(coded, component, to.Add(eyeOffset)),
				inNeighbour: YUV420Offset(crop, component, from.Add(eyeOffset)),
				alpha:       int32(min(opaque, depthInNeighbour)),
			})
		}
	}
}

// AddFrame copies the shared samples out of the neighbour's next yuv420p picture.
func (b *Border) AddFrame(neighbourPix []byte) {
	values := make([]byte, len(b.samples))
	for i, sample := range b.samples {
		values[i] = neighbourPix[sample.inNeighbour]
	}
	b.frames = append(b.frames, values)
}

// BlendInto blends the neighbour's samples of a frame into the tile's yuv420p picture of that frame.
func (b *Border) BlendInto(frame int, tilePix []byte) {
	for i, value := range b.frames[frame] {
		sample := b.samples[i]
		sum := int32(value)*sample.alpha + int32(tilePix[sample.inTile])*(opaque-sample.alpha)
		tilePix[sample.inTile] = byte((sum + opaque/2) / opaque)
	}
}
