package learn

// This file trains the lstm policy's forecast. An example is a segment's visits in
// each of lstm.Slots time slots, and its target is the visits in the next slot. A
// visit is one viewer's requests for one segment.

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/lstm"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/plugins/shelf"
)

const (
	// These are how many audiences are drawn from head traces.
	lstmTrainingEpisodes = 16
	lstmTestEpisodes     = 4

	// Each of those audiences has so many viewers, and a number of videos in this range.
	lstmViewers   = 3000
	lstmMinVideos = 100
	lstmMaxVideos = 1000
	// Where popularity drifts, the mean time between changes of the top video is in this range.
	minDriftSeconds = 100
	maxDriftSeconds = 1000

	// lstmPeakRate is the learning rate, before nn.RateSchedule scales it.
	lstmPeakRate = 0.005
	// maxLogVisits caps the network's output, so that its exponential stays finite. e⁵ is more visits than a slot has.
	maxLogVisits = 5

	// exampleSlots is how many time slots an example spans: those of its history, and the next.
	exampleSlots  = lstm.Slots + 1
	exampleVisits = exampleSlots * lstm.SlotVisits
)

// LSTM trains two layers of so many cells to forecast a segment's visits, as a Poisson rate.
func LSTM(ctx context.Context, job Job, cells int) (*nn.Network, []Score, error) {
	train := historyExamples(job.Train, job.newRand(trainingStream), lstmTrainingEpisodes)
	test := historyExamples(job.Test, job.newRand(testingStream), lstmTestEpisodes)
	if train.count() == 0 || test.count() == 0 {
		return nil, nil, fmt.Errorf("the videos to learn from, and those to score on, "+
			"each need over %d visits to segments; give a longer recording", exampleVisits)
	}

	net, untrained, err := job.newNetworks(func() (*nn.Network, error) {
		return nn.New(lstm.Slots, nn.LSTM(cells, lstm.Slots, false), nn.LSTM(cells, lstm.Slots, true), nn.Dense(1))
	})
	if err != nil {
		return nil, nil, err
	}
	if err := job.fit(ctx, net, train, lstmPeakRate, poissonRate); err != nil {
		return nil, nil, err
	}

	score := func(of string, predictions []float64) Score {
		return Score{Of: of, Metric: "rmse", Value: math.Sqrt(test.meanSquaredError(predictions))}
	}
	return net, []Score{
		score(Trained, test.predictByNetwork(net, poissonRate)),
		score(Untrained, test.predictByNetwork(untrained, poissonRate)),
		score("last count", test.predictByRule(lastCount)),
		score("mean count", test.predictByRule(meanCount)),
	}, nil
}

// poissonRate turns the network's output, which is a logarithm, into expected visits.
func poissonRate(output float32) float32 {
	return float32(math.Exp(float64(min(output, maxLogVisits))))
}

// lastCount returns the visits in a history's latest slot. The model's inputs are the counts' square roots.
func lastCount(roots []float32) float32 {
	last := roots[lstm.Slots-1]
	return last * last
}

// meanCount returns the mean visits in a history's slots.
func meanCount(roots []float32) float32 {
	var mean float32
	for _, root := range roots {
		mean += root * root / lstm.Slots
	}
	return mean
}

// historyExamples returns the examples of some episodes. In every other audience
// that is drawn from head traces, popularity drifts.
func historyExamples(data Data, rng *rand.Rand, episodesFromHeads int) *examples {
	result := new(examples)
	for n := range data.episodeCount(episodesFromHeads) {
		audience := drawSegmentAudience(rng, lstmViewers, lstmMinVideos, lstmMaxVideos)
		if round := n / data.sources(); round%2 == 1 {
			driftSeconds := uniform(rng, minDriftSeconds, maxDriftSeconds)
			audience.viewers.DriftEvery = time.Duration(driftSeconds * float64(time.Second))
		}
		trace, _ := data.episodeTrace(n, rng, audience)
		result.addHistories(trace)
	}
	return result
}

// addHistories adds examples at the end of each of a trace's time slots. It counts
// visits with a shelf.Shelf, as the policy does.
func (e *examples) addHistories(trace *reqtrace.Trace) {
	var visits shelf.Shelf
	visits.Begin(shelf.Rules{BySegment: true})

	onSegment := func(_ *shelf.Group, isNewVisit bool) {
		slotEnded := isNewVisit && visits.Clock%lstm.SlotVisits == 0
		if slotEnded && visits.Clock >= exampleVisits && e.count() <= maxExamples {
			e.addLatestSlots(&visits)
		}
	}
	for _, step := range trace.Steps {
		switch step.Type {
		case abi.Requested:
			visits.Count(&abi.Request{Viewer: step.Viewer, Files: trace.Files[step.From:step.To]}, onSegment)
		case abi.ViewerLeft:
			visits.ViewerLeft(step.Viewer)
		}
	}
}

// addLatestSlots adds an example for each segment that was visited in the
// lstm.Slots slots before the one that has just ended.
func (e *examples) addLatestSlots(visits *shelf.Shelf) {
	var segments []*shelf.Group // in a fixed order, which the map does not have
	counts := map[*shelf.Group]*[exampleSlots]uint8{}
	for ago := range exampleVisits {
		segment := visits.Visited(ago)
		if counts[segment] == nil {
			counts[segment] = new([exampleSlots]uint8)
			segments = append(segments, segment)
		}
		counts[segment][exampleSlots-1-ago/lstm.SlotVisits]++
	}

	for _, segment := range segments {
		history := lstm.History(counts[segment][:lstm.Slots])
		if history == (lstm.History{}) {
			// Of the segments with no history, only those that were then asked for are
			// known, which would teach that an empty history predicts a visit.
			continue
		}
		e.inputs = history.AppendInputs(e.inputs)
		e.targets = append(e.targets, float32(counts[segment][lstm.Slots]))
	}
}
