package masked

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

// The settings with which the built-in network was trained.
const (
	hiddenUnits  = 128   // in the encoder's layer, and in the decoder's
	latentUnits  = 64    // in the bottleneck between them
	batchSize    = 64    // the examples in one step
	learningRate = 0.001 // Adam's, at the peak of its schedule
	weightDecay  = 0.2   // more would hold the weights nearer to 0
	// lastLayerGain scales the last layer's starting weights, so that the network starts near plain interpolation.
	lastLayerGain = 0.05
)

// scoredExamples is how many examples Score draws from a scene. More would make the score steadier, and slower.
const scoredExamples = 1000

// Train fits a new network to some scenes, each of which has one or more stills. It learns from one random batch in
// each step, and calls progress with the step's number. If ctx ends, it returns the network so far, and ctx's cause.
func Train(
	ctx context.Context, rng *rand.Rand, scenes [][]*Still, steps int, progress func(step int),
) (*nn.Network, error) {
	net, err := nn.New(inputCount,
		nn.Dense(hiddenUnits), nn.ReLU(),
		nn.Dense(latentUnits), nn.ReLU(),
		nn.Dense(hiddenUnits), nn.ReLU(),
		nn.Dense(holeCells),
	)
	if err != nil {
		return nil, err
	}
	net.Randomise(rng, lastLayerGain)

	pass := net.NewPass()
	adam := nn.Adam{Decay: weightDecay}
	weightGradient := make([]float32, len(net.Weights))
	interpolator := interpolator{}
	batch := make([]example, batchSize)
	var inputs, outputGradients nn.Batch
	inputs.Resize(inputCount, batchSize)
	outputGradients.Resize(holeCells, batchSize)

	for step := 0; step < steps && ctx.Err() == nil; step++ {
		for i := range batch {
			still := randomStill(rng, scenes)
			other := randomStill(rng, scenes)
			sampler := augmentedSampler(rng, still, other)
			batch[i].fill(rng, sampler, interpolator)
			inputs.SetSample(i, batch[i].inputs[:])
		}

		outputs := pass.Forward(&inputs)
		for i, predicted := range outputs.Data {
			example, cell := &batch[i%batchSize], i/batchSize
			// The plain squared error in levels would have the contrast squared here, and a few examples of high
			// contrast would then drown the rest.
			outputGradients.Data[i] = (predicted - example.residual[cell]) * example.contrast
		}

		pass.Backward(&outputGradients, weightGradient)
		adam.Rate = learningRate * nn.RateSchedule(step, steps)
		adam.Step(net.Weights, weightGradient)
		progress(step)
	}
	return net, context.Cause(ctx)
}

// randomStill picks a scene, and then one of its stills, so that every scene counts alike.
func randomStill(rng *rand.Rand, scenes [][]*Still) *Still {
	scene := scenes[rng.IntN(len(scenes))]
	return scene[rng.IntN(len(scene))]
}

// Score returns the decibels that a network gains over interpolation, on the means of the hole's cells. Every call
// masks the same tiles of a scene.
func Score(net *nn.Network, scene []*Still) float64 {
	const epsilon = 1e-9 // keeps the ratio finite where there is no error
	interpolationError, networkError := epsilon, epsilon

	rng := rand.New(rand.NewPCG(0, 0))
	pass := net.NewPass()
	interpolator := interpolator{}
	for i := range scoredExamples {
		sampler := plainSampler(rng, scene[i%len(scene)])
		var example example
		example.fill(rng, sampler, interpolator)

		outputs := pass.Forward(&nn.Batch{Rows: inputCount, Samples: 1, Data: example.inputs[:]})
		for cell, predicted := range outputs.Data {
			withoutNetwork := float64(example.residual[cell] * example.contrast)
			withNetwork := float64((example.residual[cell] - residualScale*predicted) * example.contrast)
			interpolationError += withoutNetwork * withoutNetwork
			networkError += withNetwork * withNetwork
		}
	}
	return 10 * math.Log10(interpolationError/networkError)
}
