package nn

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
)

// Conv is a 3×3 convolution, with zeros around the picture. A picture is its
// pixels by rows, each with all its channels.
func Conv(filters, height, width int) Layer {
	return Layer{Kind: "conv", Outputs: filters, Height: height, Width: width}
}

// Pool keeps each channel's highest value in every 2×2 pixels.
func Pool(height, width int) Layer { return Layer{Kind: "pool", Height: height, Width: width} }

// conv keeps a dense layer from 3×3 pixels to one.
type conv struct{ filters, height, width int }

func (c conv) shape(inputs int) (outputs, weights, work int) {
	pixels := c.height * c.width
	if pixels < 1 || inputs%pixels != 0 {
		return 0, 0, 0
	}
	weights = (9*inputs/pixels + 1) * c.filters
	return pixels * c.filters, weights, pixels * weights
}

func (c conv) channels(inputs int) int { return inputs / (c.height * c.width) }

func (c conv) randomise(weights []float32, inputs int, r *rand.Rand) {
	dense{}.randomise(weights, 9*c.channels(inputs), r)
}

// strips visits each row of a pixel's neighbourhood, which lies together in both
// the input and the weights: count values, from first and from column.
func (c conv) strips(pixel, channels int, visit func(first, column, count int)) {
	y, x := pixel/c.width, pixel%c.width
	left, right := max(x-1, 0), min(x+2, c.width)
	for row := max(y-1, 0); row < min(y+2, c.height); row++ {
		visit((row*c.width+left)*channels, (3*(row-y+1)+left-x+1)*channels, (right-left)*channels)
	}
}

func columns(m blas32.General, first, count int) blas32.General {
	return blas32.General{Rows: m.Rows, Cols: count, Stride: m.Stride, Data: m.Data[first:]}
}

func (c conv) forward(weights []float32, in, out *Batch) {
	channels := c.channels(in.Rows)
	matrix, biases := dense{}.split(weights, 9*channels)
	for pixel := range c.height * c.width {
		sums := out.rows(pixel*c.filters, c.filters)
		for filter, bias := range biases {
			row := sums.Row(filter)
			for i := range row {
				row[i] = bias
			}
		}
		c.strips(pixel, channels, func(first, column, count int) {
			blas32.Gemm(blas.NoTrans, blas.NoTrans, 1, columns(matrix, column, count), in.rows(first, count).matrix(), 1, sums.matrix())
		})
	}
}

func (c conv) backward(weights, gradient []float32, in, _, inSlope, outSlope *Batch) {
	channels := c.channels(in.Rows)
	matrix, _ := dense{}.split(weights, 9*channels)
	slopes, biases := dense{}.split(gradient, 9*channels)
	if inSlope != nil {
		clear(inSlope.Data)
	}
	for pixel := range c.height * c.width {
		slope := outSlope.rows(pixel*c.filters, c.filters)
		for filter := range biases {
			for _, s := range slope.Row(filter) {
				biases[filter] += s
			}
		}
		c.strips(pixel, channels, func(first, column, count int) {
			blas32.Gemm(blas.NoTrans, blas.Trans, 1, slope.matrix(), in.rows(first, count).matrix(), 1, columns(slopes, column, count))
			if inSlope != nil {
				blas32.Gemm(blas.Trans, blas.NoTrans, 1, columns(matrix, column, count), slope.matrix(), 1, inSlope.rows(first, count).matrix())
			}
		})
	}
}

type pool struct{ height, width int }

func (p pool) shape(inputs int) (outputs, weights, work int) {
	if pixels := p.height * p.width; pixels < 1 || inputs%pixels != 0 || p.height%2+p.width%2 != 0 {
		return 0, 0, 0
	}
	return inputs / 4, 0, 8 * inputs
}

func (pool) randomise([]float32, int, *rand.Rand) {}

// winners visits each output's place, with that of the input which it keeps.
func (p pool) winners(in *Batch, visit func(to, from int)) {
	each := len(in.Data) / (p.height * p.width)
	for pixel := range p.height * p.width / 4 {
		corner := (pixel/(p.width/2)*p.width + pixel%(p.width/2)) * 2 * each
		for i := range each {
			best := corner + i
			for _, step := range [...]int{1, p.width, p.width + 1} {
				if at := corner + step*each + i; in.Data[at] > in.Data[best] {
					best = at
				}
			}
			visit(pixel*each+i, best)
		}
	}
}

func (p pool) forward(_ []float32, in, out *Batch) {
	p.winners(in, func(to, from int) { out.Data[to] = in.Data[from] })
}

func (p pool) backward(_, _ []float32, in, _, inSlope, outSlope *Batch) {
	if inSlope != nil {
		clear(inSlope.Data)
		p.winners(in, func(to, from int) { inSlope.Data[from] = outSlope.Data[to] })
	}
}
