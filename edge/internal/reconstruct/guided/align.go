package guided

// This file makes up for the guard band that a compact rendition's tiles lack.
//
// A reference frame has the tile from another segment in its middle. Around that it has the nearest frame of the
// target's segment, from the base. In a moving scene the two parts do not join. A guard band keeps that seam away from
// the patches that are matched at the tile's rim. Without one, the surroundings are moved to fit.

import (
	"image"
	"math"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

const (
	// alignmentBlocksPerSide is how many blocks across and down the tile are compared. More would take longer.
	alignmentBlocksPerSide = 8
	// maxAlignedErrorShare is the most of the error that a shift may leave, and still be taken for the scene's
	// motion. A shift that gains less is likely to be chance, as after a cut.
	maxAlignedErrorShare = 0.7
)

// alignSurroundings shifts a reference frame, which does not have the tile yet, to where a decoded picture of the tile
// shows the scene. eyeTop is the luma row of that picture at which the reference frame's eye starts.
func (r *Renderer) alignSurroundings(ref *reference, decoded plane.Picture, eyeTop int) {
	eyeRect := image.Rect(0, eyeTop, r.manifest.Tile.Width, eyeTop+r.manifest.Tile.Height)
	search := shiftSearch{
		tile:         decoded[plane.Luma].SubPlane(eyeRect),
		surroundings: ref.picture[plane.Luma],
		tileCorner:   r.tileRect().Min,
	}
	shift := search.find()
	if shift == (image.Point{}) {
		return
	}

	aligned := r.scratch.filter.NewPicture(r.referenceRect)
	for component, dst := range aligned {
		dst.CopyFrom(ref.picture[component], shift.Div(plane.Subsampling(component)))
	}
	ref.picture = aligned
}

// shiftSearch finds the one motion vector that best fits a whole tile.
type shiftSearch struct {
	tile         *plane.Plane // one eye's luma, without padding
	surroundings *plane.Plane // the luma to search in; it reaches referenceMargin or more beyond the tile
	tileCorner   image.Point  // where the zero vector puts the tile in surroundings
}

// find returns the vector from the tile to the same content in the surroundings, or zero if none fits clearly better.
func (s shiftSearch) find() image.Point {
	var zero image.Point
	coarse := s.bestAround(zero, gridSearchRange, gridSearchStep)
	best := s.bestAround(coarse, gridSearchStep-1, 1)
	if s.cost(best) > maxAlignedErrorShare*s.cost(zero) {
		return zero
	}
	return best
}

// bestAround returns the vector of least cost in a grid that reaches so many pixels each way from a centre.
func (s shiftSearch) bestAround(centre image.Point, reach, step int) image.Point {
	best := centre
	bestCost := s.cost(centre)
	for y := -reach; y <= reach; y += step {
		for x := -reach; x <= reach; x += step {
			candidate := centre.Add(image.Pt(x, y))
			cost := s.cost(candidate)
			if cost < bestCost {
				best = candidate
				bestCost = cost
			}
		}
	}
	return best
}

// cost returns the geometric mean of a vector's squared errors, in blocks that are spread evenly from edge to edge of
// the tile. In a plain mean, one object that moves before a still background would decide the vector.
func (s shiftSearch) cost(v image.Point) float64 {
	lastCorner := s.tile.Rect.Size().Sub(image.Pt(plane.BlockSize, plane.BlockSize))

	logSum := 0.0
	for row := range alignmentBlocksPerSide {
		for col := range alignmentBlocksPerSide {
			corner := image.Pt(col*lastCorner.X, row*lastCorner.Y).Div(alignmentBlocksPerSide - 1)
			from := s.tile.Rect.Min.Add(corner)
			to := s.tileCorner.Add(corner).Add(v)
			ssd, _ := plane.BlockDiff(
				s.tile.At(from.X, from.Y), s.tile.Stride, s.surroundings.At(to.X, to.Y), s.surroundings.Stride)
			logSum += math.Log(float64(ssd) + noiseFloor)
		}
	}
	return math.Exp(logSum / (alignmentBlocksPerSide * alignmentBlocksPerSide))
}
