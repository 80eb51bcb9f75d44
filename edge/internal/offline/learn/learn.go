// Package learn trains the models of the learned cache policies, and scores them
// on videos that training never saw. The same seed and data give the same model.
//
// There is a function for each model: DQN, A3C, LSTM, CNN and Regression. Each takes
// a Job, and returns the trained network with its scores and those of some baselines.
package learn

import (
	"context"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

const (
	// lastLayerGain scales the last layer's starting weights, so that a new network answers close to 0.
	lastLayerGain = 0.1
	// batchSize is the number of examples in one step of gradient descent.
	batchSize = 64
)

// Job is one training run.
type Job struct {
	Train, Test Data
	Seed        uint64
	// Steps counts episodes, batches or examples, depending on the model. 0 leaves the weights as they were drawn.
	Steps int
	// Progress, unless it is nil, is told how many of the steps are done.
	Progress func(done int)
}

// Score is one figure on the test data.
type Score struct {
	Of     string  `json:"of"` // Trained, Untrained or a baseline
	Metric string  `json:"metric"`
	Value  float64 `json:"value"`
}

// Every model is scored with its trained weights, and with those that it started from.
const (
	Trained   = "trained"
	Untrained = "untrained"
)

// The streams of random numbers are kept apart, so that a model does not depend on what it is scored on.
const (
	weightsStream = iota
	trainingStream
	testingStream
)

// newRand returns a generator at the start of one of the job's streams.
func (j Job) newRand(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(j.Seed, stream)) }

// newNetworks returns two networks with the same starting weights: one to train, and one to compare it with.
func (j Job) newNetworks(build func() (*nn.Network, error)) (net, untrained *nn.Network, err error) {
	net, err = build()
	if err != nil {
		return nil, nil, err
	}
	net.Randomise(j.newRand(weightsStream), lastLayerGain)

	untrained, err = build()
	if err != nil {
		return nil, nil, err
	}
	copy(untrained.Weights, net.Weights)
	return net, untrained, nil
}

// reportProgress says how many steps are done. It returns an error if the job has been cancelled.
func (j Job) reportProgress(ctx context.Context, done int) error {
	if j.Progress != nil {
		j.Progress(done)
	}
	return context.Cause(ctx)
}

// inverseLink turns a network's output into a prediction of the target. It also
// chooses the loss: that is the one whose gradient is the prediction less the target,
// such as cross-entropy for the logistic function, and Poisson's for the exponential.
type inverseLink func(output float32) float32

// fit trains a network of one output with Adam, on the job's Steps random batches.
func (j Job) fit(ctx context.Context, net *nn.Network, data *examples, peakRate float64, predict inverseLink) error {
	rng := j.newRand(trainingStream)
	pass := net.NewPass()
	weightGrad := make([]float32, len(net.Weights))
	var adam nn.Adam

	var in, outGrad nn.Batch
	in.Resize(net.Inputs(), batchSize)
	outGrad.Resize(1, batchSize)
	var targets [batchSize]float32

	for step := range j.Steps {
		for i := range batchSize {
			example := rng.IntN(data.count())
			in.SetSample(i, data.inputsOf(example))
			targets[i] = data.targets[example]
		}

		out := pass.Forward(&in)
		for i, output := range out.Data {
			outGrad.Data[i] = (predict(output) - targets[i]) / batchSize
		}
		pass.Backward(&outGrad, weightGrad)
		adam.Rate = peakRate * nn.RateSchedule(step, j.Steps)
		adam.Step(net.Weights, weightGrad)

		if err := j.reportProgress(ctx, step+1); err != nil {
			return err
		}
	}
	return nil
}
