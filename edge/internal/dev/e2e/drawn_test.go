// This file scores the textures that the page drew from, which testdata/surfaces.js reads back.
//
// It compares the textures, and not the canvas, with the source. The canvas has passed through a bilinear filter, which
// hides a part of any error, and the lab's PSNR is of the equirectangular picture before that filter.

package e2e

import (
	"slices"
	"testing"

	tileluma "github.com/panotile/panotile/edge/internal/offline/bytesbench/luma"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// drawing is one sampled drawing of the view. Its pictures are the Y planes of decoded frames.
type drawing struct {
	Frame     int
	View      sphere.Viewport
	Qualities []int          // by tile number; meaningless where the base shows
	Base      []byte         // nil if no patch was drawn from the base
	Tiles     map[int][]byte // by tile number; every other patch was drawn from the base

	viewing int
}

// drawnPatch names what one viewer was shown in one tile's area during one segment: the tile's file, or the base.
type drawnPatch struct {
	viewing, segment, tile int
	fromBase               bool
}

// drawnArea is the part of a drawing that lies in one tile.
type drawnArea struct {
	patch      drawnPatch
	share      float64 // of the screen
	mse        float64 // of the tile's whole area, in the drawing's frame
	indexedMSE float64 // what the index records for the file that was drawn
}

// measureDrawings compares drawings of a mono film with its source, and returns the areas of each, in order of frame.
// rays is how many sample the viewport, across and down.
func measureDrawings(tb testing.TB, f film, packed *catalog.Video, drawings []drawing, rays int) [][]drawnArea {
	tb.Helper()
	m := packed.Manifest
	video, err := source.Inspect(tb.Context(), f.source(tb), f.pack.Hints())
	if err != nil {
		tb.Fatal(err)
	}
	width, height := m.Tile.Width*m.Grid.Cols, m.Tile.Height*m.Grid.Rows
	originals, err := video.Decode(tb.Context(), width, height, "")
	if err != nil {
		tb.Fatal(err)
	}
	defer originals.Close()

	shares := make([]float32, m.Grid.Tiles())
	original := make([]byte, yuv.PictureBytes(width, height))
	framesRead := 0

	var measured [][]drawnArea
	for _, d := range slices.SortedFunc(slices.Values(drawings), func(a, b drawing) int { return a.Frame - b.Frame }) {
		for ; framesRead <= d.Frame; framesRead++ {
			if err := originals.Next(original); err != nil {
				tb.Fatal(err)
			}
		}
		packed.Tiling.Shares(shares, d.View, rays)
		measured = append(measured, d.areas(packed, original, shares))
	}
	return measured
}

// areas compares each tile's area that has a share of the screen with the source's frame.
func (d drawing) areas(packed *catalog.Video, original []byte, shares []float32) []drawnArea {
	const eye = 0
	m := packed.Manifest
	segment := d.Frame / m.SegmentFrames
	page := packed.Index(segment)

	var areas []drawnArea
	for tile, share := range shares {
		if share == 0 {
			continue
		}
		var drawn tileluma.Plane
		var indexedMSE float32
		picture, hasTile := d.Tiles[tile]
		if hasTile {
			file := track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: uint8(d.Qualities[tile])}
			drawn = tileluma.InTile(m, picture, eye)
			indexedMSE = page.Entry(file).MSE
		} else {
			drawn = tileluma.InBase(m, d.Base, tile, eye)
			indexedMSE = page.BaseMSE(segment)[tile]
		}
		areas = append(areas, drawnArea{
			patch:      drawnPatch{viewing: d.viewing, segment: segment, tile: tile, fromBase: !hasTile},
			share:      float64(share),
			mse:        tileluma.MSE(tileluma.InFrame(m, original, tile, eye), drawn),
			indexedMSE: float64(indexedMSE),
		})
	}
	return areas
}

// psnrBySegment returns the mean PSNR of some drawings as the lab defines it: an area's error is its mean over the
// segment's frames. Here that mean is over the frames in which the same viewer's drawings have the area.
func psnrBySegment(drawings [][]drawnArea) float64 {
	sums, counts := map[drawnPatch]float64{}, map[drawnPatch]float64{}
	for _, area := range slices.Concat(drawings...) {
		sums[area.patch] += area.mse
		counts[area.patch]++
	}
	return meanPSNR(drawings, func(area drawnArea) float64 { return sums[area.patch] / counts[area.patch] })
}

// psnrByFrame returns the mean PSNR of some drawings, each with the errors of its own frame. It tends to exceed
// psnrBySegment, by more where the frames of a segment differ more in quality.
func psnrByFrame(drawings [][]drawnArea) float64 {
	return meanPSNR(drawings, func(area drawnArea) float64 { return area.mse })
}

// psnrByIndex returns the mean PSNR that the lab would give some drawings, from the index's errors of the files in
// them. It tells apart a page that draws other files than the lab's player, and pixels that differ from the index.
func psnrByIndex(drawings [][]drawnArea) float64 {
	return meanPSNR(drawings, func(area drawnArea) float64 { return area.indexedMSE })
}

// meanPSNR returns the mean PSNR of some drawings, in each of which an area's error counts by its share of the screen.
func meanPSNR(drawings [][]drawnArea, mseOf func(drawnArea) float64) float64 {
	sum := 0.0
	for _, areas := range drawings {
		mse := 0.0
		for _, area := range areas {
			mse += area.share * mseOf(area)
		}
		sum += qoe.PSNR(mse)
	}
	return sum / float64(len(drawings))
}

// baseShare returns the mean share of the screen that was drawn from the base.
func baseShare(drawings [][]drawnArea) float64 {
	sum := 0.0
	for _, area := range slices.Concat(drawings...) {
		if area.patch.fromBase {
			sum += area.share
		}
	}
	return sum / float64(len(drawings))
}
