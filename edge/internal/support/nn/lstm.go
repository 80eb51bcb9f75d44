package nn

import (
	"math"
	"math/rand/v2"
)

const (
	// gatesPerCell counts the input, forget, candidate and output gates, which are stored in that order.
	gatesPerCell = 4
	// expsPerCell is the exponentials that a cell takes in one step: one for each gate, and one for its state.
	expsPerCell = gatesPerCell + 1
)

// LSTM is a long short-term memory of so many cells. Its input is one time step's
// values after another's, and so is its output, unless only the last is wanted.
func LSTM(cells, steps int, last bool) Layer {
	return Layer{Kind: "lstm", Outputs: cells, Steps: steps, Last: last}
}

// lstm is the kernel of an LSTM. Its weights are those of one dense layer, from a
// step's inputs and then the previous step's outputs, to the gates.
type lstm struct {
	cells    int
	steps    int
	lastOnly bool // whether the output has only the last step's values
}

func (l lstm) size(inputs int) layerSize {
	if l.steps < 1 || inputs%l.steps != 0 || l.cells*l.steps > MaxWidth {
		return layerSize{}
	}

	outputs := l.cells * l.steps
	if l.lastOnly {
		outputs = l.cells
	}
	stepInputs := inputs / l.steps
	weights := gatesPerCell * l.cells * (stepInputs + l.cells + 1)
	stepWork := weights + expsPerCell*expWork*l.cells
	return layerSize{outputs: outputs, weights: weights, work: l.steps * stepWork}
}

// randomise starts with the forget gates open, so that a new network keeps its state.
func (l lstm) randomise(weights []float32, inputs int, rng *rand.Rand) {
	matrix, biases := splitDense(weights, inputs/l.steps+l.cells)
	for i := range matrix.Data {
		matrix.Data[i] = float32(rng.NormFloat64() / math.Sqrt(float64(matrix.Cols)))
	}

	clear(biases)
	forgetBiases := splitGates(biases).forget
	for cell := range forgetBiases {
		forgetBiases[cell] = 1
	}
}

// gates is a view of something that has the same number of values for each gate.
type gates struct{ input, forget, candidate, output []float32 }

func splitGates(values []float32) gates {
	n := len(values) / gatesPerCell
	return gates{input: values[:n], forget: values[n : 2*n], candidate: values[2*n : 3*n], output: values[3*n:]}
}

// lstmStep holds the values of one time step that the backward pass needs. Each
// slice has a value for every cell of every sample.
type lstmStep struct {
	denseIn       Batch     // the step's inputs, and then the previous step's outputs
	gates         Batch     // after their activations
	previousState []float32 // the cells' state as the step began
	stateTanh     []float32 // the tanh of their state as it ended
}

// unroll runs every time step, and writes the outputs to out unless that is nil.
func (l lstm) unroll(weights []float32, in, out *Batch) []lstmStep {
	stepInputs := in.Rows / l.steps
	values := l.cells * in.Samples
	steps := make([]lstmStep, l.steps)
	state := make([]float32, values)
	hidden := make([]float32, values) // the latest step's outputs

	for t := range steps {
		step := &steps[t]
		step.denseIn.Resize(stepInputs+l.cells, in.Samples)
		copied := copy(step.denseIn.Data, in.sliceRows(t*stepInputs, stepInputs).Data)
		copy(step.denseIn.Data[copied:], hidden)

		step.gates.Resize(gatesPerCell*l.cells, in.Samples)
		dense{}.forward(weights, &step.denseIn, &step.gates)

		step.previousState = state
		step.stateTanh = make([]float32, values)
		state = make([]float32, values)
		gate := splitGates(step.gates.Data)
		for i := range values {
			gate.input[i] = sigmoid32(gate.input[i])
			gate.forget[i] = sigmoid32(gate.forget[i])
			gate.candidate[i] = tanh32(gate.candidate[i])
			gate.output[i] = sigmoid32(gate.output[i])

			state[i] = gate.forget[i]*step.previousState[i] + gate.input[i]*gate.candidate[i]
			step.stateTanh[i] = tanh32(state[i])
			hidden[i] = gate.output[i] * step.stateTanh[i]
		}

		if out != nil {
			copy(l.outputsOfStep(out, t), hidden)
		}
	}
	return steps
}

// outputsOfStep returns a time step's part of the layer's output, or of its
// gradient. With lastOnly, that is nil for every step but the last.
func (l lstm) outputsOfStep(out *Batch, t int) []float32 {
	switch {
	case !l.lastOnly:
		return out.sliceRows(t*l.cells, l.cells).Data
	case t == l.steps-1:
		return out.Data
	}
	return nil
}

func sigmoid32(x float32) float32 { return float32(logistic(float64(x))) }

// tanh32 uses the identity tanh x = 2·sigmoid(2x) − 1.
func tanh32(x float32) float32 { return 2*sigmoid32(2*x) - 1 }

func (l lstm) forward(weights []float32, in, out *Batch) { l.unroll(weights, in, out) }

// backward is back-propagation through time. It runs the steps again first, so
// that a Pass need not keep their values.
func (l lstm) backward(weights, weightGrad []float32, in, _, inGrad, outGrad *Batch) {
	stepInputs := in.Rows / l.steps
	steps := l.unroll(weights, in, nil)

	var denseInGrad, gatesGrad Batch
	denseInGrad.Resize(stepInputs+l.cells, in.Samples)
	gatesGrad.Resize(gatesPerCell*l.cells, in.Samples)

	// These two carry the gradient from each step to the one before, and start at 0.
	// hiddenGrad is part of denseInGrad, so the dense layer's backward fills it.
	hiddenGrad := denseInGrad.sliceRows(stepInputs, l.cells).Data
	stateGrad := make([]float32, l.cells*in.Samples)

	for t := l.steps - 1; t >= 0; t-- {
		step := &steps[t]
		for i, grad := range l.outputsOfStep(outGrad, t) {
			hiddenGrad[i] += grad
		}
		step.backward(hiddenGrad, stateGrad, splitGates(gatesGrad.Data))
		dense{}.backward(weights, weightGrad, &step.denseIn, nil, &denseInGrad, &gatesGrad)

		if inGrad != nil {
			// The step's inputs are the first rows of denseInGrad, and copy takes only those.
			copy(inGrad.sliceRows(t*stepInputs, stepInputs).Data, denseInGrad.Data)
		}
	}
}

// backward takes the gradients at the step's outputs and at its final state. It sets
// gateGrad to that at the gates before their activations, and stateGrad to that at the previous state.
func (s *lstmStep) backward(hiddenGrad, stateGrad []float32, gateGrad gates) {
	gate := splitGates(s.gates.Data)
	for i, hidden := range hiddenGrad {
		input := gate.input[i]
		forget := gate.forget[i]
		candidate := gate.candidate[i]
		output := gate.output[i]

		// The state reaches the loss through the next step's state, and through this step's output.
		total := stateGrad[i] + hidden*output*tanhDerivative(s.stateTanh[i])

		gateGrad.input[i] = total * candidate * input * (1 - input)
		gateGrad.forget[i] = total * s.previousState[i] * forget * (1 - forget)
		gateGrad.candidate[i] = total * input * tanhDerivative(candidate)
		gateGrad.output[i] = hidden * s.stateTanh[i] * output * (1 - output)
		stateGrad[i] = total * forget
	}
}
