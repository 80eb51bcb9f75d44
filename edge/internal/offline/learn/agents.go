package learn

// This file trains the two reinforcement learners, dqn and a3c. Each learns by
// running as a cache policy, in replays of traces. One replay is an episode.

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/replay"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/a3c"
	"github.com/panotile/panotile/plugins/dqn"
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/plugins/shelf"
	"github.com/panotile/panotile/plugins/whole"
)

const (
	// hiddenUnits is the width of each of the network's two hidden layers.
	hiddenUnits = 32
	// trainedModelNumber is the model that a policy trains: the first that it loads.
	trainedModelNumber = 1

	// An episode's cache holds a random share, between these, of the bytes that its trace asks for.
	minCacheShare = 0.04
	maxCacheShare = 0.2

	// agentTestEpisodes is how many audiences are drawn from head traces to score on.
	agentTestEpisodes = 4
)

// DQN trains the dqn policy by running it for Steps episodes.
func DQN(ctx context.Context, job Job) (*nn.Network, []Score, error) {
	trainer := agentTrainer{
		shape:         dqn.Shape,
		newPolicy:     dqn.With,
		peakRate:      0.002,
		baselineTiles: "0", // a third of the grid
		// In training the policy explores and trains far more often than on an edge.
		trainingSettings: map[string]string{"explore": "0.5", "every": "3"},
		testingSettings:  map[string]string{"explore": "0"},
		drawAudience:     drawVideoAudience,
	}
	return trainer.train(ctx, job)
}

// drawVideoAudience returns an audience of short videos, whose viewers come one
// after another. Its ranges lie around the DQN paper's 500 videos and Zipf 1.
func drawVideoAudience(rng *rand.Rand) audience {
	a := audience{viewers: scenario.Viewers{Count: 1500, InTurn: true}, videoSeconds: 3}
	a.videos = 100 + rng.IntN(400)
	a.zipf = uniform(rng, 0.8, 1.6)
	a.grid = trainingGrids[rng.IntN(len(trainingGrids))]
	return a
}

// A3C trains the a3c policy by running it for Steps episodes. They take turns, where
// the method's workers would race, so that a seed gives one model.
func A3C(ctx context.Context, job Job) (*nn.Network, []Score, error) {
	trainer := agentTrainer{
		shape:         a3c.Shape,
		newPolicy:     a3c.With,
		peakRate:      0.004,
		baselineTiles: "-1", // all tiles
		drawAudience: func(rng *rand.Rand) audience {
			const viewers, minVideos, maxVideos = 6000, 200, 1000
			return drawSegmentAudience(rng, viewers, minVideos, maxVideos)
		},
	}
	return trainer.train(ctx, job)
}

// agentTrainer trains and scores one reinforcement learner.
type agentTrainer struct {
	shape     sdk.Shape
	newPolicy func(modelFile []byte) sdk.Policy
	peakRate  float64 // the learning rate, before nn.RateSchedule scales it
	// baselineTiles is the setting tiles that gives the policy whole the same room for a video as this one.
	baselineTiles string

	trainingSettings map[string]string
	testingSettings  map[string]string
	drawAudience     func(*rand.Rand) audience
}

func (t agentTrainer) newNetwork() (*nn.Network, error) {
	return nn.New(t.shape.Inputs,
		nn.Dense(hiddenUnits), nn.ReLU(),
		nn.Dense(hiddenUnits), nn.ReLU(),
		nn.Dense(t.shape.Outputs))
}

// train runs the job's episodes, each from the weights that the one before left, and scores the result.
func (t agentTrainer) train(ctx context.Context, job Job) (*nn.Network, []Score, error) {
	net, untrained, err := job.newNetworks(t.newNetwork)
	if err != nil {
		return nil, nil, err
	}

	rng := job.newRand(trainingStream)
	for n := range job.Steps {
		episode := t.drawEpisode(job.Train, n, rng)
		episode.options.Ended = func(plugin *host.Plugin) { net = plugin.Model(trainedModelNumber) }

		rate := t.peakRate * nn.RateSchedule(n, job.Steps)
		settings := map[string]string{"seed": strconv.Itoa(n), "rate": fmt.Sprint(rate)}
		maps.Copy(settings, t.trainingSettings)

		if _, err := t.runAgent(ctx, episode, net, settings); err != nil {
			return nil, nil, err
		}
		if err := job.reportProgress(ctx, n+1); err != nil {
			return nil, nil, err
		}
	}
	if job.Steps > 0 && slices.Equal(net.Weights, untrained.Weights) {
		return nil, nil, fmt.Errorf("there are too few requests to learn from, "+
			"as a reward comes %d viewings after its decision; give a longer recording", shelf.Short)
	}

	scores, err := t.score(ctx, job, net, untrained)
	return net, scores, err
}

