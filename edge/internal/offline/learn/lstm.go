package learn

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/lstm"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/plugins/shelf"
)

// maxExamples bounds the memory that a long recording takes.
const maxExamples = 2_000_000

// LSTM trains two layers of so many cells to forecast a segment's visits, as a Poisson rate.
func LSTM(ctx context.Context, j Job, cells int) (*nn.Network, []Score, error) {
	train, test := histories(j.Train, j.random(forTraining), 16), histories(j.Test, j.random(forTesting), 4)
	if len(train.targets) == 0 || len(test.targets) == 0 {
		return nil, nil, fmt.Errorf("the videos to learn from, and those to score on, each need over %d visits to segments; give a longer recording", (lstm.Slots+1)*lstm.SlotVisits)
	}
	net, untrained, err := j.draw(func() (*nn.Network, error) {
		return nn.New(lstm.Slots, nn.LSTM(cells, lstm.Slots, false), nn.LSTM(cells, lstm.Slots, true), nn.Dense(1))
	})
	rate := func(output float32) float32 { return float32(math.Exp(float64(min(output, 5)))) }
	if err == nil {
		err = j.descend(ctx, net, train, 0.005, rate)
	}
	if err != nil {
		return nil, nil, err
	}
	score := func(of string, predictions []float64) Score {
		return Score{of, "rmse", math.Sqrt(test.squaredError(predictions))}
	}
	// The inputs are the counts' square roots.
	return net, []Score{
		score(Trained, test.predict(net, rate)), score(Untrained, test.predict(untrained, rate)),
		score("last count", test.guess(func(in []float32) float32 { return in[lstm.Slots-1] * in[lstm.Slots-1] })),
		score("mean count", test.guess(func(in []float32) (mean float32) {
			for _, root := range in {
				mean += root * root / lstm.Slots
			}
			return mean
		})),
	}, nil
}

// histories draws Zipf audiences, of which every other has a drifting taste.
func histories(d Data, r *rand.Rand, episodes int) *examples {
	e := new(examples)
	for n := range d.episodes(episodes) {
		a := audience{Viewers: scenario.Viewers{Count: 3000}, videos: 100 + r.IntN(900), seconds: 1, zipf: between(r, 0.4, 1.2), grid: grids[0]}
		if n/d.sources()%2 == 1 {
			a.DriftEvery = time.Duration(between(r, 100, 1000) * float64(time.Second))
		}
		t, _ := d.episode(n, r, a)
		e.addHistories(t)
	}
	return e
}

// addHistories counts visits with the policy's own shelf.
func (e *examples) addHistories(t *reqtrace.Trace) {
	var s shelf.Shelf
	s.Begin(shelf.Rules{BySegment: true})
	slotEnds := func(_ *shelf.Group, visit bool) {
		if !visit || s.Clock%lstm.SlotVisits != 0 || s.Clock <= lstm.Slots*lstm.SlotVisits || len(e.targets) > maxExamples {
			return
		}
		var order []*shelf.Group
		counts := map[*shelf.Group]*[lstm.Slots + 1]uint8{}
		for ago := range (lstm.Slots + 1) * lstm.SlotVisits {
			g := s.Visited(ago)
			if counts[g] == nil {
				counts[g], order = new([lstm.Slots + 1]uint8), append(order, g)
			}
			counts[g][lstm.Slots-ago/lstm.SlotVisits]++
		}
		for _, g := range order {
			// Of the segments with no history, only those that were then asked for are
			// known, which would teach that silence foretells a visit.
			if h := lstm.History(counts[g][:lstm.Slots]); h != (lstm.History{}) {
				e.inputs, e.targets = h.AppendInputs(e.inputs), append(e.targets, float32(counts[g][lstm.Slots]))
			}
		}
	}
	for _, step := range t.Steps {
		switch step.Type {
		case abi.Requested:
			s.Count(&abi.Request{Viewer: step.Viewer, Files: t.Files[step.From:step.To]}, slotEnds)
		case abi.ViewerLeft:
			s.ViewerLeft(step.Viewer)
		}
	}
}
