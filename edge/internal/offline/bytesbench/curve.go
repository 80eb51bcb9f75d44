package bytesbench

import (
	"cmp"
	"math"
	"slices"
)

// Point is a rate and the picture that it buys.
type Point struct {
	Rate float64 `json:"bit_s"`
	PSNR float64 `json:"viewport_psnr_db"`
	SSIM float64 `json:"viewport_ssim,omitempty"` // the tiled player has one only under Options.SSIM
	CRF  int     `json:"crf,omitempty"`           // of a rival's stream: x264's constant rate factor
}

// metric is a measure of a picture, at equal values of which two rates are compared.
type metric struct {
	name     string
	decibels func(Point) float64
}

var (
	psnrMetric = metric{name: "PSNR", decibels: func(p Point) float64 { return p.PSNR }}
	// ssimMetric is 1 − SSIM in decibels, as x264 reports it. Like PSNR, that rises about evenly with each
	// doubling of the rate.
	ssimMetric = metric{name: "SSIM", decibels: func(p Point) float64 { return -10 * math.Log10(1-p.SSIM) }}
)

// Curve is points in the order of rising rate.
type Curve []Point

// with returns the curve with one more point.
func (c Curve) with(p Point) Curve {
	extended := append(slices.Clone(c), p)
	slices.SortFunc(extended, func(a, b Point) int { return cmp.Compare(a.Rate, b.Rate) })
	return extended
}

// around returns the neighbouring points that lie on either side of so many decibels of a metric. It reports false
// beyond the curve's ends.
func (c Curve) around(m metric, decibels float64) (low, high Point, ok bool) {
	for i := 1; i < len(c); i++ {
		low, high = c[i-1], c[i]
		if m.decibels(low) <= decibels && decibels <= m.decibels(high) {
			return low, high, true
		}
	}
	return Point{}, Point{}, false
}

// rateFor returns the rate that buys so many decibels of a metric, by interpolating its
// logarithm between the points on either side. It reports false beyond the curve's ends.
func (c Curve) rateFor(m metric, decibels float64) (rate float64, ok bool) {
	low, high, ok := c.around(m, decibels)
	if !ok {
		return 0, false
	}
	if decibels == m.decibels(low) {
		return low.Rate, true
	}
	along := (decibels - m.decibels(low)) / (m.decibels(high) - m.decibels(low))
	return low.Rate * math.Pow(high.Rate/low.Rate, along), true
}
