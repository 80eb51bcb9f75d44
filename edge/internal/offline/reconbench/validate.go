package reconbench

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
)

// This file checks the predictor by leave-one-out cross-validation over clips.

const (
	// overstatedDB is how many decibels worse than predicted a tile must be to count as overstated.
	overstatedDB = 1
	// harmfulDB is how many decibels a tile that was predicted to beat the base must lose to it, to count as harmful.
	harmfulDB = 0.1
)

// HeldOutScore says how well the tiles with one pattern of inputs were predicted, each by a fit that left its clip out.
type HeldOutScore struct {
	// Pattern names the method, and for guided the inputs that it had.
	Pattern string `json:"pattern"`
	Tiles   int    `json:"tiles"`
	// Gain is the mean measured gain over the base.
	Gain float64 `json:"gain_db"`
	// Spread is the mean distance of a tile's gain from Gain: the error of always guessing the mean.
	Spread float64 `json:"spread_db"`
	// Error is the mean absolute error of the prediction, with its margin.
	Error float64 `json:"error_db"`
	// Bias is the mean of the measured gain less the predicted.
	Bias float64 `json:"bias_db"`
	// Overstated is the share of tiles that were over 1 dB worse than predicted.
	Overstated float64 `json:"overstated"`
	// Harmful is the share of tiles that were predicted to gain over the base, and lost over 0.1 dB to it.
	Harmful float64 `json:"harmful"`
	// SizeError is the mean relative error of the predicted size.
	SizeError float64 `json:"size_error"`
}

// CrossValidate leaves out each clip in turn, fits a predictor to the others, and tries it on that clip. It returns a
// HeldOutScore for each pattern of inputs, sorted by name, and the mean relative error of the predicted processor time.
func CrossValidate(clips []*Measurements) (checks []HeldOutScore, workError float64) {
	tallies := map[string]*tally{} // by pattern
	var workErrorSum, batchCount float64

	for i, heldOut := range clips {
		others := slices.Delete(slices.Clone(clips), i, i+1)
		predictor := FitPredictor(others)

		for _, batch := range heldOut.Batches {
			predictedSeconds := floats.Dot(predictor.Work[:], batch.Load[:])
			workErrorSum += math.Abs(predictedSeconds/batch.Seconds - 1)
			batchCount++
		}

		for _, outcome := range heldOut.Outcomes {
			pattern := outcome.inputPattern()
			if tallies[pattern] == nil {
				tallies[pattern] = new(tally)
			}
			// The methods are numbered from Transcode, in the order of predictor.Methods.
			coefficients := &predictor.Methods[outcome.Plan.Method-reconplan.Transcode]
			tallies[pattern].add(&outcome, coefficients)
		}
	}

	for _, pattern := range slices.Sorted(maps.Keys(tallies)) {
		checks = append(checks, tallies[pattern].check(pattern))
	}
	return checks, workErrorSum / max(batchCount, 1)
}

// tally gathers the sums behind a HeldOutScore.
type tally struct {
	gains        []float64 // each tile's, in decibels over the base
	errorSum     float64
	biasSum      float64
	sizeErrorSum float64
	overstated   int
	harmful      int
}

// add compares one outcome with what its method's coefficients predict.
func (t *tally) add(outcome *Outcome, coefficients *reconplan.Coefficients) {
	predictedMSE := coefficients.Margin * coefficients.MSE(&outcome.Facts)
	predictedBytes := coefficients.Bytes(&outcome.Facts)
	gainOverBase := gainDB(outcome.BaseMSE, outcome.MSE)
	gainOverPrediction := gainDB(predictedMSE, outcome.MSE)

	t.gains = append(t.gains, gainOverBase)
	t.errorSum += math.Abs(gainOverPrediction)
	t.biasSum += gainOverPrediction
	t.sizeErrorSum += math.Abs(predictedBytes/float64(outcome.Bytes) - 1)
	if gainOverPrediction < -overstatedDB {
		t.overstated++
	}
	if predictedMSE < outcome.BaseMSE && gainOverBase < -harmfulDB {
		t.harmful++
	}
}

// check turns the sums into means.
func (t *tally) check(pattern string) HeldOutScore {
	meanGain := stat.Mean(t.gains, nil)
	var spreadSum float64
	for _, gain := range t.gains {
		spreadSum += math.Abs(gain - meanGain)
	}

	tiles := float64(len(t.gains))
	return HeldOutScore{
		Pattern:    pattern,
		Tiles:      len(t.gains),
		Gain:       meanGain,
		Spread:     spreadSum / tiles,
		Error:      t.errorSum / tiles,
		Bias:       t.biasSum / tiles,
		Overstated: float64(t.overstated) / tiles,
		Harmful:    float64(t.harmful) / tiles,
		SizeError:  t.sizeErrorSum / tiles,
	}
}

// gainDB returns how many decibels better a mean squared error is than a baseline, once mseOffset is added to both.
func gainDB(baselineMSE, mse float64) float64 {
	return 10 * math.Log10((baselineMSE+mseOffset)/(mse+mseOffset))
}
