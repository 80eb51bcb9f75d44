// Package predictfit fits the player's viewport predictors to head traces, and scores them on other viewers.
// docs/research/prediction.md has the method.
package predictfit

import (
	"context"
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/shared/sphere"
)

// predictorNames lists the predictors to score. The first is the baseline: LSR predicts that the head stays still.
var predictorNames = []string{"lsr", "linear", "crowd"}

// Options describe the video and the player.
type Options struct {
	Grid    sphere.Grid   // the video's tiles
	Segment time.Duration // the length of a segment
	// Fit fits the predictors' settings to the traces. Otherwise the player's own settings are scored.
	Fit bool
}

// Result is the outcome of Run.
type Result struct {
	Generated      bool `json:"generated_heads"` // the traces are generated, and not recorded from people
	FittedViewings int  `json:"fitted_viewings"`
	ScoredViewings int  `json:"scored_viewings"`
	// Settings are the values that were scored, by predictor and then by name.
	Settings map[string]map[string]float64 `json:"settings"`
	// Scores are in order of predictor, and then of horizon.
	Scores []Score `json:"scores"`
}

// Score is how well one predictor does at one horizon.
type Score struct {
	Predictor string `json:"predictor"`
	// Ahead is the horizon: how far ahead the predictions are, in seconds.
	Ahead float64 `json:"ahead_s"`
	// Error is the mean great-circle distance to the true gaze, in degrees.
	Error float64 `json:"error_deg"`
	// Gain is how much lower Error is than LSR's.
	Gain float64 `json:"gain_deg"`
	// Interval is the half-width of Gain's 95% confidence interval, over viewings.
	Interval float64 `json:"gain_interval_deg"`
	// Covered is the mean share of the true viewport that lies in the predicted tiles.
	Covered float64 `json:"covered"`
	// Tiles is the mean number of predicted tiles.
	Tiles float64 `json:"tiles"`
}

// Run scores each predictor on the later half of every video's viewers. With Options.Fit, it first fits the predictor
// to the earlier half.
func Run(ctx context.Context, set *headtrace.Set, options Options) (*Result, error) {
	training, test := splitViewings(set, options.Segment)
	if len(test) == 0 || (options.Fit && len(training) == 0) {
		return nil, fmt.Errorf("there are too few viewers: "+
			"fitting needs two of one video, and scoring one, each of over %v", minTraceDuration)
	}
	result := &Result{Generated: set.Generated, ScoredViewings: len(test), Settings: map[string]map[string]float64{}}

	var baseline []viewingAccuracy
	for _, name := range predictorNames {
		predictor, err := predict.New(name)
		if err != nil {
			return nil, err
		}
		if options.Fit {
			result.FittedViewings = len(training)
			fit(ctx, predictor, training)
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		result.Settings[name] = settingValues(predictor)

		accuracies := measureAccuracy(predictor, test, sphere.NewTiling(options.Grid))
		if baseline == nil {
			baseline = accuracies
		}
		for horizon := range horizons {
			result.Scores = append(result.Scores, summarise(name, horizon, accuracies, baseline))
		}
	}
	return result, nil
}
