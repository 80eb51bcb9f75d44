// This file measures a predictor's accuracy on each viewing, and sums that up over viewings.

package predictfit

import (
	"math"
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// scoringInterval is the time between the moments of a viewing at which predictions are scored.
	scoringInterval = 500 * time.Millisecond
	// fieldOfView is the width and the height of a viewport, in degrees.
	fieldOfView = 100
	// raysAcross is how many rays along each side of a viewport sample the tiles' shares of it. More are more exact,
	// and slower.
	raysAcross = 12
	// z95 is the half-width of a normal distribution's 95% interval, in standard deviations.
	z95 = 1.96
)

// accuracy holds running means over the predictions of one viewing at one horizon.
type accuracy struct {
	predictions  float64 // how many the means are over
	errorDegrees float64
	covered      float64 // the share of the true viewport that lies in the predicted tiles
	tiles        float64 // the number of predicted tiles
}

// add takes one more prediction into the means.
func (a *accuracy) add(errorDegrees, covered, tiles float64) {
	a.predictions++
	a.errorDegrees += (errorDegrees - a.errorDegrees) / a.predictions
	a.covered += (covered - a.covered) / a.predictions
	a.tiles += (tiles - a.tiles) / a.predictions
}

// viewingAccuracy is a predictor's accuracy on one viewing, by horizon.
type viewingAccuracy [len(horizons)]accuracy

// measureAccuracy returns a predictor's accuracy on each viewing. The predicted tiles are those that the player would
// request: the tiles in the predicted viewport, widened by the player's margin.
func measureAccuracy(predictor predict.Predictor, viewings []viewing, tiling *sphere.Tiling) []viewingAccuracy {
	accuracies := make([]viewingAccuracy, len(viewings))
	margin := player.DefaultConfig("").Margin

	// These two buffers are reused for each prediction.
	var predictedTiles []uint16
	actualShares := make([]float32, tiling.Tiles()) // each tile's share of the true viewport

	for i := range viewings {
		for p := range viewings[i].predictions(predictor, scoringInterval) {
			predictedTiles = tiling.Visible(predictedTiles[:0], viewportAt(p.predicted).Widen(margin))
			tiling.Shares(actualShares, viewportAt(p.actual), raysAcross)
			covered := 0.0
			for _, tile := range predictedTiles {
				covered += float64(actualShares[tile])
			}
			accuracies[i][p.horizon].add(p.errorDegrees(), covered, float64(len(predictedTiles)))
		}
	}
	return accuracies
}

func viewportAt(pose sphere.Pose) sphere.Viewport {
	return sphere.Viewport{Pose: pose, Width: fieldOfView, Height: fieldOfView}
}

// summarise returns a predictor's score at horizons[horizon], in which each viewing has the same weight. baseline is
// LSR's accuracy on the same viewings.
func summarise(name string, horizon int, accuracies, baseline []viewingAccuracy) Score {
	score := Score{Predictor: name, Ahead: horizons[horizon].Seconds()}
	viewings := float64(len(accuracies))
	meanSquaredGain := 0.0
	for i := range accuracies {
		measured := accuracies[i][horizon]
		gain := baseline[i][horizon].errorDegrees - measured.errorDegrees
		score.Error += measured.errorDegrees / viewings
		score.Covered += measured.covered / viewings
		score.Tiles += measured.tiles / viewings
		score.Gain += gain / viewings
		meanSquaredGain += gain * gain / viewings
	}

	variance := max(meanSquaredGain-score.Gain*score.Gain, 0)
	standardError := math.Sqrt(variance / max(viewings-1, 1))
	score.Interval = z95 * standardError
	return score
}