// episode is a trace, and the cache to replay it on.
type episode struct {
	trace   *reqtrace.Trace
	options replay.Options
}

// drawEpisode returns the n'th episode of some data, with a cache of a random size.
func (t agentTrainer) drawEpisode(data Data, n int, rng *rand.Rand) episode {
	audience := t.drawAudience(rng)
	trace, grid := data.episodeTrace(n, rng, audience)
	cacheShare := uniform(rng, minCacheShare, maxCacheShare)
	capacity := int64(distinctBytes(trace) * cacheShare)

	return episode{
		trace:   trace,
		options: replay.Options{Options: host.Options{Capacity: capacity}, Grid: grid, Segment: time.Second},
	}
}

// distinctBytes returns the size of the files that a trace asks for, each counted once.
func distinctBytes(trace *reqtrace.Trace) float64 {
	seen := map[abi.Key]bool{}
	bytes := 0.0
	for _, step := range trace.Steps {
		for _, f := range trace.Files[step.From:step.To] {
			if !seen[f.Key] {
				seen[f.Key] = true
				bytes += float64(f.Size)
			}
		}
	}
	return bytes
}

// run replays the episode with a policy.
func (e episode) run(
	ctx context.Context, newPolicy func() sdk.Policy, settings map[string]string,
) (replay.Result, error) {
	options := e.options
	options.Settings = settings
	return replay.Run(ctx, e.trace, host.Native(newPolicy), options)
}

// runAgent replays an episode with the learner, which gets its own copy of a network.
func (t agentTrainer) runAgent(
	ctx context.Context, e episode, net *nn.Network, settings map[string]string,
) (replay.Result, error) {
	file, err := net.Marshal(nn.Card{Model: t.shape.Kind})
	if err != nil {
		return replay.Result{}, err
	}
	return e.run(ctx, func() sdk.Policy { return t.newPolicy(file) }, settings)
}

// contender is a policy that is scored.
type contender struct {
	name string
	run  func(episode) (replay.Result, error)
}

// contenders returns the learner with each set of weights, held fixed, and its baselines.
func (t agentTrainer) contenders(ctx context.Context, net, untrained *nn.Network) []contender {
	fixedWeights := map[string]string{"rate": "0"}
	maps.Copy(fixedWeights, t.testingSettings)

	agent := func(weights *nn.Network) func(episode) (replay.Result, error) {
		return func(e episode) (replay.Result, error) { return t.runAgent(ctx, e, weights, fixedWeights) }
	}
	baseline := func(newPolicy func() sdk.Policy, settings map[string]string) func(episode) (replay.Result, error) {
		return func(e episode) (replay.Result, error) { return e.run(ctx, newPolicy, settings) }
	}
	wholeLFU := map[string]string{"evict": "lfu", "tiles": t.baselineTiles}
	wholeLRU := map[string]string{"evict": "lru", "tiles": t.baselineTiles}

	return []contender{
		{name: Trained, run: agent(net)},
		{name: Untrained, run: agent(untrained)},
		{name: "whole:evict=lfu", run: baseline(whole.New, wholeLFU)},
		{name: "whole:evict=lru", run: baseline(whole.New, wholeLRU)},
		{name: "lru", run: baseline(lru.New, nil)},
	}
}

// score returns each contender's mean hit ratio over the same episodes of the test data.
func (t agentTrainer) score(ctx context.Context, job Job, net, untrained *nn.Network) ([]Score, error) {
	contenders := t.contenders(ctx, net, untrained)
	episodes := job.Test.episodeCount(agentTestEpisodes)
	rng := job.newRand(testingStream)

	scores := make([]Score, len(contenders))
	for n := range episodes {
		episode := t.drawEpisode(job.Test, n, rng)

		var errs []error
		for i, contender := range contenders {
			result, err := contender.run(episode)
			if err != nil {
				errs = append(errs, err)
				continue
			}
			hitRatio := float64(result.Hits) / float64(max(result.Requested, 1))
			mean := scores[i].Value + hitRatio/float64(episodes)
			scores[i] = Score{Of: contender.name, Metric: "hit_ratio", Value: mean}
		}
		if len(errs) > 0 {
			return nil, errors.Join(errs...)
		}
	}
	return scores, nil
}
