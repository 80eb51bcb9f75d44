package learn

// This file trains the regression policy's model. An example is what the policy
// knew of a tile at one request, and its target is the share of the segment's later
// visits that asked for the tile. A visit is one viewer's requests for one segment.

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/regression"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// minLaterVisits is the fewest visits that a target's share is taken over. Fewer would make it noisier.
	minLaterVisits = 8
	// maxTestExamples bounds the time that scoring takes.
	maxTestExamples = 50_000
	// maxVideoSeconds is how much of each video's head traces is used.
	maxVideoSeconds = 300

	// segmentShareInput is the index, among the model's inputs, of the tile's share of its segment's visits so far.
	segmentShareInput = 2
	// minVariance keeps R² finite when all the targets are equal.
	minVariance = 1e-9
)

// Regression fits a forest, linear or bayes model to Steps examples.
func Regression(ctx context.Context, job Job, method string) (*nn.Network, []Score, error) {
	var layer nn.Layer
	switch method {
	case "forest":
		layer = nn.Forest(forestTrees, treeDepth)
	case "linear", "bayes":
		layer = nn.Dense(1)
	default:
		return nil, nil, fmt.Errorf("there is no method %q: use forest, linear or bayes", method)
	}

	allTrain := shareExamples(job.Train, job.newRand(trainingStream))
	allTest := shareExamples(job.Test, job.newRand(testingStream))
	if allTrain.count() == 0 || allTest.count() == 0 {
		return nil, nil, fmt.Errorf("the videos to learn from, and those to score on, "+
			"each need a segment with over %d viewers; give a longer recording", minLaterVisits)
	}

	net, untrained, err := job.newNetworks(func() (*nn.Network, error) { return nn.New(regression.Inputs, layer) })
	if err != nil {
		return nil, nil, err
	}
	if err := job.fitRegression(ctx, net, allTrain, method); err != nil {
		return nil, nil, err
	}

	test := allTest.randomSubset(job.newRand(testingStream), maxTestExamples)
	return net, scoreRegression(test, net, untrained, allTrain.meanTarget()), nil
}

// fitRegression sets a network's weights from the job's Steps of the examples.
func (j Job) fitRegression(ctx context.Context, net *nn.Network, all *examples, method string) error {
	if j.Steps == 0 {
		return nil
	}
	rng := j.newRand(trainingStream)
	train := all.randomSubset(rng, j.Steps)

	if method == "forest" {
		return j.growForest(ctx, net.Weights, train, rng)
	}
	return train.fitLinear(net.Weights, method == "bayes")
}

// scoreRegression returns the RMSE and R² of both networks, and of two baselines:
// the mean of the training targets, and the tile's share of its segment's visits so far.
func scoreRegression(test *examples, net, untrained *nn.Network, trainingMean float32) []Score {
	variance := test.meanSquaredError(test.predictConstant(test.meanTarget()))

	var scores []Score
	addScores := func(of string, predictions []float64) {
		mse := test.meanSquaredError(predictions)
		scores = append(scores,
			Score{Of: of, Metric: "rmse", Value: math.Sqrt(mse)},
			Score{Of: of, Metric: "r2", Value: 1 - mse/max(variance, minVariance)})
	}
	identity := func(output float32) float32 { return output }
	shareSoFar := func(inputs []float32) float32 { return inputs[segmentShareInput] }

	addScores(Trained, test.predictByNetwork(net, identity))
	addScores(Untrained, test.predictByNetwork(untrained, identity))
	addScores("the mean", test.predictConstant(trainingMean))
	addScores("the share so far", test.predictByRule(shareSoFar))
	return scores
}

// shareExamples returns the examples of each recording, and of each video's head
// traces on each training grid. Every viewer of the head traces comes once, so that
// none is counted in both an example's inputs and its target.
func shareExamples(data Data, rng *rand.Rand) *examples {
	result := new(examples)
	for _, trace := range data.Requests {
		result.addShares(trace, data.Grid)
	}

	for _, video := range data.Heads {
		for _, grid := range trainingGrids {
			a := audience{
				viewers:      scenario.Viewers{Count: len(video.Viewers), InTurn: true},
				videos:       1,
				videoSeconds: min(int(video.Duration().Seconds())+1, maxVideoSeconds),
				grid:         grid,
			}
			trace := a.generateTrace([]Heads{video}, rng)
			result.addShares(trace, grid)
		}
	}
	return result
}

// addShares adds an example for each request of a tile that enough visits follow.
// It counts the trace twice: once for the totals, and once for what was known at each request.
func (e *examples) addShares(trace *reqtrace.Trace, grid sphere.Grid) {
	var final, soFar regression.Views
	countViews(&final, trace, grid, func(abi.Key) {})

	countViews(&soFar, trace, grid, func(key abi.Key) {
		if key.Kind != abi.Tile || e.count() > maxExamples {
			return
		}
		visits, views := soFar.Seen(key)
		finalVisits, finalViews := final.Seen(key)
		laterVisits := finalVisits - visits
		if laterVisits < minLaterVisits {
			return
		}

		// Views halves large counts, which can take a difference out of range.
		laterShare := (finalViews - views) / laterVisits
		e.inputs = soFar.AppendInputs(e.inputs, key)
		e.targets = append(e.targets, min(max(laterShare, 0), 1))
	})
}

// countViews feeds a trace to views, as the policy would. After counting each
// viewer's request, it calls onFile for each of the request's files.
func countViews(views *regression.Views, trace *reqtrace.Trace, grid sphere.Grid, onFile func(abi.Key)) {
	for _, video := range trace.Videos {
		video.Rows, video.Cols = uint32(grid.Rows), uint32(grid.Cols)
		views.Describe(video)
	}

	for _, step := range trace.Steps {
		switch {
		case step.Type == abi.ViewerLeft:
			views.ViewerLeft(step.Viewer)
		case step.Type == abi.Requested && step.Viewer != 0:
			files := trace.Files[step.From:step.To]
			views.Count(&abi.Request{Viewer: step.Viewer, Files: files})
			for _, f := range files {
				onFile(f.Key)
			}
		}
	}
}
