package guided

import (
	"image"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/edge/internal/support/nn"
)

// inferenceInterval is how many frames share one run of the network. Running it less often saves time, and leaves more
// to the limits.
const inferenceInterval = 2

// These bound the residual that a block may have before its weights are limited. They are on the logScale of a
// block's error, where 0.25 more is twice the error, 0 is a squared error of about 4 a pixel, and 1 is about 64.
const (
	// The base's coding explains a residual from flatResidual where it is flat, to texturedResidual where it is not.
	flatResidual     = 0
	texturedResidual = 1
	// residualGrowth lets the residual double between two runs of the network.
	residualGrowth = 0.25
	// minAllowedResidual is always allowed, however well the block fitted when the network ran.
	minAllowedResidual = -0.5
	// residualFadeRange takes the weights down to 0 as the residual goes from what is allowed to eight times that.
	residualFadeRange = 0.75
)

// blockWeights holds a block's weights, in 64ths, in the order of the network's outputs.
type blockWeights [outputCount]int32

// weigher decides how much each reference frame counts in each luma block. The network proposes the weights, and a
// fixed rule then limits them, since the network does not see every frame and has seen few cuts.
//
// Its buffers are reused: they hold the frame and the eye of the last call.
type weigher struct {
	cols, rows int      // of blocks
	pass       *nn.Pass // nil if there is no network

	features nn.Batch       // the network's inputs, with a sample for each block
	limits   [sides][]int32 // by block: how much of a reference frame's weights is kept, in 64ths
	weights  []blockWeights // by block: the network's weights, after the limits

	blockErrors []float32 // working memory for measureError
	batch       nn.Batch  // working memory for infer
}

// newWeigher returns a weigher for the blocks of an area. Without a network, it only measures features and limits.
func newWeigher(area image.Rectangle, net *nn.Network) weigher {
	cols, rows := area.Dx()/plane.BlockSize, area.Dy()/plane.BlockSize
	blocks := cols * rows
	w := weigher{
		cols:        cols,
		rows:        rows,
		limits:      [sides][]int32{make([]int32, blocks), make([]int32, blocks)},
		blockErrors: make([]float32, blocks),
	}
	w.features.Resize(inputCount, blocks)
	if net != nil {
		w.pass = net.NewPass()
	}
	return w
}

// isInferenceFrame reports whether the network runs on a frame.
func isInferenceFrame(frame int) bool {
	return frame%inferenceInterval == 0
}

// update decides the weights for a frame of an eye, from its luma layers. lumaWeights and chromaWeights give them.
func (w *weigher) update(eye *eyeState, luma *layers, frame int) {
	if isInferenceFrame(frame) {
		w.measureFeatures(eye, luma, frame)
		eye.weights = w.infer(eye, eye.weights[:0])
	}
	w.updateLimits(eye, luma, frame)

	w.weights = append(w.weights[:0], eye.weights...)
	for block := range w.weights {
		weights := &w.weights[block]
		for output := range weights {
			limit := w.limits[output%sides][block]
			weights[output] = weights[output] * limit >> weightShift
		}
	}
}

// lumaWeights returns the weights of a luma block.
func (w *weigher) lumaWeights(col, row int) blockWeights {
	return w.weights[row*w.cols+col]
}

// chromaWeights returns the weights of a chroma block: the rounded mean of the 2×2 luma blocks that it covers.
func (w *weigher) chromaWeights(col, row int) blockWeights {
	upper := w.weights[2*(row*w.cols+col):]
	lower := upper[w.cols:]

	var mean blockWeights
	for output := range mean {
		sum := upper[0][output] + upper[1][output] + lower[0][output] + lower[1][output]
		mean[output] = (sum + 2) / 4
	}
	return mean
}

// infer runs the network on w.features, and appends each block's weights to dst.
func (w *weigher) infer(eye *eyeState, dst []blockWeights) []blockWeights {
	present := [sides]bool{eye.references[sideBefore] != nil, eye.references[sideAfter] != nil}

	for start := 0; start < w.features.Samples; start += batchSize {
		w.batch.Resize(inputCount, min(batchSize, w.features.Samples-start))
		for input := range inputCount {
			copy(w.batch.Row(input), w.features.Row(input)[start:])
		}

		outputs := w.pass.Forward(&w.batch)
		for sample := range outputs.Samples {
			var scores [outputCount]float32
			outputs.Sample(sample, scores[:])

			var weights blockWeights
			for output, weight := range softmax(scores, present) {
				weights[output] = int32(fullWeight*weight + 0.5)
			}
			dst = append(dst, weights)
		}
	}
	return dst
}

// updateLimits fills in w.limits for a frame. Whatever the network says, a reference frame's weights fade out where
// its residual against the base is more than is allowed. On an inference frame, measureFeatures must be called first.
func (w *weigher) updateLimits(eye *eyeState, luma *layers, frame int) {
	for side, ref := range eye.references {
		if ref == nil {
			continue
		}

		residuals := w.sideFeature(side, inResidual)
		if isInferenceFrame(frame) {
			ref.allowedResidual = w.appendAllowedResiduals(ref.allowedResidual[:0], residuals)
		} else {
			w.measureError(residuals, luma.lowPass[side], luma.base, 0)
		}

		for block, residual := range residuals {
			excess := residual - ref.allowedResidual[block]
			kept := clamp(1-excess/residualFadeRange, 0, 1)
			w.limits[side][block] = int32(fullWeight * kept)
		}
	}
}

// appendAllowedResiduals appends the residual that each block may have until the network next runs. That is about
// twice what it has on this inference frame, but no more than the base's coding can explain.
func (w *weigher) appendAllowedResiduals(dst, residuals []float32) []float32 {
	for block, texture := range w.features.Row(inTextureWide) {
		explainedByCoding := clamp(texture, flatResidual, texturedResidual)
		allowed := clamp(residuals[block]+residualGrowth, minAllowedResidual, explainedByCoding)
		dst = append(dst, allowed)
	}
	return dst
}
