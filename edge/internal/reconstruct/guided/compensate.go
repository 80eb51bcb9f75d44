package guided

import (
	"image"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

// This file does motion compensation, and makes the layers that a frame is blended from.

// Weights for blending pixels are in fixed point, in 64ths.
const (
	weightShift = 6
	fullWeight  = 1 << weightShift
)

const (
	// maxAgreeingSpread is how far apart, in half pixels, a block's vectors may lie and count as one motion.
	maxAgreeingSpread = 3
	// blockNoiseFloor is added to a full-size block's squared error, so that differences within the noise move little
	// weight from one vector to another.
	blockNoiseFloor = 4 * noiseFloor
)

// overlapWeights are the weights of the four vectors that predict a luma block, in 64ths: that of its own cell, of the
// nearest cell beside it, of the nearest above or below it, and of the diagonal one.
var overlapWeights = [4]int32{30, 14, 14, 6}

// layers holds one component of the pictures that a frame is blended from. A reference frame's detail is its
// prediction less its lowPass. The full-size planes all have the stride of a reference frame.
type layers struct {
	base       *plane.Plane        // the base, upscaled
	prediction [sides]*plane.Plane // each reference frame, motion-compensated to match the base
	lowPass    [sides]*plane.Plane // each prediction, downscaled and upscaled as the base was
	downscaled *plane.Plane        // working memory, between a prediction and its lowPass
}

// newLayers allocates the layers of one component. The rectangles are in luma pixels.
func newLayers(arena *plane.Arena, component int, referenceRect, baseRect image.Rectangle) layers {
	fullSize := plane.ComponentRect(referenceRect, component)
	return layers{
		base:       arena.New(fullSize),
		prediction: [sides]*plane.Plane{arena.New(fullSize), arena.New(fullSize)},
		lowPass:    [sides]*plane.Plane{arena.New(fullSize), arena.New(fullSize)},
		downscaled: arena.New(plane.ComponentRect(baseRect, component)),
	}
}

// fillLayers computes the layers of one component, for a frame of an eye.
func (r *Renderer) fillLayers(eye *eyeState, component, frame int) {
	filter := &r.scratch.filter
	layers := &r.layers[component]
	area := plane.ComponentRect(r.renderRect, component)
	baseArea := plane.DivRect(area, plane.Scale)

	filter.Upscale(layers.base, eye.base[frame][component], baseArea)

	for side, ref := range eye.references {
		if ref == nil {
			continue
		}

		prediction := layers.prediction[side]
		if component == plane.Luma {
			compensateLuma(prediction, area, &ref.halfPel[component], ref.motion[frame], layers.base)
		} else {
			compensateChroma(prediction, area, &ref.halfPel[component], ref.motion[frame])
		}

		prediction.PadEdges(area, area.Inset(-plane.DownscaleReach))
		filter.Downscale(layers.downscaled, baseArea, prediction, image.Point{})
		layers.downscaled.PadEdges(baseArea, baseArea.Inset(-plane.UpscaleReach))
		filter.Upscale(layers.lowPass[side], layers.downscaled, baseArea)
	}
}

// referenceBlock returns the block of a reference frame that a vector, in half pixels, points to from the block at
// x, y. A vector that points out of the reference frame gives the block at its edge.
func referenceBlock(ref *plane.HalfPel, x, y int, halfPel image.Point) []byte {
	source := ref[halfPel.X&1|(halfPel.Y&1)<<1]
	bounds := &source.Rect

	const farMargin = plane.HalfPelReach + plane.BlockSize
	x = min(max(x+halfPel.X>>1, bounds.Min.X+plane.HalfPelReach), bounds.Max.X-farMargin)
	y = min(max(y+halfPel.Y>>1, bounds.Min.Y+plane.HalfPelReach), bounds.Max.Y-farMargin)
	return source.At(x, y)
}

// compensateLuma predicts an area of luma by overlapped block motion compensation: each block is a blend of what the
// vectors of the four nearest cells point to. base is the upscaled base, which settles disagreements between them.
func compensateLuma(dst *plane.Plane, area image.Rectangle, ref *plane.HalfPel, field motionField, base *plane.Plane) {
	cols, rows := area.Dx()/cellSize, area.Dy()/cellSize
	for y := 0; y < area.Max.Y; y += plane.BlockSize {
		ownRow := field[y/cellSize*cols:]
		otherRow := field[adjacentCell(y, rows)*cols:]

		for x := 0; x < area.Max.X; x += plane.BlockSize {
			ownCol, otherCol := x/cellSize, adjacentCell(x, cols)
			vectors := [4]image.Point{
				ownRow[ownCol].halfPel,
				ownRow[otherCol].halfPel,
				otherRow[ownCol].halfPel,
				otherRow[otherCol].halfPel,
			}
			compensateLumaBlock(dst, x, y, ref, &vectors, base)
		}
	}
}

// adjacentCell works along one axis, which has so many cells. For the block that starts at a position, it returns the
// nearest cell after the block's own: the previous cell for the first half of a cell, and the next for the second.
func adjacentCell(position, cells int) int {
	half := position / plane.BlockSize & 1
	return clampIndex(position/cellSize+2*half-1, cells)
}

// compensateLumaBlock predicts the block at x, y from four vectors, in the order of overlapWeights.
func compensateLumaBlock(dst *plane.Plane, x, y int, ref *plane.HalfPel, vectors *[4]image.Point, base *plane.Plane) {
	// Equal vectors share one term of the sum.
	var distinct [4]image.Point
	var terms [4]plane.Term
	count := 0
	spread := 0 // the greatest distance of a vector from that of the block's own cell
	for i, v := range vectors {
		term := 0
		for term < count && distinct[term] != v {
			term++
		}
		if term == count {
			distinct[term] = v
			terms[term].Pix = referenceBlock(ref, x, y, v)
			spread = max(spread, manhattanDistance(v, vectors[0]))
			count++
		}
		terms[term].Weight += overlapWeights[i]
	}

	if spread > maxAgreeingSpread {
		reweightByFit(terms[:count], base.At(x, y), base.Stride)
	}
	sumBlock(dst, x, y, terms[:count], dst.Stride)
}

// reweightByFit moves weight to the terms that fit a block of the base best. It is for where vectors disagree, as at
// the outline of a moving thing. Each weight is divided by the square of its term's cost, and all are then normalised.
func reweightByFit(terms []plane.Term, baseBlock []byte, stride int) {
	var scores [4]float32
	var total float32
	for i, term := range terms {
		ssd, _ := plane.BlockDiff(term.Pix, stride, baseBlock, stride)
		cost := float32(ssd) + blockNoiseFloor
		scores[i] = float32(term.Weight) / (cost * cost)
		total += scores[i]
	}

	// The first term takes what rounding leaves, so that the weights add up exactly.
	terms[0].Weight = fullWeight
	for i := 1; i < len(terms); i++ {
		terms[i].Weight = int32(fullWeight*scores[i]/total + 0.5)
		terms[0].Weight -= terms[i].Weight
	}
}

// compensateChroma predicts an area of a chroma plane. A chroma block covers one cell, and takes only its vector.
func compensateChroma(dst *plane.Plane, area image.Rectangle, ref *plane.HalfPel, field motionField) {
	cols := area.Dx() / plane.BlockSize
	for cell := range field {
		x, y := cell%cols*plane.BlockSize, cell/cols*plane.BlockSize
		chromaVector := field[cell].halfPel.Div(2)
		terms := [...]plane.Term{{Pix: referenceBlock(ref, x, y, chromaVector), Weight: fullWeight}}
		sumBlock(dst, x, y, terms[:], dst.Stride)
	}
}

// sumBlock sets the block of dst at x, y to a weighted sum of blocks, which have the given stride.
func sumBlock(dst *plane.Plane, x, y int, terms []plane.Term, stride int) {
	plane.WeightedSum(dst.At(x, y), dst.Stride, terms, stride, plane.BlockSize, plane.BlockSize, weightShift)
}
