package nn

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
)

// Layer describes one step of a network, as the weights file records it.
type Layer struct {
	Kind    string `json:"kind"`
	Outputs int    `json:"outputs,omitempty"` // or an LSTM's cells, or a convolution's filters

	Steps  int  `json:"steps,omitempty"`  // of an LSTM's input
	Last   bool `json:"last,omitempty"`   // it gives only the last step's outputs
	Height int  `json:"height,omitempty"` // of the picture that a convolution or a pooling takes
	Width  int  `json:"width,omitempty"`
	Trees  int  `json:"trees,omitempty"`
	Depth  int  `json:"depth,omitempty"`
}

// Dense connects every input to each of so many outputs, and adds a bias.
func Dense(outputs int) Layer { return Layer{Kind: "dense", Outputs: outputs} }

// ReLU sets negative values to 0.
func ReLU() Layer { return Layer{Kind: "relu"} }

// Tanh squeezes values into −1 to 1.
func Tanh() Layer { return Layer{Kind: "tanh"} }

// Sigmoid squeezes values into 0 to 1.
func Sigmoid() Layer { return Layer{Kind: "sigmoid"} }

// kind is the arithmetic of a kind of layer. A new one needs only a place in kindOf.
type kind interface {
	// shape gives no outputs if the layer cannot take so many inputs. work is the multiplications for one sample.
	shape(inputs int) (outputs, weights, work int)
	randomise(weights []float32, inputs int, r *rand.Rand)
	forward(weights []float32, in, out *Batch)
	// backward adds to gradient, and sets inSlope unless it is nil.
	backward(weights, gradient []float32, in, out, inSlope, outSlope *Batch)
}

// kindOf returns nil for a kind that is not known.
func kindOf(l Layer) kind {
	switch l.Kind {
	case "dense":
		return dense{l.Outputs}
	case "relu":
		return activation{rectify, func(y float32) float32 { return float32(min(math.Float32bits(y), 1)) }}
	case "tanh":
		return activation{each(math.Tanh), func(y float32) float32 { return 1 - y*y }}
	case "sigmoid":
		return activation{each(logistic), func(y float32) float32 { return y * (1 - y) }}
	case "lstm":
		return lstm{l.Outputs, l.Steps, l.Last}
	case "conv":
		return conv{l.Outputs, l.Height, l.Width}
	case "pool":
		return pool{l.Height, l.Width}
	case "forest":
		return forest{l.Trees, l.Depth}
	}
	return nil
}

// curveWork is what one exponential costs, in multiplications.
const curveWork = 48

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// dense keeps a row of weights for each output, and then the biases.
type dense struct{ outputs int }

func (d dense) shape(inputs int) (outputs, weights, work int) {
	return d.outputs, (inputs + 1) * d.outputs, (inputs + 1) * d.outputs
}

func (dense) split(weights []float32, inputs int) (matrix blas32.General, biases []float32) {
	outputs := len(weights) / (inputs + 1)
	return blas32.General{Rows: outputs, Cols: inputs, Stride: inputs, Data: weights[:outputs*inputs]}, weights[outputs*inputs:]
}

// randomise keeps the variance level through a ReLU.
func (d dense) randomise(weights []float32, inputs int, r *rand.Rand) {
	matrix, biases := d.split(weights, inputs)
	for i := range matrix.Data {
		matrix.Data[i] = float32(r.NormFloat64() * math.Sqrt(2/float64(inputs)))
	}
	clear(biases)
}

func (d dense) forward(weights []float32, in, out *Batch) {
	matrix, biases := d.split(weights, in.Rows)
	for i, bias := range biases {
		row := out.Row(i)
		for j := range row {
			row[j] = bias
		}
	}
	if in.Samples == 1 { // Gemm would take the weights one at a time
		blas32.Gemv(blas.NoTrans, 1, matrix, blas32.Vector{N: in.Rows, Inc: 1, Data: in.Data}, 1, blas32.Vector{N: out.Rows, Inc: 1, Data: out.Data})
		return
	}
	blas32.Gemm(blas.NoTrans, blas.NoTrans, 1, matrix, in.matrix(), 1, out.matrix())
}

func (d dense) backward(weights, gradient []float32, in, _, inSlope, outSlope *Batch) {
	slopes, biases := d.split(gradient, in.Rows)
	blas32.Gemm(blas.NoTrans, blas.Trans, 1, outSlope.matrix(), in.matrix(), 1, slopes)
	for i := range biases {
		for _, s := range outSlope.Row(i) {
			biases[i] += s
		}
	}
	if inSlope != nil {
		matrix, _ := d.split(weights, in.Rows)
		blas32.Gemm(blas.Trans, blas.NoTrans, 1, matrix, outSlope.matrix(), 0, inSlope.matrix())
	}
}

// activation changes each value alone. Its slope is given the output.
type activation struct {
	apply func(in, out []float32)
	slope func(y float32) float32
}

func (activation) shape(inputs int) (outputs, weights, work int) {
	return inputs, 0, curveWork * inputs
}

func (activation) randomise([]float32, int, *rand.Rand) {}

func (a activation) forward(_ []float32, in, out *Batch) { a.apply(in.Data, out.Data) }

func (a activation) backward(_, _ []float32, _, out, inSlope, outSlope *Batch) {
	if inSlope != nil {
		for i, y := range out.Data {
			inSlope.Data[i] = outSlope.Data[i] * a.slope(y)
		}
	}
}

// rectify masks by the sign bit, since a branch here is mispredicted half the time.
func rectify(in, out []float32) {
	for i, x := range in {
		bits := math.Float32bits(x)
		out[i] = math.Float32frombits(bits &^ uint32(int32(bits)>>31))
	}
}

func each(f func(float64) float64) func(in, out []float32) {
	return func(in, out []float32) {
		for i, x := range in {
			out[i] = float32(f(float64(x)))
		}
	}
}
