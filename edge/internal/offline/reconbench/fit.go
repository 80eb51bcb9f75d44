package reconbench

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/support/nn"
)

const (
	// caution is the share of tiles that should turn out no worse than predicted.
	caution = 0.8
	// ridge holds coefficients back, as a few clips show little of what there is.
	ridge = 3e-4
	// Errors are compared with this added, since nobody sees the difference between 0.1 and 0.2.
	faintError = 0.5
)

func decibels(a, b float64) float64 { return 10 * math.Log10((a+faintError)/(b+faintError)) }

// Fit returns the predictor that suits some clips' measurements.
func Fit(clips []*Measurements) reconplan.Predictor {
	p := reconplan.Predictor{Version: reconplan.PredictorVersion}
	var batches []Batch
	for _, clip := range clips {
		batches = append(batches, clip.Batches...)
	}
	p.Work = fitWork(batches)
	for i, method := range reconplan.Methods {
		var outcomes []*Outcome
		for _, clip := range clips {
			for k := range clip.Outcomes {
				if clip.Outcomes[k].Plan.Method == method {
					outcomes = append(outcomes, &clip.Outcomes[k])
				}
			}
		}
		c := &p.Methods[i]
		if c.Margin = 1; len(outcomes) == 0 {
			continue
		}
		c.Error = fitShare(outcomes, func(o *Outcome) (floor, span, truth float64) {
			return o.Facts.Floor + faintError, o.Facts.Span, o.MSE + faintError
		})
		c.Size = fitShare(outcomes, func(o *Outcome) (floor, span, truth float64) { return 0, 2 * o.Facts.Bytes, float64(o.Bytes) })
		var ratios []float64
		for _, o := range outcomes {
			ratios = append(ratios, (o.MSE+faintError)/(c.MSE(&o.Facts)+faintError))
		}
		slices.Sort(ratios)
		c.Margin = rounded(max(stat.Quantile(caution, stat.Empirical, ratios, nil), 1))
	}
	return p
}

// fitShare fits floor + span × logistic(coefficients · terms) to the truth, by the
// logarithm of their ratio. Large misses count in proportion, not squared.
func fitShare(outcomes []*Outcome, of func(*Outcome) (floor, span, truth float64)) (coefficients [reconplan.Terms]float64) {
	const smallMiss = 0.1
	slope := func(gradient, x []float64) {
		for k := 1; k < len(x); k++ {
			gradient[k] = 2 * ridge * x[k]
		}
		for _, o := range outcomes {
			floor, span, truth := of(o)
			share := 1 / (1 + math.Exp(-floats.Dot(x, o.Facts.Terms[:])))
			miss := math.Log((floor + span*share) / truth)
			size := math.Hypot(miss, smallMiss)
			floats.AddScaled(gradient, miss/size*span*share*(1-share)/(floor+span*share)/float64(len(outcomes)), o.Facts.Terms[:])
		}
	}
	for k, v := range minimise(make([]float64, reconplan.Terms), slope) {
		coefficients[k] = rounded(v)
	}
	return coefficients
}

// fitWork fits by relative error. It varies the square roots of the costs, which keeps them positive.
func fitWork(batches []Batch) (costs [reconplan.Loads]float64) {
	var usual [reconplan.Loads]float64
	for _, b := range batches {
		floats.AddScaled(usual[:], 1/b.Seconds/float64(len(batches)), b.Load[:])
	}
	floats.AddConst(1e-9, usual[:])
	roots := minimise(slices.Repeat([]float64{0.5}, reconplan.Loads), func(gradient, x []float64) {
		for _, b := range batches {
			miss := -1.0
			for k, load := range b.Load {
				miss += x[k] * x[k] * load / usual[k] / b.Seconds
			}
			for k, load := range b.Load {
				gradient[k] += 4 * miss * x[k] * load / usual[k] / b.Seconds
			}
		}
	})
	for k, root := range roots {
		costs[k] = rounded(root * root / usual[k])
	}
	return costs
}

// minimise follows a loss's gradient downhill from x.
func minimise(x []float64, slope func(gradient, x []float64)) []float64 {
	const steps, rate = 1500, 0.1
	var adam nn.Adam
	gradient, weights, slopes := make([]float64, len(x)), make([]float32, len(x)), make([]float32, len(x))
	for step := range steps {
		clear(gradient)
		slope(gradient, x)
		for k := range x {
			weights[k], slopes[k] = float32(x[k]), float32(gradient[k])
		}
		adam.Rate = rate * nn.Schedule(step, steps)
		adam.Step(weights, slopes)
		for k, w := range weights {
			x[k] = float64(w)
		}
	}
	return x
}

func rounded(v float64) float64 { return math.Round(v*1e6) / 1e6 }

// Check says how well tiles were predicted by a fit that left their clip out.
type Check struct {
	Pattern string `json:"pattern"`
	Tiles   int    `json:"tiles"`
	// Gain is the mean measured gain on the base, and Spread its mean distance from that: the error of always guessing the mean.
	Gain   float64 `json:"gain_db"`
	Spread float64 `json:"spread_db"`
	Error  float64 `json:"error_db"` // mean absolute, with the margin
	Bias   float64 `json:"bias_db"`  // measured less predicted
	// Overstated tiles were over 1 dB worse than predicted. Harmful ones were predicted to gain on the base, and lost over 0.1 dB.
	Overstated float64 `json:"overstated"`
	Harmful    float64 `json:"harmful"`
	SizeError  float64 `json:"size_error"` // mean, relative
}

// CrossCheck leaves out each clip in turn. It returns a check for each pattern of inputs, and the mean relative error of the work.
func CrossCheck(clips []*Measurements) (checks []Check, workError float64) {
	gains, sums, batches := map[string][]float64{}, map[string]*Check{}, 0.0
	for i, clip := range clips {
		p := Fit(slices.Delete(slices.Clone(clips), i, i+1))
		for _, b := range clip.Batches {
			workError, batches = workError+math.Abs(floats.Dot(p.Work[:], b.Load[:])/b.Seconds-1), batches+1
		}
		for _, o := range clip.Outcomes {
			name, c := o.Pattern(), &p.Methods[o.Plan.Method-reconplan.Transcode]
			sum, predicted := cmp.Or(sums[name], &Check{Pattern: name}), c.Margin*c.MSE(&o.Facts)
			gain, better := decibels(o.BaseMSE, o.MSE), decibels(predicted, o.MSE)
			sums[name], gains[name] = sum, append(gains[name], gain)
			sum.Error, sum.Bias, sum.SizeError = sum.Error+math.Abs(better), sum.Bias+better, sum.SizeError+math.Abs(c.Bytes(&o.Facts)/float64(o.Bytes)-1)
			if better < -1 {
				sum.Overstated++
			}
			if predicted < o.BaseMSE && gain < -0.1 {
				sum.Harmful++
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(sums)) {
		c := *sums[name]
		c.Tiles, c.Gain = len(gains[name]), stat.Mean(gains[name], nil)
		for _, gain := range gains[name] {
			c.Spread += math.Abs(gain - c.Gain)
		}
		for _, sum := range []*float64{&c.Spread, &c.Error, &c.Bias, &c.Overstated, &c.Harmful, &c.SizeError} {
			*sum /= float64(c.Tiles)
		}
		checks = append(checks, c)
	}
	return checks, workError / max(batches, 1)
}
