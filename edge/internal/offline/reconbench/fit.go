package reconbench

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/support/nn"
)

// This file fits the predictor of a reconstructed tile's error, size and processor time to measurements.

const (
	// marginQuantile is the share of tiles that should turn out no worse than predicted.
	marginQuantile = 0.8
	// ridgePenalty holds the coefficients near 0, since a few clips show little of what videos there are.
	ridgePenalty = 3e-4
	// mseOffset is added to errors before they are compared, since nobody sees the difference between 0.1 and 0.2.
	mseOffset = 0.5
	// huberDelta is the residual, as the logarithm of a ratio, above which it counts in proportion and not squared.
	huberDelta = 0.1

	// The settings of gradient descent. More steps would come nearer to the minimum, and take longer.
	descentSteps = 1500
	learningRate = 0.1
)

// FitPredictor returns the predictor that best fits some clips' measurements.
func FitPredictor(clips []*Measurements) reconplan.Predictor {
	var batches []Batch
	for _, clip := range clips {
		batches = append(batches, clip.Batches...)
	}

	predictor := reconplan.Predictor{Version: reconplan.PredictorVersion, Work: fitWork(batches)}
	for i, method := range reconplan.Methods {
		predictor.Methods[i] = fitMethod(outcomesOf(clips, method))
	}
	return predictor
}

// outcomesOf returns the outcomes of one method, from all the clips.
func outcomesOf(clips []*Measurements, method reconplan.Method) []*Outcome {
	var outcomes []*Outcome
	for _, clip := range clips {
		for i := range clip.Outcomes {
			if clip.Outcomes[i].Plan.Method == method {
				outcomes = append(outcomes, &clip.Outcomes[i])
			}
		}
	}
	return outcomes
}

// fitMethod fits the coefficients of one method's error and size, and then the margin on its error.
func fitMethod(outcomes []*Outcome) reconplan.Coefficients {
	coefficients := reconplan.Coefficients{Margin: 1}
	if len(outcomes) == 0 {
		return coefficients
	}

	coefficients.Error = fitLogistic(outcomes, func(o *Outcome) observation {
		return observation{floor: o.Facts.Floor + mseOffset, span: o.Facts.Span, measured: o.MSE + mseOffset}
	})
	coefficients.Size = fitLogistic(outcomes, func(o *Outcome) observation {
		// A tile is predicted to take up to twice the bytes of the origin's.
		return observation{floor: 0, span: 2 * o.Facts.Bytes, measured: float64(o.Bytes)}
	})

	var ratios []float64 // of the measured error to the predicted
	for _, outcome := range outcomes {
		predicted := coefficients.MSE(&outcome.Facts)
		ratios = append(ratios, (outcome.MSE+mseOffset)/(predicted+mseOffset))
	}
	slices.Sort(ratios)
	margin := stat.Quantile(marginQuantile, stat.Empirical, ratios, nil)
	coefficients.Margin = roundToMillionths(max(margin, 1))
	return coefficients
}

// observation is a measured value, and the range from floor to floor+span in which it is predicted.
type observation struct {
	floor    float64
	span     float64
	measured float64
}

// fitLogistic returns the coefficients with which
//
//	floor + span × logistic(coefficients · Facts.Terms)
//
// best predicts a value that observe takes from each outcome. A residual is the logarithm of the ratio of the
// prediction to the measurement. The loss is their mean pseudo-Huber loss, so outliers count little, plus a ridge.
func fitLogistic(outcomes []*Outcome, observe func(*Outcome) observation) [reconplan.Terms]float64 {
	addGradient := func(gradient, coefficients []float64) {
		// The first coefficient is the intercept, which is not penalised.
		for i := 1; i < len(coefficients); i++ {
			gradient[i] = 2 * ridgePenalty * coefficients[i]
		}

		for _, outcome := range outcomes {
			observed := observe(outcome)
			terms := outcome.Facts.Terms[:]
			logistic := 1 / (1 + math.Exp(-floats.Dot(coefficients, terms)))
			predicted := observed.floor + observed.span*logistic
			residual := math.Log(predicted / observed.measured)

			// This is the chain rule: from the loss to the residual, and from there to the dot product.
			lossSlope := residual / math.Hypot(residual, huberDelta)
			slope := lossSlope * observed.span * logistic * (1 - logistic) / predicted
			floats.AddScaled(gradient, slope/float64(len(outcomes)), terms)
		}
	}

	var rounded [reconplan.Terms]float64
	for i, coefficient := range minimise(make([]float64, reconplan.Terms), addGradient) {
		rounded[i] = roundToMillionths(coefficient)
	}
	return rounded
}

// fitWork returns the seconds that a unit of each part of a job's load takes, with the least squared relative error
// over the batches.
//
// It does not vary those costs directly. Each cost is root²/meanRate, which keeps it positive and gives all the roots
// a similar size.
func fitWork(batches []Batch) [reconplan.Loads]float64 {
	const (
		minRate     = 1e-9 // avoids dividing by 0 for a part that no batch has
		initialRoot = 0.5
	)

	var meanRate [reconplan.Loads]float64 // each part's load for each second
	for _, batch := range batches {
		floats.AddScaled(meanRate[:], 1/batch.Seconds/float64(len(batches)), batch.Load[:])
	}
	floats.AddConst(minRate, meanRate[:])

	addGradient := func(gradient, roots []float64) {
		for _, batch := range batches {
			relativeError := -1.0 // the predicted time over the measured, less 1
			for part, load := range batch.Load {
				relativeError += roots[part] * roots[part] * load / meanRate[part] / batch.Seconds
			}
			for part, load := range batch.Load {
				gradient[part] += 4 * relativeError * roots[part] * load / meanRate[part] / batch.Seconds
			}
		}
	}
	roots := minimise(slices.Repeat([]float64{initialRoot}, reconplan.Loads), addGradient)

	var costs [reconplan.Loads]float64
	for part, root := range roots {
		costs[part] = roundToMillionths(root * root / meanRate[part])
	}
	return costs
}

// minimise moves parameters down the gradient of a loss with Adam, in place, and returns them. addGradient adds the
// loss's gradient at the parameters to a slice of zeros.
func minimise(parameters []float64, addGradient func(gradient, parameters []float64)) []float64 {
	var adam nn.Adam
	gradient := make([]float64, len(parameters))
	// nn.Adam works in float32.
	parameters32 := make([]float32, len(parameters))
	gradient32 := make([]float32, len(parameters))

	for step := range descentSteps {
		clear(gradient)
		addGradient(gradient, parameters)
		for i := range parameters {
			parameters32[i] = float32(parameters[i])
			gradient32[i] = float32(gradient[i])
		}

		adam.Rate = learningRate * nn.RateSchedule(step, descentSteps)
		adam.Step(parameters32, gradient32)
		for i, parameter := range parameters32 {
			parameters[i] = float64(parameter)
		}
	}
	return parameters
}

// roundToMillionths rounds a fitted value to the six decimals that the predictor's file records.
func roundToMillionths(value float64) float64 {
	return math.Round(value*1e6) / 1e6
}
