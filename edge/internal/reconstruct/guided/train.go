package guided

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

// The settings with which the built-in network was trained.
const (
	hiddenUnits  = 16    // more would cost time in every block that is rendered
	learningRate = 0.01  // Adam's, at the peak of its schedule
	weightDecay  = 0.003 // more would hold the weights nearer to 0
	// lastLayerGain scales the last layer's starting weights, so that the scores start near 0.
	lastLayerGain = 0.1
)

// Train fits a new network to examples, with one random batch in each step. progress is called with each step's
// number. If ctx ends, Train returns the network so far, and ctx's cause.
func Train(
	ctx context.Context, rng *rand.Rand, examples []Example, steps int, progress func(step int),
) (*nn.Network, error) {
	net, err := nn.New(inputCount, nn.Dense(hiddenUnits), nn.ReLU(), nn.Dense(outputCount))
	if err != nil {
		return nil, err
	}
	net.Randomise(rng, lastLayerGain)

	pass := net.NewPass()
	adam := nn.Adam{Decay: weightDecay}
	weightGradient := make([]float32, len(net.Weights))
	batch := make([]Example, batchSize)
	var inputs, scoreGradients nn.Batch
	inputs.Resize(inputCount, batchSize)
	scoreGradients.Resize(outputCount, batchSize)

	for step := 0; step < steps && ctx.Err() == nil; step++ {
		drawBatch(rng, batch, examples)
		for i := range batch {
			inputs.SetSample(i, batch[i].features[:])
		}

		outputs := pass.Forward(&inputs)
		for i := range batch {
			var scores [outputCount]float32
			outputs.Sample(i, scores[:])
			_, gradient := batch[i].loss(scores)
			scoreGradients.SetSample(i, gradient[:])
		}

		pass.Backward(&scoreGradients, weightGradient)
		adam.Rate = learningRate * nn.RateSchedule(step, steps)
		adam.Step(net.Weights, weightGradient)
		progress(step)
	}
	return net, context.Cause(ctx)
}

// drawBatch fills a batch with random examples. Every other one is reversed in time, so that the network learns from
// both sides alike.
func drawBatch(rng *rand.Rand, batch, examples []Example) {
	for i := range batch {
		batch[i] = examples[rng.IntN(len(examples))]
		if i%2 == 0 {
			batch[i] = batch[i].timeReversed()
		}
	}
}

// Score returns the decibels that a network gains on examples, over the base as plane.Filter upscales it.
func Score(net *nn.Network, examples []Example) float64 {
	const epsilon = 1e-9 // keeps the ratio finite where there is no error
	baseError, networkError := epsilon, epsilon

	pass := net.NewPass()
	for i := range examples {
		example := &examples[i]
		scores := pass.Forward(&nn.Batch{Rows: inputCount, Samples: 1, Data: example.features[:]})
		loss, _ := example.loss([outputCount]float32(scores.Data))
		baseError += float64(example.baseError)
		networkError += float64(loss)
	}
	return 10 * math.Log10(baseError/networkError)
}
