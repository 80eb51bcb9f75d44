// This file decides the sizes of the tiles, the base and the segments.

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
	// guardPixels is the least width of the guard band: the border of neighbouring pixels that is coded around a
	// picture, so that filtering at its edge shows no seam. With 8, tiles of the usual sizes fill whole macroblocks.
	guardPixels = 8
	// baseDownscale is how many times narrower and lower the base is than the full picture.
	baseDownscale = 4
	// macroblockSide is the width and height of an H.264 macroblock, in pixels.
	macroblockSide = 16
	// minTileSide is the least width and height of a tile, in pixels.
	minTileSide = 8

	// maxSegmentBytes limits one segment of uncompressed frames, all of which must be in memory at once.
	maxSegmentBytes = 8 << 30
	// maxDefaultSegmentBytes is the uncompressed size above which the default segment is halved. It is a second of
	// 8192×4096 at 30 frames/s.
	maxDefaultSegmentBytes = 1440 << 20
)

// plan returns a manifest with all that is known before decoding.
func plan(opts Options, video *source.Video) (*manifest.Manifest, error) {
	width, height := video.SphereSize()
	grid := cmp.Or(opts.Grid, GridFor(height))
	if width < minTileSide*grid.Cols || height < minTileSide*grid.Rows {
		return nil, fmt.Errorf("a %s grid cuts %d×%d into tiles under %d pixels a side; use a coarser --grid",
			grid, width, height, minTileSide)
	}

	ladder := opts.Ladder
	if len(ladder) == 0 {
		ladder = opts.Effort.usualLadder() // until settleLadder has seen the source
	}

	m := &manifest.Manifest{
		Version:       manifest.Version,
		Title:         opts.Title,
		Stereo:        video.Stereo,
		Coverage:      video.Coverage,
		Rate:          video.Rate,
		Grid:          grid,
		SegmentFrames: max(x264.MinGOPLength, roundToFrames(opts.Segment.Seconds(), video.Rate)),
		Qualities:     qualitiesOf(ladder),
	}

	m.Tile = pictureLayout(tileSide(width, grid.Cols), tileSide(height, grid.Rows), m.Eyes())
	full := frameShape(m)
	m.Base = pictureLayout(full.Width/baseDownscale, full.Height/baseDownscale, m.Eyes())

	if opts.defaultSegment && frameBytes(m)*m.SegmentFrames > maxDefaultSegmentBytes {
		m.SegmentFrames = max(x264.MinGOPLength, (m.SegmentFrames+1)/2)
		opts.Note(source.Note{Text: "segments: half a second, to save memory with pictures this large; " +
			"for whole ones, pass --segment 1s"})
	}
	m.PageSegments = m.UsualPageSegments()
	if opts.Effort != Fast {
		m.Compact = planCompact(m)
	}

	if err := checkLimits(m); err != nil {
		return nil, err
	}
	return m, nil
}

// planCompact describes the compact rendition of a planned video. Its tiles have no guard band, which would cost
// them an eighth more bytes at 2K. A player that can decode them keeps its filter within each tile.
func planCompact(m *manifest.Manifest) *manifest.Compact {
	return &manifest.Compact{
		Version: manifest.CompactVersion,
		Base:    m.Base,
		Tile: manifest.Picture{
			Width:       m.Tile.Width,
			Height:      m.Tile.Height,
			CodedWidth:  wholeMacroblocks(m.Tile.Width),
			CodedHeight: wholeMacroblocks(m.Tile.Height) * m.Eyes(),
		},
		Qualities: compactQualities(m.Qualities),
	}
}

// checkLimits refuses coded pictures that are too large for a manifest, and segments too large for memory.
func checkLimits(m *manifest.Manifest) error {
	longestSide := max(m.Tile.CodedWidth, m.Tile.CodedHeight, m.Base.CodedWidth, m.Base.CodedHeight)
	if longestSide > manifest.MaxPictureSide {
		return fmt.Errorf("tiles of %d×%d and a base of %d×%d do not fit the limit of %d pixels a side; "+
			"use a finer --grid or a smaller source",
			m.Tile.CodedWidth, m.Tile.CodedHeight, m.Base.CodedWidth, m.Base.CodedHeight, manifest.MaxPictureSide)
	}

	segmentBytes := uint64(frameBytes(m)) * uint64(m.SegmentFrames)
	if segmentBytes > maxSegmentBytes {
		return fmt.Errorf("one segment takes %s of memory, over the limit of %s; use a shorter --segment",
			humanize.IBytes(segmentBytes), humanize.IBytes(maxSegmentBytes))
	}
	return nil
}

// tileSide divides a side of the picture among some tiles. The result is rounded to a multiple of baseDownscale, so
// that the tiles' edges are also edges of the base's pixels. The source is later rescaled to fit.
func tileSide(pixels, tiles int) int {
	basePixels := math.Round(float64(pixels) / float64(tiles*baseDownscale))
	return int(basePixels) * baseDownscale
}

// pictureLayout describes a coded picture that shows width×height pixels of each eye. Each eye has a cell of whole
// macroblocks, so that no macroblock holds parts of both.
func pictureLayout(width, height, eyes int) manifest.Picture {
	return manifest.Picture{
		Width:       width,
		Height:      height,
		Guard:       guardPixels,
		CodedWidth:  cellSide(width),
		CodedHeight: cellSide(height) * eyes,
	}
}

// cellSide adds a guard band at both ends of a side, and rounds the result up to whole macroblocks.
func cellSide(pixels int) int { return wholeMacroblocks(pixels + 2*guardPixels) }

// wholeMacroblocks rounds a side up to a multiple of macroblockSide.
func wholeMacroblocks(pixels int) int {
	return (pixels + macroblockSide - 1) / macroblockSide * macroblockSide
}

// frameShape returns a frame of the size that tiles are cut from, with no pixels allocated.
func frameShape(m *manifest.Manifest) yuv.Frame {
	return yuv.Frame{Width: m.Tile.Width * m.Grid.Cols, Height: m.Tile.Height * m.Grid.Rows, Eyes: m.Eyes()}
}

// frameBytes returns the size of one uncompressed frame, with all its eyes.
func frameBytes(m *manifest.Manifest) int {
	shape := frameShape(m)
	return yuv.PictureBytes(shape.Width, shape.Height*shape.Eyes)
}

// baseWindow returns the part of a full-size frame that is scaled down to one eye's cell of the base. It includes
// the guard band, so that the scaling filter sees across the wrap and the poles.
func baseWindow(m *manifest.Manifest) yuv.Window {
	return yuv.Window{
		X:      -guardPixels * baseDownscale,
		Y:      -guardPixels * baseDownscale,
		Width:  m.Base.CodedWidth * baseDownscale,
		Height: m.Base.CodedHeight / m.Eyes() * baseDownscale,
	}
}
