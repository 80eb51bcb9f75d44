package nn

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Layer describes one step of a network, as the weights file records it. Each kind
// uses only some of the fields.
type Layer struct {
	Kind    string `json:"kind"`
	Outputs int    `json:"outputs,omitempty"` // a dense layer's outputs, an LSTM's cells, or a convolution's filters

	Steps  int  `json:"steps,omitempty"`  // the time steps in an LSTM's input
	Last   bool `json:"last,omitempty"`   // whether an LSTM gives only the last step's outputs
	Height int  `json:"height,omitempty"` // of the picture that a convolution or a pooling takes
	Width  int  `json:"width,omitempty"`  // of the same picture
	Trees  int  `json:"trees,omitempty"`  // in a forest
	Depth  int  `json:"depth,omitempty"`  // of a forest's trees
}

// dimensionsInRange reports whether each number is from 0 to MaxWidth, so that products of them do not overflow.
func (l Layer) dimensionsInRange() bool {
	dimensions := []int{l.Outputs, l.Steps, l.Height, l.Width, l.Trees, l.Depth}
	return slices.Min(dimensions) >= 0 && slices.Max(dimensions) <= MaxWidth
}

// layerSize is what a layer gives and costs. The zero value means that it cannot take its inputs.
type layerSize struct {
	outputs int // for one sample
	weights int
	work    int // about how many multiplications one sample takes
}

// kernel is the arithmetic of one kind of layer. A new kind needs only a case in kernelOf.
type kernel interface {
	// size returns the layer's size when a sample has so many inputs.
	size(inputs int) layerSize
	// randomise draws starting weights.
	randomise(weights []float32, inputs int, rng *rand.Rand)
	// forward fills out, which already has the right size.
	forward(weights []float32, in, out *Batch)
	// backward takes the loss's gradient at the outputs of a forward. It adds the
	// gradient at the weights to weightGrad, and sets inGrad to that at the inputs unless inGrad is nil.
	backward(weights, weightGrad []float32, in, out, inGrad, outGrad *Batch)
}

// kernelOf returns a layer's kernel, or nil for a kind that is not known.
func kernelOf(l Layer) kernel {
	switch l.Kind {
	case "dense":
		return dense{outputs: l.Outputs}
	case "relu":
		return activation{apply: rectify, derivative: reluDerivative}
	case "tanh":
		return activation{apply: elementwise(math.Tanh), derivative: tanhDerivative}
	case "sigmoid":
		return activation{apply: elementwise(logistic), derivative: sigmoidDerivative}
	case "lstm":
		return lstm{cells: l.Outputs, steps: l.Steps, lastOnly: l.Last}
	case "conv":
		return conv{filters: l.Outputs, height: l.Height, width: l.Width}
	case "pool":
		return pool{height: l.Height, width: l.Width}
	case "forest":
		return forest{trees: l.Trees, depth: l.Depth}
	}
	return nil
}
