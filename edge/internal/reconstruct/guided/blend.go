package guided

import "github.com/panotile/panotile/edge/internal/reconstruct/plane"

// blend renders one component from its layers, block by block, with the weigher's current weights.
func (r *Renderer) blend(component int) {
	layers := &r.layers[component]
	dst := r.rendered[component]

	for y := 0; y < dst.Rect.Max.Y; y += plane.BlockSize {
		for x := 0; x < dst.Rect.Max.X; x += plane.BlockSize {
			col, row := x/plane.BlockSize, y/plane.BlockSize
			if component == plane.Luma {
				layers.blendBlock(dst, x, y, r.weigher.lumaWeights(col, row))
			} else {
				layers.blendBlock(dst, x, y, r.weigher.chromaWeights(col, row))
			}
		}
	}
}

// blendBlock renders the block of dst at x, y. Each reference frame's low-pass part replaces the base, and its detail
// is added on top, as far as their weights say:
//
//	base + Σ lowPassWeight × (lowPass − base) + Σ detailWeight × (prediction − lowPass)
//
// The sum is regrouped to have one term for each plane.
func (l *layers) blendBlock(dst *plane.Plane, x, y int, weights blockWeights) {
	offset := (y-l.base.Rect.Min.Y)*l.base.Stride + x - l.base.Rect.Min.X // the same in every layer

	var terms [1 + 2*sides]plane.Term
	count := 0
	addTerm := func(source *plane.Plane, weight int32) {
		if weight != 0 {
			terms[count].Pix = source.Pix[offset:]
			terms[count].Weight = weight
			count++
		}
	}

	addTerm(l.base, fullWeight-weights[outLowPass+sideBefore]-weights[outLowPass+sideAfter])
	for side := range sides {
		addTerm(l.prediction[side], weights[outDetail+side])
		addTerm(l.lowPass[side], weights[outLowPass+side]-weights[outDetail+side])
	}
	sumBlock(dst, x, y, terms[:count], l.base.Stride)
}
