// Package learn trains the models of the learned cache policies, and scores them
// on videos that training never saw. The same seed and data give the same model.
package learn

import (
	"context"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

// Job is one training run.
type Job struct {
	Train, Test Data
	Seed        uint64
	Steps       int // 0 leaves the weights as they were drawn
	Progress    func(done int)
}

// Score is one figure on the test data.
type Score struct {
	Of     string  `json:"of"` // Trained, Untrained or a baseline
	Metric string  `json:"metric"`
	Value  float64 `json:"value"`
}

// The two that every model is scored as.
const (
	Trained   = "trained"
	Untrained = "untrained"
)

// The streams of random numbers, kept apart so that the model does not depend on what it is scored on.
const (
	forWeights = iota
	forTraining
	forTesting
)

func (j Job) random(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(j.Seed, stream)) }

// draw returns the same starting weights twice: one network to train, and one to compare it with.
func (j Job) draw(build func() (*nn.Network, error)) (trained, untrained *nn.Network, err error) {
	if trained, err = build(); err == nil {
		trained.Randomise(j.random(forWeights), 0.1)
		untrained, err = build()
	}
	if err == nil {
		copy(untrained.Weights, trained.Weights)
	}
	return trained, untrained, err
}

func (j Job) step(ctx context.Context, done int) error {
	if j.Progress != nil {
		j.Progress(done)
	}
	return context.Cause(ctx)
}

// examples are inputs, one sample's after another's, and a target for each.
type examples struct{ inputs, targets []float32 }

func (e *examples) width() int { return len(e.inputs) / len(e.targets) }

func (e *examples) sample(i int) []float32 { return e.inputs[i*e.width():][:e.width()] }

// descend fits a network of one output. expect turns that into a prediction of
// the target, such that their difference is the loss's slope.
func (j Job) descend(ctx context.Context, net *nn.Network, e *examples, rate float64, expect func(float32) float32) error {
	const batch = 64
	r, pass, gradient := j.random(forTraining), net.NewPass(), make([]float32, len(net.Weights))
	var in, slope nn.Batch
	var adam nn.Adam
	in.Resize(net.Inputs(), batch)
	slope.Resize(1, batch)
	for step := range j.Steps {
		for i := range batch {
			at := r.IntN(len(e.targets))
			in.SetSample(i, e.sample(at))
			slope.Data[i] = -e.targets[at]
		}
		for i, output := range pass.Forward(&in).Data {
			slope.Data[i] = (slope.Data[i] + expect(output)) / batch
		}
		pass.Backward(&slope, gradient)
		adam.Rate = rate * nn.Schedule(step, j.Steps)
		adam.Step(net.Weights, gradient)
		if err := j.step(ctx, step+1); err != nil {
			return err
		}
	}
	return nil
}

func (e *examples) predict(net *nn.Network, expect func(float32) float32) (predictions []float64) {
	var in nn.Batch
	pass := net.NewPass()
	for from, each := 0, 256*e.width(); from < len(e.inputs); from += each {
		in.SetSamples(e.width(), e.inputs[from:min(from+each, len(e.inputs))])
		for _, output := range pass.Forward(&in).Data {
			predictions = append(predictions, float64(expect(output)))
		}
	}
	return predictions
}

// guess returns what a rule predicts for each sample.
func (e *examples) guess(rule func(inputs []float32) float32) (predictions []float64) {
	for i := range e.targets {
		predictions = append(predictions, float64(rule(e.sample(i))))
	}
	return predictions
}

func (e *examples) squaredError(predictions []float64) (mean float64) {
	for i, p := range predictions {
		mean += (p - float64(e.targets[i])) * (p - float64(e.targets[i])) / float64(len(predictions))
	}
	return mean
}

func mean(values []float32) float32 {
	sum := 0.0
	for _, v := range values {
		sum += float64(v)
	}
	return float32(sum / float64(len(values)))
}
