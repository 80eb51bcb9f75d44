package experiment

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// upperQuantile bounds a two-sided 95% interval, which leaves 2.5% on each side.
const upperQuantile = 0.975

// Estimate is a metric's mean over seeds, with its confidence interval.
type Estimate struct {
	Mean float64 `json:"mean"`
	// CI95 is half the width of Student's 95% interval for the mean, or nil for one seed.
	CI95 *float64 `json:"ci95"`
	// Seeds holds each seed's value. Every row has the same viewings for the same seed and Zipf shape.
	Seeds []float64 `json:"seeds"`
}

// EstimateOf returns the mean and interval of one or more values. It keeps the slice.
func EstimateOf(values []float64) Estimate {
	estimate := Estimate{Mean: stat.Mean(values, nil), Seeds: values}
	if len(values) <= 1 {
		return estimate
	}

	count := float64(len(values))
	criticalValue := distuv.StudentsT{Sigma: 1, Nu: count - 1}.Quantile(upperQuantile)
	halfWidth := criticalValue * stat.StdDev(values, nil) / math.Sqrt(count)
	estimate.CI95 = &halfWidth
	return estimate
}

// Minus returns the paired difference from another row's estimate, seed by seed.
// Its interval is free of the variation between audiences, which both rows share.
func (e Estimate) Minus(other Estimate) Estimate {
	differences := make([]float64, len(e.Seeds))
	for i := range differences {
		differences[i] = e.Seeds[i] - other.Seeds[i]
	}
	return EstimateOf(differences)
}
