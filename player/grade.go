package player

// This file grades tiles: it gives each tile of a viewport a quality of its own.
//
// On a link that cannot carry the whole viewport at the best quality, bytes go
// where they show most. Every tile has as many pixels, but one at the viewport's
// edge or near a pole fills little of the screen. Distortion is about inversely
// proportional to rate, so the viewport's error is least when each tile's rate is
// in proportion to the square root of its share of the screen.
//
// That square root is the tile's weight, about 1 for a tile in the middle of the
// view. A segment has a grade level, in bit/s, and each tile gets the quality
// whose bitrate is nearest to level × weight.

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

const (
	// A tile counts as half visible when its centre is halfVisibleOffset degrees
	// outside the viewport. Its visibility fades on a scale of visibilityFade
	// degrees, and not at once, since a tile is wide and the head moves.
	halfVisibleOffset = 5
	visibilityFade    = 10
	// minTileWeight is the least that a tile weighs. It bounds the number of grade levels to try.
	minTileWeight = 1.0 / 16
	// gradeLevelStep is the ratio of each grade level that is tried to the one before: about four steps a doubling.
	gradeLevelStep = 1.19
	// gradedBudgetShare is the share of the budget that graded tiles may fill. One
	// quality for all tiles usually falls short of the budget, which leaves room
	// for head turns. Graded tiles would otherwise leave none.
	gradedBudgetShare = 0.9
	// turnLevelFactor, times a quality's bitrate, is the grade level that keeps the middle of a view at that quality.
	turnLevelFactor = 1.5
)

// tileWeights holds a weight for each tile of the grid. One is reused for all
// segments, so a weight is good only for the tiles of the last update.
type tileWeights []float64

// update sets the weights of some tiles: the square root of each one's likely
// share of a viewport, relative to a tile in the viewport's middle.
func (w tileWeights) update(tiling *sphere.Tiling, tiles []uint16, view sphere.Viewport) {
	right, up, forward := view.Axes()
	for _, tile := range tiles {
		centre := tiling.Towards(int(tile))
		horizontal := visibility(centre, right, forward, view.Width)
		vertical := visibility(centre, up, forward, view.Height)

		// A tile's area on the sphere goes with the cosine of its pitch.
		area := math.Sqrt(1 - centre.Y*centre.Y)
		share := area * min(horizontal, vertical)
		w[tile] = max(math.Sqrt(share), minTileWeight)
	}
}

// visibility returns, from 0 to 1, how likely a tile is to be within a viewport along
// one of its axes. The axis is the viewport's right or up, and spans fieldOfView degrees.
func visibility(tileCentre, axis, forward sphere.Vec, fieldOfView float64) float64 {
	degreesOffCentre := math.Atan2(math.Abs(tileCentre.Dot(axis)), tileCentre.Dot(forward)) * 180 / math.Pi
	degreesOutside := degreesOffCentre - fieldOfView/2
	return 1 / (1 + math.Exp((degreesOutside-halfVisibleOffset)/visibilityFade))
}

// gradedQuality returns the quality whose bitrate is nearest, as a ratio, to level × weight.
func (v *video) gradedQuality(level, weight float64) int {
	target := level * weight
	quality := 0
	// Two qualities are equally near at the geometric mean of their bitrates. Squares are compared, to save the root.
	for quality+1 < len(v.Qualities) &&
		target*target >= float64(v.Qualities[quality].Bitrate)*float64(v.Qualities[quality+1].Bitrate) {
		quality++
	}
	return quality
}

// bestGradedQuality returns the highest quality that any of some tiles gets at a grade level.
func (v *video) bestGradedQuality(tiles []uint16, weights tileWeights, level float64) int {
	best := 0
	for _, tile := range tiles {
		best = max(best, v.gradedQuality(level, weights[tile]))
	}
	return best
}

// highestGradeLevel returns the highest grade level at which a batch fits a budget in bit/s, or 0 if none does.
func (v *video) highestGradeLevel(batch tileBatch, weights tileWeights, budget float64) float64 {
	segment := batch.span.Segment
	index := v.indexOf(segment)
	lowestBitrate := float64(max(v.Qualities[0].Bitrate, 1))
	topBitrate := float64(v.Qualities[len(v.Qualities)-1].Bitrate)

	// The search ends where even the lightest tile would get the top quality.
	highest := 0.0
	for level := lowestBitrate; level*minTileWeight < topBitrate; level *= gradeLevelStep {
		bytes := 0.0
		for i, tile := range batch.tiles {
			quality := v.gradedQuality(level, weights[tile])
			bytes += v.tileBytes(index, segment, quality, batch.tiles[i:i+1])
		}
		if v.bitrateOf(bytes) > budget {
			break
		}
		highest = level
	}
	return highest
}
