// Package nn holds small neural networks: layers, back-propagation, Adam and a
// weights file, in float32 on gonum's BLAS.
//
// A Network's weights are one flat slice, and evaluating it changes nothing, so
// goroutines may share one that is not being trained, each with its own Pass.
package nn

import (
	"fmt"
	"math/rand/v2"
	"slices"
)

// These limits bound the memory that a network from an untrusted file can take.
const (
	MaxLayers = 64
	// MaxWidth is the most values that the input, or a layer's output, has for one sample.
	MaxWidth   = 1 << 14
	MaxWeights = 1 << 22
)

// Network is a chain of layers.
type Network struct {
	// Weights holds those of each layer in turn.
	Weights []float32

	layers  []Layer  // as the file records them
	kernels []kernel // the arithmetic of each layer
	work    int      // about how many multiplications one sample takes
	widths  []int    // the values for one sample: in the input, and then in each layer's output
	offsets []int    // where each layer's weights start, and then where the last layer's end
}

// New returns a network whose weights are zero.
func New(inputs int, layers ...Layer) (*Network, error) {
	if inputs < 1 || inputs > MaxWidth || len(layers) < 1 || len(layers) > MaxLayers {
		return nil, fmt.Errorf("a network takes 1 to %d inputs and 1 to %d layers, not %d and %d",
			MaxWidth, MaxLayers, inputs, len(layers))
	}

	n := &Network{layers: slices.Clone(layers), widths: []int{inputs}, offsets: []int{0}}
	for i, layer := range layers {
		kernel := kernelOf(layer)
		if kernel == nil {
			return nil, fmt.Errorf("layer %d is of the unknown kind %.40q: upgrade Panotile", i, layer.Kind)
		}

		var size layerSize
		if layer.dimensionsInRange() {
			size = kernel.size(n.widths[i])
		}
		weightsLeft := MaxWeights - n.offsets[i]
		if size.outputs < 1 || size.outputs > MaxWidth || size.weights > weightsLeft {
			return nil, fmt.Errorf(
				"layer %d does not fit its %d inputs, or the limits of 1 to %d outputs and %d weights in all",
				i, n.widths[i], MaxWidth, MaxWeights)
		}

		n.kernels = append(n.kernels, kernel)
		n.work += size.work
		n.widths = append(n.widths, size.outputs)
		n.offsets = append(n.offsets, n.offsets[i]+size.weights)
	}
	n.Weights = make([]float32, n.offsets[len(layers)])
	return n, nil
}

// Inputs returns the number of values that a sample has.
func (n *Network) Inputs() int { return n.widths[0] }

// Outputs returns the number of values that the network gives for a sample.
func (n *Network) Outputs() int { return n.widths[len(n.layers)] }

// Matches reports whether another network has the same inputs and layers.
func (n *Network) Matches(other *Network) bool {
	return n.Inputs() == other.Inputs() && slices.Equal(n.layers, other.layers)
}

// Work returns about how many multiplications one sample takes.
func (n *Network) Work() int { return n.work }

// ValuesPerSample returns how many values a Pass holds for each sample.
func (n *Network) ValuesPerSample() int {
	sum := 0
	for _, width := range n.widths {
		sum += width
	}
	return sum
}

// Randomise draws starting weights. Those of the last layer that has any are
// multiplied by lastGain: near 0, the network starts out answering 0.
func (n *Network) Randomise(rng *rand.Rand, lastGain float32) {
	var last []float32
	for i, kernel := range n.kernels {
		weights := n.layerPart(n.Weights, i)
		if len(weights) > 0 {
			kernel.randomise(weights, n.widths[i], rng)
			last = weights
		}
	}
	for i := range last {
		last[i] *= lastGain
	}
}

// layerPart returns one layer's part of the weights, or of a slice that is laid out like them.
func (n *Network) layerPart(all []float32, layer int) []float32 {
	return all[n.offsets[layer]:n.offsets[layer+1]]
}

// Pass is the working memory of one goroutine's evaluations of a network.
type Pass struct {
	net         *Network
	activations []*Batch // the input, and then each layer's output
	// gradients are two buffers that Backward uses in turn, as each layer reads one and writes the other.
	gradients [2]Batch
}

// NewPass returns a pass over the network.
func (n *Network) NewPass() *Pass {
	p := &Pass{net: n, activations: make([]*Batch, len(n.widths))}
	for i := range n.layers {
		p.activations[i+1] = new(Batch)
	}
	return p
}

// Forward evaluates a batch, which must have a row for each input. The result
// is valid until the next call.
func (p *Pass) Forward(in *Batch) *Batch {
	net := p.net
	if in.Rows != net.Inputs() {
		panic(fmt.Sprintf("nn: %d inputs for a network that takes %d", in.Rows, net.Inputs()))
	}

	p.activations[0] = in
	for i, kernel := range net.kernels {
		out := p.activations[i+1]
		out.Resize(net.widths[i+1], in.Samples)
		kernel.forward(net.layerPart(net.Weights, i), p.activations[i], out)
	}
	return p.activations[len(net.layers)]
}

// Backward takes the loss's gradient at each output of the last Forward, and adds
// its gradient at each weight to weightGrad, which is laid out like the weights.
func (p *Pass) Backward(outGrad *Batch, weightGrad []float32) {
	net := p.net
	for i, kernel := range slices.Backward(net.kernels) {
		var inGrad *Batch // stays nil for the first layer, as nothing needs the gradient at the inputs
		if i > 0 {
			inGrad = &p.gradients[i%2]
			inGrad.Resize(net.widths[i], outGrad.Samples)
		}

		weights := net.layerPart(net.Weights, i)
		in, out := p.activations[i], p.activations[i+1]
		kernel.backward(weights, net.layerPart(weightGrad, i), in, out, inGrad, outGrad)
		outGrad = inGrad
	}
}
