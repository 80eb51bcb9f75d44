package learn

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

// DQN trains the dqn policy by running it, exploring widely, for Steps episodes.
func DQN(ctx context.Context, j Job) (*nn.Network, []Score, error) {
	return reinforced{
		shape: dqn.Shape, policy: dqn.With, rate: 0.002, tiles: "0",
		training: map[string]string{"explore": "0.5", "every": "3"}, testing: map[string]string{"explore": "0"},
		audience: func(r *rand.Rand) audience {
			return audience{Viewers: scenario.Viewers{Count: 1500, InTurn: true}, videos: 100 + r.IntN(400), seconds: 3, zipf: between(r, 0.8, 1.6), grid: grids[r.IntN(len(grids))]}
		},
	}.train(ctx, j)
}

// A3C trains the a3c policy by running it for Steps episodes. They take turns, where
// the method's workers would race, so that a seed gives one model.
func A3C(ctx context.Context, j Job) (*nn.Network, []Score, error) {
	return reinforced{
		shape: a3c.Shape, policy: a3c.With, rate: 0.004, tiles: "-1",
		audience: func(r *rand.Rand) audience {
			return audience{Viewers: scenario.Viewers{Count: 6000}, videos: 200 + r.IntN(800), seconds: 1, zipf: between(r, 0.4, 1.2), grid: grids[0]}
		},
	}.train(ctx, j)
}

type reinforced struct {
	shape             sdk.Shape
	policy            func(file []byte) sdk.Policy
	rate              float64
	tiles             string // the setting that gives whole the same room for a video
	training, testing map[string]string
	audience          func(*rand.Rand) audience
}

func (a reinforced) train(ctx context.Context, j Job) (*nn.Network, []Score, error) {
	const hidden = 32
	net, untrained, err := j.draw(func() (*nn.Network, error) {
		return nn.New(a.shape.Inputs, nn.Dense(hidden), nn.ReLU(), nn.Dense(hidden), nn.ReLU(), nn.Dense(a.shape.Outputs))
	})
	r := j.random(forTraining)
	for n := 0; n < j.Steps && err == nil; n++ {
		t, o := a.episode(j.Train, n, r)
		o.Ended = func(p *host.Plugin) { net = p.Model(1) }
		o.Settings = map[string]string{"seed": strconv.Itoa(n), "rate": fmt.Sprint(a.rate * nn.Schedule(n, j.Steps))}
		if _, err = a.play(ctx, net, t, o, a.training); err == nil {
			err = j.step(ctx, n+1)
		}
	}
	if err != nil {
		return nil, nil, err
	}
	if j.Steps > 0 && slices.Equal(net.Weights, untrained.Weights) {
		return nil, nil, fmt.Errorf("there are too few requests to learn from, as a reward comes %d viewings after its decision; give a longer recording", shelf.Short)
	}
	scores, err := a.score(ctx, j, net, untrained)
	return net, scores, err
}

// episode has a cache of 4 to 20% of what is asked for.
func (a reinforced) episode(d Data, n int, r *rand.Rand) (*reqtrace.Trace, replay.Options) {
	t, grid := d.episode(n, r, a.audience(r))
	seen, bytes := map[abi.Key]bool{}, 0.0
	for _, s := range t.Steps {
		for _, f := range t.Files[s.From:s.To] {
			if !seen[f.Key] {
				seen[f.Key], bytes = true, bytes+float64(f.Size)
			}
		}
	}
	return t, replay.Options{Options: host.Options{Capacity: int64(bytes * between(r, 0.04, 0.2))}, Grid: grid, Segment: time.Second}
}

func (a reinforced) play(ctx context.Context, net *nn.Network, t *reqtrace.Trace, o replay.Options, more map[string]string) (replay.Result, error) {
	file, err := net.Marshal(nn.Card{Model: a.shape.Kind})
	if err != nil {
		return replay.Result{}, err
	}
	maps.Copy(o.Settings, more)
	return replay.Run(ctx, t, host.Native(func() sdk.Policy { return a.policy(file) }), o)
}

// score plays each policy with its weights fixed.
func (a reinforced) score(ctx context.Context, j Job, net, untrained *nn.Network) ([]Score, error) {
	names, count, r := []string{Trained, Untrained, "whole:evict=lfu", "whole:evict=lru", "lru"}, j.Test.episodes(4), j.random(forTesting)
	scores := make([]Score, len(names))
	for n := range count {
		t, o := a.episode(j.Test, n, r)
		var results [5]replay.Result
		var errs [5]error
		for i, weights := range []*nn.Network{net, untrained} {
			o.Settings = map[string]string{"rate": "0"}
			results[i], errs[i] = a.play(ctx, weights, t, o, a.testing)
		}
		for i, evict := range []string{"lfu", "lru"} {
			o.Settings = map[string]string{"evict": evict, "tiles": a.tiles}
			results[2+i], errs[2+i] = replay.Run(ctx, t, host.Native(whole.New), o)
		}
		o.Settings = nil
		results[4], errs[4] = replay.Run(ctx, t, host.Native(lru.New), o)
		if err := errors.Join(errs[:]...); err != nil {
			return nil, err
		}
		for i, result := range results {
			scores[i] = Score{names[i], "hit_ratio", scores[i].Value + float64(result.Hits)/float64(max(result.Requested, 1))/float64(count)}
		}
	}
	return scores, nil
}
