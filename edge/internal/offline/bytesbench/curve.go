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
	CRF  int     `json:"crf,omitempty"` // of a rival's stream: x264's constant rate factor
}

// Curve is points in the order of rising rate.
type Curve []Point

// with returns the curve with one more point.
func (c Curve) with(p Point) Curve {
	extended := append(slices.Clone(c), p)
	slices.SortFunc(extended, func(a, b Point) int { return cmp.Compare(a.Rate, b.Rate) })
	return extended
}

// rateFor returns the rate that buys a PSNR, by interpolating its logarithm between
// the points on either side. It reports false beyond the curve's ends.
func (c Curve) rateFor(psnr float64) (rate float64, ok bool) {
	for i := 1; i < len(c); i++ {
		low, high := c[i-1], c[i]
		if psnr < low.PSNR || psnr > high.PSNR {
			continue
		}
		if psnr == low.PSNR {
			return low.Rate, true
		}
		along := (psnr - low.PSNR) / (high.PSNR - low.PSNR)
		return low.Rate * math.Pow(high.Rate/low.Rate, along), true
	}
	return 0, false
}
