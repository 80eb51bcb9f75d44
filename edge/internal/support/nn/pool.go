package nn

import "math/rand/v2"

const (
	// blockPixels is the size of the 2×2 block that one output pixel covers.
	blockPixels = 4
	// poolWork is what pooling is charged for each input value, in multiplications.
	poolWork = 8
)

// Pool is max pooling: it keeps each channel's highest value in every 2×2 pixels.
// A picture is its pixels by rows, each with all its channels. Its height and width must be even.
func Pool(height, width int) Layer { return Layer{Kind: "pool", Height: height, Width: width} }

// pool is the kernel of max pooling. It has no weights.
type pool struct{ height, width int }

func (p pool) size(inputs int) layerSize {
	pixels := p.height * p.width
	evenSides := p.height%2 == 0 && p.width%2 == 0
	if pixels < 1 || inputs%pixels != 0 || !evenSides {
		return layerSize{}
	}
	return layerSize{outputs: inputs / blockPixels, work: poolWork * inputs}
}

func (pool) randomise([]float32, int, *rand.Rand) {}

// forEachMaximum visits each index in the output's Data, with the index in in.Data of the value that it keeps.
func (p pool) forEachMaximum(in *Batch, visit func(outIndex, inIndex int)) {
	pixels := p.height * p.width
	perPixel := len(in.Data) / pixels // every channel of every sample
	outWidth := p.width / 2

	for outPixel := range pixels / blockPixels {
		outY, outX := outPixel/outWidth, outPixel%outWidth
		topLeft := (2*outY*p.width + 2*outX) * perPixel

		for i := range perPixel {
			best := topLeft + i
			// The block's other pixels are to the right, below, and both.
			for _, pixelsOn := range [...]int{1, p.width, p.width + 1} {
				if other := topLeft + pixelsOn*perPixel + i; in.Data[other] > in.Data[best] {
					best = other
				}
			}
			visit(outPixel*perPixel+i, best)
		}
	}
}

func (p pool) forward(_ []float32, in, out *Batch) {
	p.forEachMaximum(in, func(outIndex, inIndex int) { out.Data[outIndex] = in.Data[inIndex] })
}

// backward passes each output's gradient to the input that it kept.
func (p pool) backward(_, _ []float32, in, _, inGrad, outGrad *Batch) {
	if inGrad == nil {
		return
	}
	clear(inGrad.Data)
	p.forEachMaximum(in, func(outIndex, inIndex int) { inGrad.Data[inIndex] = outGrad.Data[outIndex] })
}
