package nn

import (
	"math"
	"math/rand/v2"
)

// LSTM is a long short-term memory of so many cells. Its input is one step's
// values after another's, and so is its output, unless only the last is wanted.
func LSTM(cells, steps int, last bool) Layer {
	return Layer{Kind: "lstm", Outputs: cells, Steps: steps, Last: last}
}

// lstm keeps a dense layer from a step's inputs and the step before's outputs to
// the gates: input, forget, candidate and output.
type lstm struct {
	cells, steps int
	last         bool
}

func (l lstm) shape(inputs int) (outputs, weights, work int) {
	if l.steps < 1 || inputs%l.steps != 0 || l.cells*l.steps > MaxWidth {
		return 0, 0, 0
	}
	if outputs, weights = l.cells*l.steps, 4*l.cells*(inputs/l.steps+l.cells+1); l.last {
		outputs = l.cells
	}
	return outputs, weights, l.steps * (weights + 5*curveWork*l.cells)
}

// randomise starts with the forget gates open.
func (l lstm) randomise(weights []float32, inputs int, r *rand.Rand) {
	matrix, biases := dense{}.split(weights, inputs/l.steps+l.cells)
	for i := range matrix.Data {
		matrix.Data[i] = float32(r.NormFloat64() / math.Sqrt(float64(matrix.Cols)))
	}
	clear(biases)
	for i := range l.cells {
		biases[l.cells+i] = 1
	}
}

// moment is one step's values.
type moment struct {
	joined, gates    Batch
	before, squeezed []float32 // the cells' state as it came, and the tanh of it as it left
}

// unroll runs every step, and writes to out unless that is nil.
func (l lstm) unroll(weights []float32, in, out *Batch) []moment {
	each, n := in.Rows/l.steps, l.cells*in.Samples
	moments, state, hidden := make([]moment, l.steps), make([]float32, n), make([]float32, n)
	for t := range moments {
		m := &moments[t]
		m.joined.Resize(each+l.cells, in.Samples)
		copy(m.joined.Data[copy(m.joined.Data, in.rows(t*each, each).Data):], hidden)
		m.gates.Resize(4*l.cells, in.Samples)
		dense{}.forward(weights, &m.joined, &m.gates)
		m.before, m.squeezed, state = state, make([]float32, n), make([]float32, n)
		g := m.gates.Data
		for i := range n {
			g[i], g[n+i], g[2*n+i], g[3*n+i] = gate(g[i]), gate(g[n+i]), squeeze(g[2*n+i]), gate(g[3*n+i])
			state[i] = g[n+i]*m.before[i] + g[i]*g[2*n+i]
			m.squeezed[i] = squeeze(state[i])
			hidden[i] = g[3*n+i] * m.squeezed[i]
		}
		if out != nil {
			copy(out.Data[t*n%len(out.Data):], hidden)
		}
	}
	return moments
}

func gate(x float32) float32 { return float32(logistic(float64(x))) }

func squeeze(x float32) float32 { return 2*gate(2*x) - 1 }

func (l lstm) forward(weights []float32, in, out *Batch) { l.unroll(weights, in, out) }

// backward runs the steps again, so that a Pass need not keep their values.
func (l lstm) backward(weights, gradient []float32, in, _, inSlope, outSlope *Batch) {
	each, n, moments := in.Rows/l.steps, l.cells*in.Samples, l.unroll(weights, in, nil)
	var joined, gates Batch // slopes, as are the next two
	joined.Resize(each+l.cells, in.Samples)
	gates.Resize(4*l.cells, in.Samples)
	hidden, state := joined.rows(each, l.cells).Data, make([]float32, n)
	for t := l.steps - 1; t >= 0; t-- {
		m := &moments[t]
		g, d := m.gates.Data, gates.Data
		for i, h := range hidden {
			if !l.last || t == l.steps-1 {
				h += outSlope.Data[t*n%len(outSlope.Data)+i]
			}
			input, forget, candidate, output := g[i], g[n+i], g[2*n+i], g[3*n+i]
			c := state[i] + h*output*(1-m.squeezed[i]*m.squeezed[i])
			d[i], d[n+i] = c*candidate*input*(1-input), c*m.before[i]*forget*(1-forget)
			d[2*n+i], d[3*n+i] = c*input*(1-candidate*candidate), h*m.squeezed[i]*output*(1-output)
			state[i] = c * forget
		}
		dense{}.backward(weights, gradient, &m.joined, nil, &joined, &gates)
		if inSlope != nil {
			copy(inSlope.rows(t*each, each).Data, joined.Data)
		}
	}
}
