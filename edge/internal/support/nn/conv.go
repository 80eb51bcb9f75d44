package nn

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
)

// A filter covers 3×3 pixels.
const (
	filterSide   = 3
	filterPixels = filterSide * filterSide
)

// Conv is a 3×3 convolution, with zeros around the picture. A picture is its
// pixels by rows, each with all its channels.
func Conv(filters, height, width int) Layer {
	return Layer{Kind: "conv", Outputs: filters, Height: height, Width: width}
}

// conv is the kernel of a convolution. Its weights are those of a dense layer from
// the channels of 3×3 pixels to the filters of one.
type conv struct{ filters, height, width int }

func (c conv) size(inputs int) layerSize {
	pixels := c.height * c.width
	if pixels < 1 || inputs%pixels != 0 {
		return layerSize{}
	}
	weights := (filterPixels*c.channels(inputs) + 1) * c.filters
	return layerSize{outputs: pixels * c.filters, weights: weights, work: pixels * weights}
}

// channels returns how many values each pixel of the input has.
func (c conv) channels(inputs int) int { return inputs / (c.height * c.width) }

func (c conv) randomise(weights []float32, inputs int, rng *rand.Rand) {
	dense{}.randomise(weights, filterPixels*c.channels(inputs), rng)
}

// strip is one row of a pixel's 3×3 neighbourhood, cut to the picture. Its values
// lie together in both the input and the weights, so one matrix product covers them.
type strip struct {
	inputRow     int // the batch's row at which the values start
	weightColumn int // the weight matrix's column at which they start
	values       int
}

// inputs returns the strip's rows of a layer's input, or of its gradient, in the same memory.
func (s strip) inputs(b *Batch) blas32.General { return b.sliceRows(s.inputRow, s.values).matrix() }

// weights returns the strip's columns of the weight matrix, or of its gradient, in the same memory.
func (s strip) weights(m blas32.General) blas32.General {
	return blas32.General{Rows: m.Rows, Cols: s.values, Stride: m.Stride, Data: m.Data[s.weightColumn:]}
}

// forEachStrip visits the strips of a pixel's neighbourhood, from the top.
func (c conv) forEachStrip(pixel, channels int, visit func(strip)) {
	y, x := pixel/c.width, pixel%c.width
	left, right := max(x-1, 0), min(x+2, c.width) // right and bottom are exclusive
	top, bottom := max(y-1, 0), min(y+2, c.height)

	for row := top; row < bottom; row++ {
		filterY, filterX := row-y+1, left-x+1
		visit(strip{
			inputRow:     (row*c.width + left) * channels,
			weightColumn: (filterY*filterSide + filterX) * channels,
			values:       (right - left) * channels,
		})
	}
}

func (c conv) forward(weights []float32, in, out *Batch) {
	channels := c.channels(in.Rows)
	matrix, biases := splitDense(weights, filterPixels*channels)

	for pixel := range c.height * c.width {
		pixelOut := out.sliceRows(pixel*c.filters, c.filters)
		fillWithBiases(pixelOut, biases)
		c.forEachStrip(pixel, channels, func(s strip) {
			// pixelOut += matrix × in
			blas32.Gemm(blas.NoTrans, blas.NoTrans, 1, s.weights(matrix), s.inputs(in), 1, pixelOut.matrix())
		})
	}
}

func (c conv) backward(weights, weightGrad []float32, in, _, inGrad, outGrad *Batch) {
	channels := c.channels(in.Rows)
	matrix, _ := splitDense(weights, filterPixels*channels)
	matrixGrad, biasGrad := splitDense(weightGrad, filterPixels*channels)
	if inGrad != nil {
		clear(inGrad.Data)
	}

	for pixel := range c.height * c.width {
		pixelGrad := outGrad.sliceRows(pixel*c.filters, c.filters)
		addRowSums(biasGrad, pixelGrad)
		c.forEachStrip(pixel, channels, func(s strip) {
			// matrixGrad += pixelGrad × inᵀ
			blas32.Gemm(blas.NoTrans, blas.Trans, 1, pixelGrad.matrix(), s.inputs(in), 1, s.weights(matrixGrad))
			if inGrad != nil {
				// inGrad += matrixᵀ × pixelGrad
				blas32.Gemm(blas.Trans, blas.NoTrans, 1, s.weights(matrix), pixelGrad.matrix(), 1, s.inputs(inGrad))
			}
		})
	}
}
