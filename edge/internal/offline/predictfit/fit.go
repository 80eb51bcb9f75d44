// This file fits a predictor's settings to viewings, by a coordinate search on a logarithmic scale.

package predictfit

import (
	"context"
	"math"
	"time"

	"github.com/panotile/panotile/player/predict"
)

const (
	// fitMoments is about how many moments the fit predicts from, however long the traces. It bounds the fit's time.
	fitMoments = 8000
	// minImprovement is how much a step must lower the loss to be kept. A smaller value makes a longer search.
	minImprovement = 1e-5
)

// stepSizes are the search's steps, from coarse to fine, as shares of a setting's range on the logarithmic scale.
var stepSizes = []float64{0.1, 0.05, 0.025}

// setting is a field of a predictor, with the range in which it is fitted.
type setting struct {
	name      string   // as Result.Settings has it
	value     *float64 // points into the predictor
	low, high float64
}

// settingsOf returns the fields of a predictor that can be fitted. Package predict gives their meanings and units.
func settingsOf(predictor predict.Predictor) []setting {
	switch p := predictor.(type) {
	case *predict.Linear:
		return []setting{
			// The traces say nothing of a time shorter than their sample interval.
			{name: "smoothing", value: &p.Smoothing, low: sampleInterval.Seconds(), high: 0.25},
			{name: "yaw_carry", value: &p.YawCarry, low: 0.02, high: 4},
			{name: "pitch_carry", value: &p.PitchCarry, low: 0.02, high: 4},
			{name: "trend", value: &p.Trend, low: 0.05, high: 5},
			{name: "level", value: &p.Level, low: 0.002, high: 1},
		}
	case *predict.Crowd:
		return append(settingsOf(&p.Linear),
			setting{name: "reach", value: &p.Reach, low: 10, high: 180},
			setting{name: "pull", value: &p.Pull, low: 0.02, high: 20},
			setting{name: "doubt", value: &p.Doubt, low: 0.1, high: 50},
		)
	}
	return nil
}

// settingValues returns a predictor's current settings, by name.
func settingValues(predictor predict.Predictor) map[string]float64 {
	values := map[string]float64{}
	for _, s := range settingsOf(predictor) {
		values[s.name] = *s.value
	}
	return values
}

// coordinateSearch is the state of one fit.
type coordinateSearch struct {
	predictor predict.Predictor // its settings are the best so far, except while a step is tried
	viewings  []viewing
	interval  time.Duration          // between the moments of a viewing at which it predicts
	lsrErrors [len(horizons)]float64 // the baseline's summed errors, by horizon
	bestLoss  float64
}

// fit changes a predictor's settings to lower its error on the viewings, and stops early if ctx ends.
//
// It starts from the geometric middle of each range. The player's own settings, which may come from other viewers,
// therefore have no part in the outcome.
func fit(ctx context.Context, predictor predict.Predictor, viewings []viewing) {
	settings := settingsOf(predictor)
	for _, s := range settings {
		*s.value = math.Sqrt(s.low * s.high)
	}

	samples := 0
	for _, v := range viewings {
		samples += len(v.poses)
	}
	search := &coordinateSearch{
		predictor: predictor,
		viewings:  viewings,
		interval:  sampleInterval * time.Duration(max(samples/fitMoments, 1)),
	}
	search.lsrErrors = search.summedErrors(&predict.LSR{})
	search.bestLoss = search.loss()

	for _, stepSize := range stepSizes {
		improved := true
		for improved {
			improved = search.sweep(ctx, settings, stepSize)
		}
	}
}

// sweep tries a step up in each setting, or else a step down, and reports whether it kept any.
func (c *coordinateSearch) sweep(ctx context.Context, settings []setting, stepSize float64) bool {
	improved := false
	for _, s := range settings {
		kept := c.tryStep(ctx, s, stepSize)
		if !kept {
			kept = c.tryStep(ctx, s, -stepSize)
		}
		improved = improved || kept
	}
	return improved
}

// tryStep moves a setting by a signed share of its range. It keeps the move if that lowers the loss, and reports
// whether it did.
func (c *coordinateSearch) tryStep(ctx context.Context, s setting, stepSize float64) bool {
	previous := *s.value
	factor := math.Pow(s.high/s.low, stepSize)
	moved := min(max(previous*factor, s.low), s.high)
	if moved == previous || ctx.Err() != nil {
		return false
	}

	*s.value = moved
	loss := c.loss()
	if loss < c.bestLoss-minImprovement {
		c.bestLoss = loss
		return true
	}
	*s.value = previous
	return false
}

// loss returns the predictor's error relative to LSR's, summed over the horizons, so that each horizon counts alike.
func (c *coordinateSearch) loss() float64 {
	loss := 0.0
	for horizon, degrees := range c.summedErrors(c.predictor) {
		loss += degrees / (c.lsrErrors[horizon] + 1) // LSR's error is 0 if no head moves
	}
	return loss
}

// summedErrors returns the sum of a predictor's errors on the viewings, in degrees, by horizon.
func (c *coordinateSearch) summedErrors(predictor predict.Predictor) [len(horizons)]float64 {
	var sums [len(horizons)]float64
	for i := range c.viewings {
		for p := range c.viewings[i].predictions(predictor, c.interval) {
			sums[p.horizon] += p.errorDegrees()
		}
	}
	return sums
}
