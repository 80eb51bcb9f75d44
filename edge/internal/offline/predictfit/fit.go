package predictfit

import (
	"context"
	"math"
	"time"

	"github.com/panotile/panotile/player/predict"
)

// fitGuesses is about how many moments the fit looks at, however long the traces.
const fitGuesses = 8000

// setting is a predictor's field, with the range in which it is fitted.
type setting struct {
	name      string
	value     *float64
	low, high float64
}

func settingsOf(p predict.Predictor) []setting {
	switch p := p.(type) {
	case *predict.Linear:
		return []setting{
			{"smoothing", &p.Smoothing, step.Seconds(), 0.25}, // the traces say nothing of a shorter time
			{"yaw_carry", &p.YawCarry, 0.02, 4},
			{"pitch_carry", &p.PitchCarry, 0.02, 4},
			{"trend", &p.Trend, 0.05, 5},
			{"level", &p.Level, 0.002, 1},
		}
	case *predict.Crowd:
		return append(settingsOf(&p.Linear), setting{"reach", &p.Reach, 10, 180}, setting{"pull", &p.Pull, 0.02, 20}, setting{"doubt", &p.Doubt, 0.1, 50})
	}
	return nil
}

// clone copies a predictor that has observed nothing.
func clone(p predict.Predictor) predict.Predictor {
	switch p := p.(type) {
	case *predict.Linear:
		return new(*p)
	case *predict.Crowd:
		return new(*p)
	}
	return &predict.LSR{}
}

// fit lowers the error, relative to lsr's at each horizon, by a coordinate search.
// It starts from the middle of each range, so the player's own settings, which
// may come from other viewers, have no part in the outcome.
func fit(ctx context.Context, p predict.Predictor, viewings []viewing) {
	settings, moments := settingsOf(p), 0
	for _, s := range settings {
		*s.value = math.Sqrt(s.low * s.high)
	}
	for _, v := range viewings {
		moments += len(v.poses)
	}
	every := step * time.Duration(max(moments/fitGuesses, 1))
	errorsOf := func(p predict.Predictor) (sums [len(horizons)]float64) {
		for i := range viewings {
			for g := range viewings[i].guesses(p, every) {
				sums[g.horizon] += g.error()
			}
		}
		return sums
	}
	baseline := errorsOf(&predict.LSR{})
	loss := func() (sum float64) {
		for h, e := range errorsOf(p) {
			sum += e / (baseline[h] + 1)
		}
		return sum
	}
	best := loss()
	improve := func(s setting, share float64) bool {
		was, factor := *s.value, math.Pow(s.high/s.low, share)
		if *s.value = min(max(was*factor, s.low), s.high); *s.value != was && ctx.Err() == nil {
			if now := loss(); now < best-1e-5 {
				best = now
				return true
			}
		}
		*s.value = was
		return false
	}
	for _, share := range []float64{0.1, 0.05, 0.025} { // of a setting's range
		for moved := true; moved; {
			moved = false
			for _, s := range settings {
				moved = improve(s, share) || improve(s, -share) || moved
			}
		}
	}
}
