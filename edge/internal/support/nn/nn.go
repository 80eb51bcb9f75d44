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

	"gonum.org/v1/gonum/blas/blas32"
)

// Batch holds a column of values for each sample, so that the inner loops run
// along the samples, however narrow a layer is.
type Batch struct {
	Rows, Samples int
	Data          []float32 // row after row
}

// Resize reuses the batch's memory, and leaves its values undefined.
func (b *Batch) Resize(rows, samples int) {
	b.Rows, b.Samples, b.Data = rows, samples, slices.Grow(b.Data[:0], rows*samples)[:rows*samples]
}

// Row returns one value of every sample.
func (b *Batch) Row(i int) []float32 { return b.Data[i*b.Samples:][:b.Samples] }

// SetSample fills a column.
func (b *Batch) SetSample(sample int, values []float32) {
	for i, v := range values {
		b.Data[i*b.Samples+sample] = v
	}
}

// Sample copies a column into values.
func (b *Batch) Sample(sample int, values []float32) {
	for i := range values {
		values[i] = b.Data[i*b.Samples+sample]
	}
}

// SetSamples fills the batch from samples of so many values each, one after another.
func (b *Batch) SetSamples(rows int, values []float32) {
	b.Resize(rows, len(values)/rows)
	for i := range b.Samples {
		b.SetSample(i, values[i*rows:][:rows])
	}
}

// rows returns some of the rows, in the same memory.
func (b *Batch) rows(first, count int) *Batch {
	return &Batch{count, b.Samples, b.Data[first*b.Samples:][:count*b.Samples]}
}

func (b *Batch) matrix() blas32.General {
	return blas32.General{Rows: b.Rows, Cols: b.Samples, Stride: b.Samples, Data: b.Data}
}

// Network is a chain of layers.
type Network struct {
	Weights []float32
	layers  []Layer
	kinds   []kind
	work    int
	widths  []int // of the input, and of each layer's output
	starts  []int // of each layer's weights, and their end
}

// New returns a network whose weights are zero.
func New(inputs int, layers ...Layer) (*Network, error) {
	if inputs < 1 || inputs > MaxWidth || len(layers) < 1 || len(layers) > MaxLayers {
		return nil, fmt.Errorf("a network takes 1 to %d inputs and 1 to %d layers, not %d and %d", MaxWidth, MaxLayers, inputs, len(layers))
	}
	n := &Network{layers: slices.Clone(layers), widths: []int{inputs}, starts: []int{0}}
	for i, l := range layers {
		kind := kindOf(l)
		if kind == nil {
			return nil, fmt.Errorf("layer %d is of the unknown kind %.40q: upgrade Panotile", i, l.Kind)
		}
		var width, weights, work int
		if sizes := []int{l.Outputs, l.Steps, l.Height, l.Width, l.Trees, l.Depth}; slices.Min(sizes) >= 0 && slices.Max(sizes) <= MaxWidth {
			width, weights, work = kind.shape(n.widths[i])
		}
		if width < 1 || width > MaxWidth || weights > MaxWeights-n.starts[i] {
			return nil, fmt.Errorf("layer %d does not fit its %d inputs, or the limits of 1 to %d outputs and %d weights in all", i, n.widths[i], MaxWidth, MaxWeights)
		}
		n.kinds, n.work = append(n.kinds, kind), n.work+work
		n.widths, n.starts = append(n.widths, width), append(n.starts, n.starts[i]+weights)
	}
	n.Weights = make([]float32, n.starts[len(layers)])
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

// Values returns how many values a Pass holds for each sample.
func (n *Network) Values() (sum int) {
	for _, width := range n.widths {
		sum += width
	}
	return sum
}

// Randomise draws starting weights. Those of the last layer that has any are
// multiplied by lastGain: near 0, the network starts out answering 0.
func (n *Network) Randomise(r *rand.Rand, lastGain float32) {
	var last []float32
	for i, kind := range n.kinds {
		if w := n.part(n.Weights, i); len(w) > 0 {
			kind.randomise(w, n.widths[i], r)
			last = w
		}
	}
	for i := range last {
		last[i] *= lastGain
	}
}

func (n *Network) part(all []float32, layer int) []float32 {
	return all[n.starts[layer]:n.starts[layer+1]]
}

// Pass is the working memory of one goroutine's evaluations of a network.
type Pass struct {
	net    *Network
	values []*Batch // the input, and each layer's output
	slopes [2]Batch
}

// NewPass returns a pass over the network.
func (n *Network) NewPass() *Pass {
	p := &Pass{net: n, values: make([]*Batch, len(n.widths))}
	for i := range n.layers {
		p.values[i+1] = new(Batch)
	}
	return p
}

// Forward evaluates a batch, which must have a row for each input. The result
// is valid until the next call.
func (p *Pass) Forward(in *Batch) *Batch {
	n := p.net
	if in.Rows != n.Inputs() {
		panic(fmt.Sprintf("nn: %d inputs for a network that takes %d", in.Rows, n.Inputs()))
	}
	p.values[0] = in
	for i, kind := range n.kinds {
		p.values[i+1].Resize(n.widths[i+1], in.Samples)
		kind.forward(n.part(n.Weights, i), p.values[i], p.values[i+1])
	}
	return p.values[len(n.layers)]
}

// Backward takes the loss's slope at each output of the last Forward, and adds
// its slope at each weight to gradient.
func (p *Pass) Backward(slope *Batch, gradient []float32) {
	n := p.net
	for i, kind := range slices.Backward(n.kinds) {
		var before *Batch // nobody needs the slope at the inputs
		if i > 0 {
			before = &p.slopes[i%2]
			before.Resize(n.widths[i], slope.Samples)
		}
		kind.backward(n.part(n.Weights, i), n.part(gradient, i), p.values[i], p.values[i+1], before, slope)
		slope = before
	}
}
