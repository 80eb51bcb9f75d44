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

// Clip is a part of a base or tile file.
type Clip struct {
	File    track.File
	Samples []media.Sample // from the file's first to the last that is wanted
	From    int            // the first that is wanted
	shape   int
	crop    image.Rectangle
}

// shape is a size that pictures can be cropped to. A process has an output for each.
type shape struct {
	kind track.Kind
	size image.Point
}

// shapes returns the sizes for a video, of each kind the whole picture first.
// The others hold a tile's side or a tile's place in the base, with room around.
func shapes(m *manifest.Manifest) [5]shape {
	const strip = 80
	tile, base := image.Pt(m.Tile.CodedWidth, m.Tile.CodedHeight), image.Pt(m.Base.CodedWidth, m.Base.CodedHeight)
	// A crop that has to show both eyes also shows all that lies between.
	eyes, baseEyes := tile.Y-tile.Y/m.Eyes(), base.Y-base.Y/m.Eyes()
	return [...]shape{
		{track.Tile, tile}, {track.Tile, image.Pt(min(strip, tile.X), tile.Y)}, {track.Tile, image.Pt(tile.X, min(eyes+strip, tile.Y))},
		{track.Base, base}, {track.Base, image.Pt(min(tile.X/8*2+strip*3/4, base.X), min(baseEyes+(tile.Y-eyes)/8*2+strip*3/4, base.Y))},
	}
}

// Crop returns the part of the coded pictures that is decoded. Its numbers are even.
func (c *Clip) Crop() image.Rectangle { return c.crop }

// Narrow sets the crop to a small one that holds a rectangle of even numbers.
func (c *Clip) Narrow(m *manifest.Manifest, to image.Rectangle) {
	var whole image.Point
	for i, s := range shapes(m) {
		if s.kind != c.File.Kind {
			continue
		}
		if whole == (image.Point{}) {
			whole = s.size
		} else if s.size.X < to.Dx() || s.size.Y < to.Dy() {
			continue
		}
		corner := image.Pt(min(to.Min.X, whole.X-s.size.X), min(to.Min.Y, whole.Y-s.size.Y))
		c.shape, c.crop = i, image.Rectangle{corner, corner.Add(s.size)}
	}
}

// Open checks a file against the encoding rules, and returns all of it as a clip.
func Open(m *manifest.Manifest, f track.File, data []byte) (Clip, error) {
	segment, err := media.ParseSegment(data)
	if err == nil {
		err = check(m, int(f.Segment), segment)
	}
	if err != nil {
		return Clip{}, fmt.Errorf("%s is damaged: %w", f, err)
	}
	c := Clip{File: f, Samples: segment.Samples}
	c.Narrow(m, image.Rect(0, 0, manifest.MaxPictureSide, manifest.MaxPictureSide))
	return c, nil
}

func check(m *manifest.Manifest, number int, s media.Segment) error {
	if len(s.Samples) != m.FramesIn(number) || s.Start != x264.StartOf(m, number) {
		return fmt.Errorf("it has %d pictures from time %d, where the manifest says %d from %d", len(s.Samples), s.Start, m.FramesIn(number), x264.StartOf(m, number))
	}
	for i, sample := range s.Samples {
		if len(sample.Data) < 5 || int(binary.BigEndian.Uint32(sample.Data)) != len(sample.Data)-4 {
			return fmt.Errorf("picture %d is not one NAL unit", i)
		}
		if err := x264.CheckSlice(sample.Data[4:], i == 0); err != nil {
			return fmt.Errorf("picture %d is %w", i, err)
		}
	}
	return nil
}
