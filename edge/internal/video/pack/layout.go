package pack

import (
	"cmp"
	"fmt"
	"math"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
)

const (
	guard      = 8 // with it, tiles of the usual sizes fill whole macroblocks
	baseShrink = 4
	macroblock = 16
	minTile    = 8

	// maxSegmentBytes limits one segment of uncompressed frames, which must be in memory.
	maxSegmentBytes = 8 << 30
	// usualSegmentBytes is a second of 8192×4096 at 30 frames/s.
	usualSegmentBytes = 1440 << 20
	// readAheadBytes is how far all buffered frames may grow so that decoding overlaps encoding.
	readAheadBytes = 1 << 30
)

// plan returns a manifest with all that is known before decoding.
func plan(o Options, v *source.Video) (*manifest.Manifest, error) {
	width, height := v.Sphere()
	o.Grid = cmp.Or(o.Grid, GridFor(height))
	if width < minTile*o.Grid.Cols || height < minTile*o.Grid.Rows {
		return nil, fmt.Errorf("a %s grid cuts %d×%d into tiles under %d pixels a side; use a coarser --grid", o.Grid, width, height, minTile)
	}
	m := &manifest.Manifest{
		Version: manifest.Version, Title: o.Title, Stereo: v.Stereo, Coverage: v.Coverage, Rate: v.Rate, Grid: o.Grid,
		SegmentFrames: max(x264.MinRun, int(math.Round(o.Segment.Seconds()*float64(v.Rate.Num)/float64(v.Rate.Den)))),
		Qualities:     make([]manifest.Quality, len(o.Ladder)),
	}
	for q, qp := range o.Ladder {
		m.Qualities[q].Quantiser = qp
	}
	// The picture is rescaled to equal tiles whose edges are also edges of the base's pixels.
	side := func(pixels, tiles int) int {
		return int(math.Round(float64(pixels)/float64(tiles*baseShrink))) * baseShrink
	}
	m.Tile = picture(side(width, o.Grid.Cols), side(height, o.Grid.Rows), m.Eyes())
	whole := blankFrame(m)
	m.Base = picture(whole.Width/baseShrink, whole.Height/baseShrink, m.Eyes())
	if o.defaultSegment && frameBytes(m)*m.SegmentFrames > usualSegmentBytes {
		m.SegmentFrames = max(x264.MinRun, (m.SegmentFrames+1)/2)
		o.Note(source.Note{Text: "segments: half a second, to save memory with pictures this large; for whole ones, pass --segment 1s"})
	}
	m.PageSegments = m.UsualPageSegments()

	if max(m.Tile.CodedWidth, m.Tile.CodedHeight, m.Base.CodedWidth, m.Base.CodedHeight) > manifest.MaxPictureSide {
		return nil, fmt.Errorf("tiles of %d×%d and a base of %d×%d do not fit the limit of %d pixels a side; use a finer --grid or a smaller source",
			m.Tile.CodedWidth, m.Tile.CodedHeight, m.Base.CodedWidth, m.Base.CodedHeight, manifest.MaxPictureSide)
	}
	if need := uint64(frameBytes(m)) * uint64(m.SegmentFrames); need > maxSegmentBytes {
		return nil, fmt.Errorf("one segment takes %s of memory, over the limit of %s; use a shorter --segment",
			humanize.IBytes(need), humanize.IBytes(maxSegmentBytes))
	}
	return m, nil
}

// picture gives each eye whole macroblocks, so that none holds parts of both.
func picture(width, height, eyes int) manifest.Picture {
	cell := func(side int) int { return (side + 2*guard + macroblock - 1) / macroblock * macroblock }
	return manifest.Picture{Width: width, Height: height, Guard: guard, CodedWidth: cell(width), CodedHeight: cell(height) * eyes}
}

// blankFrame returns the shape of the frames that tiles are cut from.
func blankFrame(m *manifest.Manifest) yuv.Frame {
	return yuv.Frame{Width: m.Tile.Width * m.Grid.Cols, Height: m.Tile.Height * m.Grid.Rows, Eyes: m.Eyes()}
}

func frameBytes(m *manifest.Manifest) int {
	f := blankFrame(m)
	return yuv.Bytes(f.Width, f.Height*f.Eyes)
}

// baseWindow is the base's cell at full size. Shrinking it guard band and all
// lets the filter see across the wrap and the poles.
func baseWindow(m *manifest.Manifest) yuv.Window {
	return yuv.Window{
		X: -guard * baseShrink, Y: -guard * baseShrink,
		Width: m.Base.CodedWidth * baseShrink, Height: m.Base.CodedHeight / m.Eyes() * baseShrink,
	}
}
