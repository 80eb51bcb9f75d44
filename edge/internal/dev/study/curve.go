// This file has rate-distortion curves, and the saving of one stream over another at equal quality.

package main

import (
	"math"
	"slices"

	"github.com/panotile/panotile/edge/internal/offline/lab/chart"
	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

// point is a rate, and the quality that a viewer gets for it.
type point struct {
	rate float64 // in bit/s
	psnr float64 // of the viewport, in dB
}

// curve is a rate-distortion curve, with its points in rising order.
type curve []point

// rateFor returns the rate at which the curve reaches a PSNR. It interpolates the logarithm of the rate between two
// points, and never extrapolates: beyond the curve's ends it returns NaN.
func (c curve) rateFor(psnr float64) float64 {
	for i := 1; i < len(c); i++ {
		low, high := c[i-1], c[i]
		if psnr >= low.psnr && psnr <= high.psnr {
			fraction := (psnr - low.psnr) / (high.psnr - low.psnr)
			return low.rate * math.Pow(high.rate/low.rate, fraction)
		}
	}
	return math.NaN()
}

// upTo returns a copy of the curve without its points above a rate.
func (c curve) upTo(rate float64) curve {
	return slices.DeleteFunc(slices.Clone(c), func(p point) bool { return p.rate > rate })
}

// series returns the curve as a line of a chart, in Mbit/s and dB.
func (c curve) series(name string) chart.Series {
	series := chart.Series{Name: name}
	for _, p := range c {
		series.Points = append(series.Points, chart.Point{X: p.rate / 1e6, Y: p.psnr})
	}
	return series
}

// pointOf returns what the viewers of one seed were sent and saw, in a run of the lab.
func pointOf(run metrics, seed int) point {
	return point{rate: run["viewer_bit_s"].Seeds[seed], psnr: run["viewport_psnr_db"].Seeds[seed]}
}

// saving returns the share of an untiled stream's bytes that tiles save at equal viewport PSNR, as the mean over some
// tiled runs. untiled has a curve for each seed of those runs.
func saving(untiled []curve, runs ...metrics) experiment.Estimate {
	bySeed := make([]float64, len(untiled))
	for seed, untiledCurve := range untiled {
		for _, run := range runs {
			tiled := pointOf(run, seed)
			saved := 1 - tiled.rate/untiledCurve.rateFor(tiled.psnr)
			bySeed[seed] += saved / float64(len(runs))
		}
	}
	return experiment.EstimateOf(bySeed)
}
