package nn

import (
	"math"
	"math/rand/v2"
)

// ReLU sets negative values to 0.
func ReLU() Layer { return Layer{Kind: "relu"} }

// Tanh maps values into −1 to 1.
func Tanh() Layer { return Layer{Kind: "tanh"} }

// Sigmoid maps values into 0 to 1.
func Sigmoid() Layer { return Layer{Kind: "sigmoid"} }

// expWork is what one exponential costs, in multiplications. Every activation is charged that for each value.
const expWork = 48

// activation is the kernel of a layer that changes each value alone, and has no weights.
type activation struct {
	apply func(in, out []float32)
	// derivative is given the function's output, which is cheaper to work from than its input.
	derivative func(output float32) float32
}

func (activation) size(inputs int) layerSize {
	return layerSize{outputs: inputs, work: expWork * inputs}
}

func (activation) randomise([]float32, int, *rand.Rand) {}

func (a activation) forward(_ []float32, in, out *Batch) { a.apply(in.Data, out.Data) }

func (a activation) backward(_, _ []float32, _, out, inGrad, outGrad *Batch) {
	if inGrad == nil {
		return
	}
	for i, output := range out.Data {
		inGrad.Data[i] = outGrad.Data[i] * a.derivative(output)
	}
}

// rectify applies ReLU. It masks by the sign bit, since a branch here is mispredicted half the time.
func rectify(in, out []float32) {
	for i, x := range in {
		bits := math.Float32bits(x)
		negative := uint32(int32(bits) >> 31) // all ones if the sign bit is set, and otherwise 0
		out[i] = math.Float32frombits(bits &^ negative)
	}
}

// reluDerivative returns 0 for an output of 0, and otherwise 1. Like rectify, it avoids a branch.
func reluDerivative(output float32) float32 { return float32(min(math.Float32bits(output), 1)) }

func tanhDerivative(output float32) float32 { return 1 - output*output }

func sigmoidDerivative(output float32) float32 { return output * (1 - output) }

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// elementwise turns a function of one value into an activation's apply.
func elementwise(f func(float64) float64) func(in, out []float32) {
	return func(in, out []float32) {
		for i, x := range in {
			out[i] = float32(f(float64(x)))
		}
	}
}
