package codec

import (
	"encoding/binary"
	"fmt"
	"image"

	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
)

// lengthPrefixSize is the bytes of the big-endian length that comes before each NAL unit.
const lengthPrefixSize = 4

// Clip is the part of a base or tile file that is to be decoded: a range of its frames, and a crop of their pictures.
type Clip struct {
	File       track.File
	Samples    []media.Sample // from the file's first frame to the last that is wanted
	FirstFrame int            // the first frame that is wanted

	crop          image.Rectangle
	cropSizeIndex int // the index of crop's size in cropSizes
}

// Open checks a file against the encoding rules, and returns a clip of all its frames, uncropped.
func Open(m *manifest.Manifest, file track.File, data []byte) (Clip, error) {
	samples, err := parseSamples(m, int(file.Segment), data)
	if err != nil {
		return Clip{}, fmt.Errorf("%s is damaged: %w", file, err)
	}

	clip := Clip{File: file, Samples: samples}
	clip.CropTo(m, image.Rect(0, 0, manifest.MaxPictureSide, manifest.MaxPictureSide))
	return clip, nil
}

// parseSamples returns the pictures of a media file, if it has those that the manifest says and each is one slice.
func parseSamples(m *manifest.Manifest, segment int, data []byte) ([]media.Sample, error) {
	parsed, err := media.ParseSegment(data)
	if err != nil {
		return nil, err
	}

	wantFrames := m.FramesIn(segment)
	wantStart := x264.SegmentStartTime(m, segment)
	if len(parsed.Samples) != wantFrames || parsed.Start != wantStart {
		return nil, fmt.Errorf("it has %d pictures from time %d, where the manifest says %d from %d",
			len(parsed.Samples), parsed.Start, wantFrames, wantStart)
	}

	for i, sample := range parsed.Samples {
		unitSize := len(sample.Data) - lengthPrefixSize
		if unitSize < 1 || int(binary.BigEndian.Uint32(sample.Data)) != unitSize {
			return nil, fmt.Errorf("picture %d is not one NAL unit", i)
		}
		if err := x264.CheckSlice(sample.Data[lengthPrefixSize:], i == 0); err != nil {
			return nil, fmt.Errorf("picture %d is %w", i, err)
		}
	}
	return parsed.Samples, nil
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
