package guided

import (
	"image"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

// This file measures the features of each luma block, which are the network's inputs. network.go lists them.

// These constants bring the features to about the range −1 to 1. The built-in network was trained with them, so a
// change needs a new Model.
const (
	errorDivisor      = 16 // divides a block's squared error before logScale
	vectorLengthScale = 4  // multiplies a vector's length, in half pixels, before logScale
	linearCostScale   = 15 // multiplies a linearCostRatio before logScale
	middleQuantiser   = 26 // the quantiser whose feature is 0
	quantiserRange    = 12 // how much higher the quantiser is whose feature is 1
)

// textureShift is how many pixels down and to the right the base is shifted, to measure its texture against itself.
const textureShift = 2

// measureFeatures fills in w.features for a frame, from its luma layers.
func (w *weigher) measureFeatures(eye *eyeState, luma *layers, frame int) {
	clear(w.features.Data)

	for side, ref := range eye.references {
		if ref == nil {
			continue
		}
		errors := w.measureError(w.sideFeature(side, inResidual), luma.lowPass[side], luma.base, 0)
		w.widenError(w.sideFeature(side, inResidualWide), errors)
		w.measureError(w.sideFeature(side, inDetail), luma.prediction[side], luma.lowPass[side], 0)
		w.describeReference(side, ref, frame)
		w.describeMotion(side, ref, frame)
	}

	if eye.references[sideBefore] != nil && eye.references[sideAfter] != nil {
		before, after := luma.prediction[sideBefore], luma.prediction[sideAfter]
		errors := w.measureError(w.features.Row(inDisagreement), before, after, 0)
		w.widenError(w.features.Row(inDisagreementWide), errors)
	}

	errors := w.measureError(w.features.Row(inTexture), luma.base, luma.base, textureShift)
	w.widenError(w.features.Row(inTextureWide), errors)
}

// sideFeature returns one of a reference frame's features, with a value for each block.
func (w *weigher) sideFeature(side, input int) []float32 {
	return w.features.Row(side*inputsPerSide + input)
}

// describeReference fills in the features of a reference frame that are the same for every block.
func (w *weigher) describeReference(side int, ref *reference, frame int) {
	coverage := float32(0.5)
	if ref.hasTile {
		coverage = 1
	}
	fill(w.sideFeature(side, inCoverage), coverage)
	fill(w.sideFeature(side, inTimeDistance), logScale(float32(1+ref.framesFrom(frame))))
	fill(w.sideFeature(side, inQuantiser), float32(ref.quantiser-middleQuantiser)/quantiserRange)
}

func fill(feature []float32, value float32) {
	for i := range feature {
		feature[i] = value
	}
}

// describeMotion fills in the features that come from a reference frame's motion field. The 2×2 blocks of a cell all
// get the cell's values.
func (w *weigher) describeMotion(side int, ref *reference, frame int) {
	field := ref.motion[frame]
	nearestField := ref.motion[nearestFrame(side, len(ref.motion))]
	cellCols := w.cols / 2

	costs := w.sideFeature(side, inCost)
	nearestCosts := w.sideFeature(side, inNearestCost)
	lengths := w.sideFeature(side, inVectorLength)
	linearCosts := w.sideFeature(side, inLinearCost)
	roughnesses := w.sideFeature(side, inRoughness)

	for cell := range field {
		m := &field[cell]
		length := manhattanDistance(m.halfPel, image.Point{})
		roughness := 0
		for _, neighbour := range [...]int{cell - 1, cell + 1, cell - cellCols, cell + cellCols} {
			roughness += manhattanDistance(m.halfPel, field[clampIndex(neighbour, len(field))].halfPel)
		}

		firstBlock := 2 * (cell/cellCols*w.cols + cell%cellCols)
		w.setCell(costs, firstBlock, logScale(m.cost/errorDivisor+1))
		w.setCell(nearestCosts, firstBlock, logScale(nearestField[cell].cost/errorDivisor+1))
		w.setCell(lengths, firstBlock, logScale(float32(1+vectorLengthScale*length)))
		w.setCell(linearCosts, firstBlock, logScale(1+linearCostScale*m.linearCostRatio)+1)
		w.setCell(roughnesses, firstBlock, logScale(float32(1+roughness)))
	}
}

// setCell sets a feature for the 2×2 blocks of a cell, given the index of the top left one.
func (w *weigher) setCell(feature []float32, firstBlock int, value float32) {
	feature[firstBlock] = value
	feature[firstBlock+1] = value
	feature[firstBlock+w.cols] = value
	feature[firstBlock+w.cols+1] = value
}

// measureError sets a feature to the squared error between two planes in each block, on the logScale. Plane b is read
// shift pixels further down and to the right.
//
// It returns the errors as they were before logScale, in a reused buffer that is valid until the next call.
func (w *weigher) measureError(feature []float32, a, b *plane.Plane, shift int) []float32 {
	for row := range w.rows {
		y := row * plane.BlockSize
		pixA, pixB := a.At(0, y), b.At(shift, y+shift)
		errors := w.blockErrors[row*w.cols:][:w.cols]

		for col := range errors {
			x := col * plane.BlockSize
			ssd, _ := plane.BlockDiff(pixA[x:], a.Stride, pixB[x:], b.Stride)
			errors[col] = float32(ssd)/errorDivisor + 1
			feature[row*w.cols+col] = logScale(errors[col])
		}
	}
	return w.blockErrors
}

// widenError sets a feature to the mean of the errors in the 3×3 blocks around each block, on the logScale.
// The blocks at the edges are repeated.
func (w *weigher) widenError(feature, errors []float32) {
	for row := range w.rows {
		above := errors[max(row-1, 0)*w.cols:]
		level := errors[row*w.cols:]
		below := errors[min(row+1, w.rows-1)*w.cols:]

		// left, middle and right are the sums of three columns, which slide along the row.
		middle := above[0] + level[0] + below[0]
		left := middle
		for col := range w.cols {
			next := min(col+1, w.cols-1)
			right := above[next] + level[next] + below[next]
			feature[row*w.cols+col] = logScale((left + middle + right) / 9)
			left = middle
			middle = right
		}
	}
}
