package learn

import (
	"math/rand/v2"
	"slices"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

const (
	// maxExamples bounds the memory that a long recording takes.
	maxExamples = 2_000_000
	// predictionBatch is how many examples a network evaluates at a time when it is scored.
	predictionBatch = 256
)

// examples is a data set for supervised learning.
type examples struct {
	inputs  []float32 // one example's after another's
	targets []float32 // one for each example
}

func (e *examples) count() int { return len(e.targets) }

// width returns the number of inputs that an example has. There must be at least one example.
func (e *examples) width() int { return len(e.inputs) / len(e.targets) }

func (e *examples) inputsOf(example int) []float32 { return e.inputs[example*e.width():][:e.width()] }

// add appends an example, with a copy of its inputs.
func (e *examples) add(inputs []float32, target float32) {
	e.inputs = append(e.inputs, inputs...)
	e.targets = append(e.targets, target)
}

// randomSubset returns up to limit of the examples, in a random order.
func (e *examples) randomSubset(rng *rand.Rand, limit int) *examples {
	order := rng.Perm(e.count())
	subset := new(examples)
	for _, example := range order[:min(limit, e.count())] {
		subset.add(e.inputsOf(example), e.targets[example])
	}
	return subset
}

func (e *examples) meanTarget() float32 {
	sum := 0.0
	for _, target := range e.targets {
		sum += float64(target)
	}
	return float32(sum / float64(e.count()))
}

// predictByNetwork returns what a network of one output predicts for each example.
func (e *examples) predictByNetwork(net *nn.Network, predict inverseLink) []float64 {
	pass := net.NewPass()
	var in nn.Batch
	var predictions []float64
	for inputs := range slices.Chunk(e.inputs, predictionBatch*e.width()) {
		in.SetSamples(e.width(), inputs)
		out := pass.Forward(&in)
		for _, output := range out.Data {
			predictions = append(predictions, float64(predict(output)))
		}
	}
	return predictions
}

// predictByRule returns what a baseline's rule predicts for each example.
func (e *examples) predictByRule(rule func(inputs []float32) float32) []float64 {
	var predictions []float64
	for example := range e.count() {
		predictions = append(predictions, float64(rule(e.inputsOf(example))))
	}
	return predictions
}

// predictConstant returns the same prediction for each example.
func (e *examples) predictConstant(value float32) []float64 {
	return slices.Repeat([]float64{float64(value)}, e.count())
}

// meanSquaredError compares a prediction for each example with its target.
func (e *examples) meanSquaredError(predictions []float64) float64 {
	mean := 0.0
	for example, prediction := range predictions {
		residual := prediction - float64(e.targets[example])
		mean += residual * residual / float64(len(predictions))
	}
	return mean
}
