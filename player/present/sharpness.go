package present

// This file measures how good the picture on show is.

import (
	"math"

	"github.com/panotile/panotile/player"
)

// shareRays is the side of the square of rays by which each tile's share of the screen is found.
const shareRays = 32

// baseJudge is a Source that knows where the base is as good as a tile. A player.Player is one.
type baseJudge interface {
	BaseSuffices(segment, tile int) bool
}

var _ baseJudge = (*player.Player)(nil)

// Sharp returns the share of the video in view that is drawn from tiles, or from the base where the source knows that
// to be as good. The blank half of a 180° video counts neither way.
func (pr *Presenter) Sharp() float64 {
	return pr.shareOfView(func(tile int) bool { return pr.isShown(tile) || pr.baseSuffices(tile) })
}

// Detail returns the mean, over the video in view, of the resolution that is drawn divided by the resolution that the
// video and the screen allow. It is 0 while there is no picture.
//
// screenWidth is how many pixels the screen has across the viewport, and drawnWidth is how many the host draws, which
// may be fewer. With 0 for either, those pixels set no limit.
func (pr *Presenter) Detail(screenWidth, drawnWidth int) float64 {
	if pr.picture.Frame == noFrame {
		return 0
	}

	// Each resolution is in pixels around the equator.
	tileResolution := float64(pr.manifest.Tile.Width * pr.manifest.Grid.Cols)
	baseResolution := float64(pr.manifest.Base.Width)
	drawnResolution := pr.screenResolution(drawnWidth)
	allowed := min(tileResolution, pr.screenResolution(screenWidth))

	tileDetail := min(tileResolution, drawnResolution, allowed) / allowed
	baseDetail := min(baseResolution, drawnResolution, allowed) / allowed

	tileShare := pr.shareOfView(pr.isShown)
	return baseDetail + tileShare*(tileDetail-baseDetail)
}

// screenResolution returns how many pixels would go around the equator at the mean density of a screen that has
// widthPixels across the viewport. It is infinite if widthPixels is 0.
func (pr *Presenter) screenResolution(widthPixels int) float64 {
	if widthPixels <= 0 {
		return math.Inf(1)
	}
	return float64(widthPixels) * 360 / pr.source.View().Width
}

// isShown reports whether the picture has a tile.
func (pr *Presenter) isShown(tile int) bool { return pr.tiles[tile].shown != nil }

// baseSuffices reports whether the picture's base is known to be as good as a tile in that tile's area.
func (pr *Presenter) baseSuffices(tile int) bool {
	judge, ok := pr.source.(baseJudge)
	if !ok || pr.picture.Frame == noFrame {
		return false
	}
	span := player.SpanAt(pr.manifest, pr.picture.Frame)
	return judge.BaseSuffices(span.Segment, tile)
}

// shareOfView returns the share of the video in view that lies in the tiles that match.
func (pr *Presenter) shareOfView(matches func(tile int) bool) float64 {
	shares := pr.sharesBuf
	pr.tiling.Shares(shares, pr.source.View(), shareRays)

	var matching, total float64
	for tile, share := range shares {
		if share == 0 || !player.Covered(pr.manifest, tile) {
			continue
		}
		total += float64(share)
		if matches(tile) {
			matching += float64(share)
		}
	}

	if total == 0 {
		return 0
	}
	return matching / total
}
