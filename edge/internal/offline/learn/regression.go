package learn

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/regression"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
)

// laterVisits is the fewest that a share is taken over.
const laterVisits = 8

// Regression fits a forest, linear or bayes model to Steps examples.
func Regression(ctx context.Context, j Job, method string) (*nn.Network, []Score, error) {
	layer := nn.Dense(1)
	if method == "forest" {
		layer = nn.Forest(trees, depth)
	} else if method != "linear" && method != "bayes" {
		return nil, nil, fmt.Errorf("there is no method %q: use forest, linear or bayes", method)
	}
	all, test := shares(j.Train, j.random(forTraining)), shares(j.Test, j.random(forTesting))
	if len(all.targets) == 0 || len(test.targets) == 0 {
		return nil, nil, fmt.Errorf("the videos to learn from, and those to score on, each need a segment with over %d viewers; give a longer recording", laterVisits)
	}
	r := j.random(forTraining)
	train := all.some(r, j.Steps)
	test = test.some(j.random(forTesting), 50_000)
	net, untrained, err := j.draw(func() (*nn.Network, error) { return nn.New(regression.Inputs, layer) })
	switch {
	case err != nil || j.Steps == 0:
	case method == "forest":
		for n := 0; n < trees && err == nil; n++ {
			train.growTree(r, net.Weights[n*nn.TreeWeights(depth):][:nn.TreeWeights(depth)])
			err = j.step(ctx, (n+1)*j.Steps/trees)
		}
	default:
		err = train.fitLine(net.Weights, method == "bayes")
	}
	if err != nil {
		return nil, nil, err
	}
	var scores []Score
	own, usual, asIs := mean(test.targets), mean(all.targets), func(v float32) float32 { return v }
	variance := test.squaredError(test.guess(func([]float32) float32 { return own }))
	for i, predictions := range [][]float64{
		test.predict(net, asIs), test.predict(untrained, asIs),
		test.guess(func([]float32) float32 { return usual }), test.guess(func(in []float32) float32 { return in[2] }),
	} {
		of, squared := []string{Trained, Untrained, "the mean", "the share so far"}[i], test.squaredError(predictions)
		scores = append(scores, Score{of, "rmse", math.Sqrt(squared)}, Score{of, "r2", 1 - squared/max(variance, 1e-9)})
	}
	return net, scores, nil
}

// some returns up to n examples, in a random order.
func (e *examples) some(r *rand.Rand, n int) *examples {
	part := new(examples)
	for _, i := range r.Perm(len(e.targets))[:min(n, len(e.targets))] {
		part.inputs, part.targets = append(part.inputs, e.sample(i)...), append(part.targets, e.targets[i])
	}
	return part
}

// shares has each recorded viewer of a video come once, so that none is both an input and a target.
func shares(d Data, r *rand.Rand) *examples {
	e := new(examples)
	for _, t := range d.Requests {
		e.addShares(t, d.Grid)
	}
	for _, v := range d.Heads {
		for _, grid := range grids {
			a := audience{Viewers: scenario.Viewers{Count: len(v.Viewers), InTurn: true}, videos: 1, seconds: min(int(v.Duration().Seconds())+1, 300), grid: grid}
			e.addShares(Data{Heads: []Heads{v}}.episode(0, r, a))
		}
	}
	return e
}

// addShares pairs what the policy knew at a request with what the segment's later viewers did.
func (e *examples) addShares(t *reqtrace.Trace, grid sphere.Grid) {
	play := func(w *regression.Views, asked func(k abi.Key)) {
		for _, v := range t.Videos {
			v.Rows, v.Cols = uint32(grid.Rows), uint32(grid.Cols)
			w.Describe(v)
		}
		for _, s := range t.Steps {
			if s.Type == abi.ViewerLeft {
				w.ViewerLeft(s.Viewer)
			} else if s.Type == abi.Requested && s.Viewer != 0 {
				w.Count(&abi.Request{Viewer: s.Viewer, Files: t.Files[s.From:s.To]})
				for _, f := range t.Files[s.From:s.To] {
					asked(f.Key)
				}
			}
		}
	}
	var now, end regression.Views
	play(&end, func(abi.Key) {})
	play(&now, func(k abi.Key) {
		if k.Kind != abi.Tile || len(e.targets) > maxExamples {
			return
		}
		visits, looks := now.Seen(k)
		if allVisits, allLooks := end.Seen(k); allVisits-visits >= laterVisits {
			e.inputs, e.targets = now.AppendInputs(e.inputs, k), append(e.targets, min(max((allLooks-looks)/(allVisits-visits), 0), 1))
		}
	})
}

// fitLine sets a dense layer by least squares or, if bayes is set, to the posterior
// mean under a Gaussian prior whose width, like the noise, maximises the evidence.
func (e *examples) fitLine(weights []float32, bayes bool) error {
	n, width := len(e.targets), len(weights)
	x, y := mat.NewDense(n, width, nil), mat.NewVecDense(n, nil)
	for i, target := range e.targets {
		for j, v := range e.sample(i) {
			x.Set(i, j, float64(v))
		}
		x.Set(i, width-1, 1)
		y.SetVec(i, float64(target))
	}
	var gram, inverse mat.Dense
	var moment, w, residual mat.VecDense
	moment.MulVec(x.T(), y)
	// The prior's precision over the noise's. With one grid, its input repeats the bias, so it is never 0.
	const least = 1e-6
	ridge := least
	for round := 0; round == 0 || bayes && round < 20; round++ {
		gram.Mul(x.T(), x)
		for i := range width {
			gram.Set(i, i, gram.At(i, i)+ridge)
		}
		if err := inverse.Inverse(&gram); err != nil {
			return errors.New("the examples are too alike to fit a line to; give more videos")
		}
		w.MulVec(&inverse, &moment)
		residual.MulVec(x, &w)
		residual.SubVec(&residual, y)
		determined := float64(width) - ridge*mat.Trace(&inverse)
		ridge = max(determined/max(mat.Dot(&w, &w), least)*mat.Dot(&residual, &residual)/max(float64(n)-determined, 1), least)
	}
	for i := range weights {
		weights[i] = float32(w.AtVec(i))
	}
	return nil
}
