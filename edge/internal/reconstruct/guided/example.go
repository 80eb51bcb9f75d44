package guided

import (
	"image"
	"math"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

// visibleErrorFloor is added to a tile's mean error before its examples are divided by that. It is the error of an
// example whose pixels are all off by 2 levels, which is hardly seen, and so is not worth halving.
const visibleErrorFloor = 2 * 2 * plane.BlockSize * plane.BlockSize * inferenceInterval

// Example is one luma block to learn from, over the frames that share a run of the network.
//
// A rendered block is the base plus a weighted sum of four parts: each reference frame's detail, and its low-pass part
// less the base. The block's squared error is therefore a quadratic function of the weights w:
//
//	baseError − 2 w·correlation + w·gram·w
//
// An example holds that function, so training needs no pixels.
type Example struct {
	features    [inputCount]float32
	baseError   float32                           // the squared residual between the source and the upscaled base
	correlation [outputCount]float32              // the dot product of each part with that residual
	gram        [outputCount][outputCount]float32 // the dot product of each part with each other
}

// Examples draws about count examples from random blocks of the left eye. It is called after Load, in place of Render.
// sourceLuma returns a frame of the source video as the tile's coded picture would show it, with luma first.
//
// Errors are divided by the tile's own mean error, so that every tile counts alike, as in a mean of decibels.
func (r *Renderer) Examples(rng *rand.Rand, count int, sourceLuma func(frame int) []byte) []Example {
	eye := &r.eyes[0]
	luma := &r.layers[plane.Luma]
	tileRect := r.tileRect()
	perInference := 1 + count*inferenceInterval/len(eye.base)

	var examples []Example
	var blocks []image.Point // the column and row of each example that was drawn at the last inference frame
	for frame := range eye.base {
		r.fillLayers(eye, plane.Luma, frame)

		if isInferenceFrame(frame) {
			r.weigher.measureFeatures(eye, luma, frame)
			blocks = blocks[:0]
			for range perInference {
				block := randomBlock(rng, tileRect)
				var example Example
				r.weigher.features.Sample(block.Y*r.weigher.cols+block.X, example.features[:])
				blocks = append(blocks, block)
				examples = append(examples, example)
			}
		}
		r.weigher.updateLimits(eye, luma, frame)

		source := &plane.Plane{Pix: sourceLuma(frame), Stride: tileRect.Dx(), Rect: tileRect}
		latest := examples[len(examples)-len(blocks):]
		for i, block := range blocks {
			index := block.Y*r.weigher.cols + block.X
			limits := [sides]int32{r.weigher.limits[sideBefore][index], r.weigher.limits[sideAfter][index]}
			latest[i].addFrame(luma, source, block.Mul(plane.BlockSize), limits)
		}
	}

	normalise(examples)
	return examples
}

// randomBlock returns the column and row of a block that lies wholly inside a rectangle.
func randomBlock(rng *rand.Rand, inside image.Rectangle) image.Point {
	first := divideRoundingUp(inside.Min, plane.BlockSize)
	count := inside.Max.Div(plane.BlockSize).Sub(first)
	col := rng.IntN(count.X)
	row := rng.IntN(count.Y)
	return first.Add(image.Pt(col, row))
}

// normalise divides the errors of one tile's examples by their mean, plus visibleErrorFloor.
func normalise(examples []Example) {
	typicalError := float32(visibleErrorFloor)
	for i := range examples {
		typicalError += examples[i].baseError / float32(len(examples))
	}

	for i := range examples {
		example := &examples[i]
		example.baseError /= typicalError
		for row := range outputCount {
			example.correlation[row] /= typicalError
			for col := range outputCount {
				example.gram[row][col] /= typicalError
			}
		}
	}
}

// addFrame adds one frame's error to the example, for the block at a corner. limits scale each reference frame's
// parts, in 64ths, as they would scale its weights in rendering.
func (e *Example) addFrame(luma *layers, source *plane.Plane, corner image.Point, limits [sides]int32) {
	for i := range plane.BlockSize * plane.BlockSize {
		x, y := corner.X+i%plane.BlockSize, corner.Y+i/plane.BlockSize
		base := float32(luma.base.At(x, y)[0])

		var parts [outputCount]float32
		for side := range sides {
			prediction := float32(luma.prediction[side].At(x, y)[0])
			lowPass := float32(luma.lowPass[side].At(x, y)[0])
			parts[outDetail+side] = (prediction - lowPass) * float32(limits[side]) / fullWeight
			parts[outLowPass+side] = (lowPass - base) * float32(limits[side]) / fullWeight
		}

		residual := float32(source.At(x, y)[0]) - base
		e.baseError += residual * residual
		for row, part := range parts {
			e.correlation[row] += residual * part
			for col, other := range parts {
				e.gram[row][col] += part * other
			}
		}
	}
}

// otherSide returns the output of the same pair that belongs to the other reference frame.
func otherSide(output int) int {
	return output ^ 1
}

// timeReversed returns the example with its two reference frames swapped.
func (e Example) timeReversed() Example {
	reversed := e
	copy(reversed.features[:inputsPerSide], e.features[inputsPerSide:])
	copy(reversed.features[inputsPerSide:], e.features[:inputsPerSide])
	for row := range outputCount {
		reversed.correlation[row] = e.correlation[otherSide(row)]
		for col := range outputCount {
			reversed.gram[row][col] = e.gram[otherSide(row)][otherSide(col)]
		}
	}
	return reversed
}

// loss returns the squared error that the network's scores would leave, and its gradient with respect to them.
func (e *Example) loss(scores [outputCount]float32) (loss float32, gradient [outputCount]float32) {
	present := [sides]bool{e.features[inCoverage] > 0, e.features[inputsPerSide+inCoverage] > 0}
	weights := softmax(scores, present)

	loss = e.baseError
	var weightGradient [outputCount]float32
	for row := range weights {
		var gramProduct float32 // this row of gram, times the weights
		for col := range weights {
			gramProduct += e.gram[row][col] * weights[col]
		}
		loss += weights[row] * (gramProduct - 2*e.correlation[row])
		weightGradient[row] = 2 * (gramProduct - e.correlation[row])
	}

	// This is the chain rule through the softmax: a higher score raises its own weight, and lowers the other side's.
	for own := range weights {
		other := otherSide(own)
		throughBoth := weightGradient[own]*(1-weights[own]) - weightGradient[other]*weights[other]
		gradient[own] = math.Ln2 * weights[own] * throughBoth
	}
	return loss, gradient
}
