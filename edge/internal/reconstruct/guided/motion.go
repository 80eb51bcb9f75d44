package guided

import (
	"image"
)

// This file holds motion vectors and their fields, and the steps of motion estimation. A motion vector points from a
// cell of a frame to where a reference frame shows the same content. Its unit is the full-size luma pixel.

const (
	// maxSmoothingDistance is how close two vectors must be, in pixels, to be averaged as the same motion.
	maxSmoothingDistance = 3
	// smoothingEpsilon keeps an average finite where no vector has any confidence.
	smoothingEpsilon = 1e-3
)

// vector holds a value for each axis: x, and then y.
type vector [2]float32

// rounded returns the nearest vector in whole pixels.
func (v vector) rounded() image.Point {
	return image.Pt(round(v[0]), round(v[1]))
}

// match is the result of block matching for one cell. It holds the motion vector at each stage of its refinement.
type match struct {
	fullPel    image.Point // the best vector in whole pixels
	subPel     vector      // the same, refined to a fraction of a pixel
	confidence vector      // how steeply the cost rises away from fullPel, along each axis
	smoothed   vector      // subPel averaged with its neighbours, or else the vector of a linear motion
	halfPel    image.Point // smoothed, in half pixels: the vector that motion compensation uses

	// cost is the squared error at fullPel, summed over a patch of the base's pixels.
	cost float32
	// linearCostRatio is 0 unless smoothed is the vector of a linear motion. Then it is 1 plus the ratio of that
	// vector's cost to the cost of the matched one.
	linearCostRatio float32
}

// motionField holds a match for each cell of one frame, by rows.
type motionField []match

// estimateMotion fills in the motion fields of an eye's reference frames.
func (eye *eyeState) estimateMotion(memory *scratch, renderRect image.Rectangle) {
	var trackers [sides]*tracker
	for side, ref := range eye.references {
		if ref == nil {
			continue
		}
		trackers[side] = newTracker(&memory.filter, ref, renderRect)
		ref.motion = trackers[side].track(memory, eye.base, side)
	}

	before, after := eye.references[sideBefore], eye.references[sideAfter]
	if before != nil && after != nil && before.hasTile && after.hasTile {
		applyLinearMotion(trackers[sideBefore], trackers[sideAfter], eye.base)
	}

	for _, ref := range eye.references {
		if ref == nil {
			continue
		}
		for _, field := range ref.motion {
			field.roundToHalfPel()
		}
	}
}

// roundToHalfPel sets each match's halfPel from its smoothed vector.
func (field motionField) roundToHalfPel() {
	for i := range field {
		m := &field[i]
		m.halfPel = image.Pt(round(2*m.smoothed[0]), round(2*m.smoothed[1]))
	}
}

// smooth sets each match's smoothed vector, in a field of cols×rows cells. The base's noise hides half a pixel of
// motion in one patch, but not in nine.
func (field motionField) smooth(cols, rows int) {
	for row := range rows {
		for col := range cols {
			field[row*cols+col].smoothed = field.localMean(col, row, cols, rows)
		}
	}
}

// localMean returns the mean of a cell's vector and the similar ones in the 3×3 cells around it, weighted by their
// confidence.
func (field motionField) localMean(col, row, cols, rows int) vector {
	centre := field[row*cols+col].subPel
	var sumX, sumY, weightX, weightY float32
	for y := max(row-1, 0); y <= min(row+1, rows-1); y++ {
		for x := max(col-1, 0); x <= min(col+1, cols-1); x++ {
			other := &field[y*cols+x]
			dx, dy := other.subPel[0]-centre[0], other.subPel[1]-centre[1]
			if dx*dx+dy*dy <= maxSmoothingDistance*maxSmoothingDistance {
				sumX += dx * other.confidence[0]
				sumY += dy * other.confidence[1]
				weightX += other.confidence[0]
				weightY += other.confidence[1]
			}
		}
	}
	return vector{
		centre[0] + sumX/(weightX+smoothingEpsilon),
		centre[1] + sumY/(weightY+smoothingEpsilon),
	}
}

// manhattanDistance returns the distance between two vectors along x, plus that along y.
func manhattanDistance(a, b image.Point) int {
	return abs(a.X-b.X) + abs(a.Y-b.Y)
}

func abs(n int) int {
	return max(n, -n)
}

// round returns the nearest integer. Conversion truncates towards zero, so a bias first makes the value positive. The
// value must be above -bias.
func round(value float32) int {
	const bias = 1 << 14
	return int(value+(bias+0.5)) - bias
}

// clamp limits a value to a range. It is faster than min and max, which take care over NaNs and signed zeros.
func clamp(value, low, high float32) float32 {
	if value < low {
		return low
	}
	if value > high {
		return high
	}
	return value
}

// clampIndex returns the index nearest to i that is valid among count items.
func clampIndex(i, count int) int {
	return min(max(i, 0), count-1)
}
