package codec

import (
	"fmt"
	"image"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/track"
)

// Clip is the part of a base or tile file that is to be decoded: a range of its frames, and a crop of their pictures.
type Clip struct {
	File       track.File
	Data       []byte // the whole file, as Open was given it
	FirstFrame int    // the first frame that is wanted
	LastFrame  int    // the last frame that is wanted

	pictures      []codedPicture // all of them, in decoding order
	crop          image.Rectangle
	cropSizeIndex int // the index of crop's size in cropSizes
}

// Open checks a file against the encoding rules, and returns a clip of all its frames, uncropped. keys holds any
// number of key files. If the file is keyed, its own key must be one of them.
func Open(m *manifest.Manifest, file track.File, data []byte, keys [][]byte) (Clip, error) {
	segment := int(file.Segment)
	clip := Clip{File: file, Data: data, LastFrame: m.FramesIn(segment) - 1}

	var err error
	if m.IsCompact() {
		clip.pictures, err = parseCompact(m, file, data, keys)
	} else {
		clip.pictures, err = parseStandard(m, segment, data)
	}
	if err != nil {
		return Clip{}, fmt.Errorf("%s is damaged: %w", file, err)
	}

	clip.CropTo(m, image.Rect(0, 0, manifest.MaxPictureSide, manifest.MaxPictureSide))
	return clip, nil
}

// Keyed reports whether the file is predicted from a key. Otherwise its first frame is an intra picture.
func (c *Clip) Keyed() bool {
	return c.pictures[0].frame == compact.KeyFrame
}

// Crop returns the part of the coded pictures that decoding gives. Its coordinates are even.
func (c *Clip) Crop() image.Rectangle {
	return c.crop
}

// CropTo chooses a crop that holds the wanted rectangle, whose coordinates must be even. Only a few sizes are possible,
// so the crop may be larger. If none of the small sizes is large enough, the crop is the whole picture.
func (c *Clip) CropTo(m *manifest.Manifest, wanted image.Rectangle) {
	var whole image.Point // the first size of the clip's kind
	for i, candidate := range cropSizes(m) {
		if candidate.kind != c.File.Kind {
			continue
		}

		size := candidate.size
		if whole == (image.Point{}) {
			whole = size
		} else if size.X < wanted.Dx() || size.Y < wanted.Dy() {
			continue
		}

		// The crop starts where the wanted rectangle does, unless it would then run off the picture.
		corner := image.Pt(min(wanted.Min.X, whole.X-size.X), min(wanted.Min.Y, whole.Y-size.Y))
		c.crop = image.Rectangle{Min: corner, Max: corner.Add(size)}
		c.cropSizeIndex = i
	}
}

// cropSize is a size that the pictures of tiles, or of the base, can be cropped to. An ffmpeg output has one fixed
// size, so a process has an output for each.
type cropSize struct {
	kind track.Kind
	size image.Point
}

// cropSizes returns the crop sizes for a video. For each kind of file, the whole picture comes first.
func cropSizes(m *manifest.Manifest) [5]cropSize {
	// These leave room around what a method needs. With less, more clips would fall back to the whole picture.
	const (
		stripDepth  = 80 // the pixels that are kept along one side of a tile
		basePadding = 60 // the base's pixels that are kept besides a tile's own area, along each axis
	)
	// inBase converts a full-size length to the base's quarter scale, rounded down to an even number.
	inBase := func(length int) int { return length / 8 * 2 }

	tile := image.Pt(m.Tile.CodedWidth, m.Tile.CodedHeight)
	base := image.Pt(m.Base.CodedWidth, m.Base.CodedHeight)

	// The eyes lie one above the other. A crop that shows the same area of both is taller by the distance between
	// them, which is 0 in a mono video.
	tileEyeHeight := tile.Y / m.Eyes()
	tileEyeDistance := tile.Y - tileEyeHeight
	baseEyeDistance := base.Y - base.Y/m.Eyes()

	verticalStrip := image.Pt(min(stripDepth, tile.X), tile.Y)
	horizontalStrip := image.Pt(tile.X, min(tileEyeDistance+stripDepth, tile.Y))
	baseUnderTile := image.Point{
		X: min(inBase(tile.X)+basePadding, base.X),
		Y: min(baseEyeDistance+inBase(tileEyeHeight)+basePadding, base.Y),
	}
	return [...]cropSize{
		{kind: track.Tile, size: tile},
		{kind: track.Tile, size: verticalStrip},
		{kind: track.Tile, size: horizontalStrip},
		{kind: track.Base, size: base},
		{kind: track.Base, size: baseUnderTile},
	}
}
