// Package predictfit fits the player's predictors to head traces, and scores them
// on other viewers. docs/research/prediction.md has the method.
package predictfit

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/shared/sphere"
)

// Options describe the video and the player.
type Options struct {
	Grid    sphere.Grid
	Segment time.Duration
	// Fit fits the settings to the traces. Otherwise the player's own are scored.
	Fit bool
}

// Result is the outcome of Run.
type Result struct {
	Generated      bool `json:"generated_heads"`
	FittedViewings int  `json:"fitted_viewings"`
	ScoredViewings int  `json:"scored_viewings"`
	// Settings are by predictor, then by name.
	Settings map[string]map[string]float64 `json:"settings"`
	Scores   []Score                       `json:"scores"`
}

// Score is how well one predictor sees one distance ahead.
type Score struct {
	Predictor string  `json:"predictor"`
	Ahead     float64 `json:"ahead_s"`
	// Error is the mean great-circle distance to the true gaze, in degrees.
	Error float64 `json:"error_deg"`
	// Gain is how much less that is than lsr's, and Interval the half-width of
	// Gain's 95% interval over viewings.
	Gain     float64 `json:"gain_deg"`
	Interval float64 `json:"gain_interval_deg"`
	// Covered is the mean share of the true view that lies in the tiles predicted,
	// and Tiles their mean number.
	Covered float64 `json:"covered"`
	Tiles   float64 `json:"tiles"`
}

// Run scores each predictor on the later half of every video's viewers, after
// fitting it, if asked, to the earlier half.
func Run(ctx context.Context, set *headtrace.Set, o Options) (*Result, error) {
	earlier, later := split(set, o.Segment)
	if len(later) == 0 || o.Fit && len(earlier) == 0 {
		return nil, fmt.Errorf("there are too few viewers: fitting needs two of one video, and scoring one, each of over %v", warmUp+horizons[len(horizons)-1])
	}
	result := &Result{Generated: set.Generated, ScoredViewings: len(later), Settings: map[string]map[string]float64{}}
	var baseline [][len(horizons)]tally
	for _, name := range []string{"lsr", "linear", "crowd"} {
		p, err := predict.New(name)
		if err != nil {
			return nil, err
		}
		if o.Fit {
			result.FittedViewings = len(earlier)
			fit(ctx, p, earlier)
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		result.Settings[name] = map[string]float64{}
		for _, s := range settingsOf(p) {
			result.Settings[name][s.name] = *s.value
		}
		tallies := score(p, later, sphere.NewTiling(o.Grid))
		if baseline == nil {
			baseline = tallies
		}
		for h := range horizons {
			result.Scores = append(result.Scores, sumUp(name, h, tallies, baseline))
		}
	}
	return result, nil
}

// sumUp gives each viewing the same weight.
func sumUp(name string, h int, tallies, baseline [][len(horizons)]tally) Score {
	s, n, squares := Score{Predictor: name, Ahead: horizons[h].Seconds()}, float64(len(tallies)), 0.0
	for i := range tallies {
		t := tallies[i][h]
		gain := baseline[i][h].error - t.error
		s.Error, s.Covered, s.Tiles = s.Error+t.error/n, s.Covered+t.covered/n, s.Tiles+t.tiles/n
		s.Gain, squares = s.Gain+gain/n, squares+gain*gain/n
	}
	s.Interval = 1.96 * math.Sqrt(max(squares-s.Gain*s.Gain, 0)/max(n-1, 1))
	return s
}
