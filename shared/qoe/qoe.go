// Package qoe scores a viewing by equations 3 to 8 of Ye et al., "VRCT: A
// Viewport Reconstruction-Based 360° Video Caching Solution for Tile-Adaptive
// Streaming".
//
// The paper leaves open how quality follows from bitrate. Here it is the rate of
// the tile's rung of the ladder in Mbit/s, averaged over the view, with the base
// counting as 0. Scores thus compare policies on one ladder, not one ladder with another.
package qoe

import (
	"math"
	"time"
)

// The paper's weights, against 1 for quality.
const (
	stallWeight  = 0.25 // a second
	changeWeight = 0.25
)

// Score is equation 7, for a segment of a quality that follows one of another.
func Score(quality, before float64, waited time.Duration) float64 {
	return quality - stallWeight*waited.Seconds() - changeWeight*math.Abs(quality-before)
}

// Worth returns the share of its rung's rate that a reconstructed tile counts
// for, given its error, the origin tile's and the base's. Error is about inversely
// proportional to rate; the scale runs from 0 at the base to 1 at the origin's tile.
func Worth(mse, origin, base float64) float64 {
	switch {
	case mse >= base:
		return 0
	case mse <= origin:
		return 1
	}
	return origin / mse * (base - mse) / (base - origin)
}

// Viewing scores one viewer's segments in the order played. The zero value is ready to use.
type Viewing struct {
	segments     int
	sum, quality float64
}

// Add returns the score of the next segment (equation 7), given the mean ladder
// rate in view in bit/s and the time spent waiting for it.
func (v *Viewing) Add(bitrate float64, waited time.Duration) float64 {
	quality := bitrate / 1e6
	if v.segments == 0 {
		v.quality = quality
	}
	score := Score(quality, v.quality, waited)
	v.segments, v.sum, v.quality = v.segments+1, v.sum+score, quality
	return score
}

// Score returns the mean over the segments so far (equation 8), or 0 if there are none.
func (v *Viewing) Score() float64 { return v.sum / float64(max(v.segments, 1)) }

// PSNR converts a mean squared error on the 8-bit scale to decibels, at most 100.
func PSNR(mse float64) float64 { return min(10*math.Log10(255*255/mse), 100) }

// MSE is the inverse of PSNR.
func MSE(psnr float64) float64 { return 255 * 255 / math.Pow(10, psnr/10) }
