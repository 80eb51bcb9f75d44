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
	Outputs int    `json:"outputs,omitempty"`
}

// Dense connects every input to each of so many outputs, and adds a bias.
func Dense(outputs int) Layer { return Layer{Kind: "dense", Outputs: outputs} }

// ReLU sets negative values to 0.
func ReLU() Layer { return Layer{Kind: "relu"} }

// Tanh squeezes values into −1 to 1.
func Tanh() Layer { return Layer{Kind: "tanh"} }

// Sigmoid squeezes values into 0 to 1.
func Sigmoid() Layer { return Layer{Kind: "sigmoid"} }

// kind is the arithmetic of a kind of layer. A new one needs only a place in kinds.
type kind interface {
	shape(l Layer, inputs int) (outputs, weights int)
	randomise(weights []float32, inputs int, r *rand.Rand)
	forward(weights []float32, in, out *Batch)
	// backward adds to gradient, and sets inSlope unless it is nil.
	backward(weights, gradient []float32, in, out, inSlope, outSlope *Batch)
}

var kinds = map[string]kind{
	"dense":   dense{},
	"relu":    activation{rectify, func(y float32) float32 { return float32(min(math.Float32bits(y), 1)) }},
	"tanh":    activation{each(math.Tanh), func(y float32) float32 { return 1 - y*y }},
	"sigmoid": activation{each(func(x float64) float64 { return 1 / (1 + math.Exp(-x)) }), func(y float32) float32 { return y * (1 - y) }},
}

// dense keeps a row of weights for each output, and then the biases.
type dense struct{}

func (dense) shape(l Layer, inputs int) (outputs, weights int) {
	return l.Outputs, (inputs + 1) * l.Outputs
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

func (activation) shape(_ Layer, inputs int) (outputs, weights int) { return inputs, 0 }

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
