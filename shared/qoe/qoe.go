// Package qoe scores the quality of experience of a viewing by equations 3 to 8 of
// Ye et al., "VRCT: A Viewport Reconstruction-Based 360° Video Caching Solution for
// Tile-Adaptive Streaming". A segment scores its quality, less penalties for
// stalling and for a change of quality.
//
// The paper leaves open how quality follows from bitrate. Here it is the bitrate of
// the tile's rung of the ladder in Mbit/s, averaged over the view, with the base
// counting as 0. Scores thus compare policies on one ladder, not one ladder with another.
package qoe

import (
	"math"
	"time"
)

// The paper's weights, against 1 for quality.
const (
	stallWeight  = 0.25 // for each second of stalling
	changeWeight = 0.25 // for each unit by which quality differs from the segment before
)

const (
	bitsPerMegabit = 1e6
	// peakValue is the largest sample on the 8-bit scale.
	peakValue = 255
	// maxPSNR, in decibels, stands for the infinite PSNR of a picture without error.
	maxPSNR = 100
)

// Score returns the score of one segment (equation 7), given its quality, that of the
// segment before it, and the time spent stalled.
func Score(quality, previousQuality float64, stalled time.Duration) float64 {
	return quality - stallWeight*stalled.Seconds() - changeWeight*math.Abs(quality-previousQuality)
}

// Worth returns the share of its rung's bitrate that a reconstructed tile counts for.
// It takes the mean squared errors of that tile, of the origin's tile and of the base.
//
// Error is about inversely proportional to bitrate, so the share is linear in 1/mse. It
// runs from 0 at the base's error to 1 at the error of the origin's tile.
func Worth(mse, originMSE, baseMSE float64) float64 {
	switch {
	case mse >= baseMSE:
		return 0
	case mse <= originMSE:
		return 1
	}
	// This is (1/mse − 1/baseMSE) / (1/originMSE − 1/baseMSE), multiplied out.
	return originMSE / mse * (baseMSE - mse) / (baseMSE - originMSE)
}

// Viewing scores one viewer's segments in the order played. The zero value is ready to use.
type Viewing struct {
	segments    int
	scoreSum    float64
	lastQuality float64 // in Mbit/s
}

// Add returns the score of the next segment (equation 7), given the mean ladder
// bitrate in view in bit/s and the time spent stalled for the segment.
func (v *Viewing) Add(bitrate float64, stalled time.Duration) float64 {
	quality := bitrate / bitsPerMegabit
	if v.segments == 0 {
		v.lastQuality = quality // the first segment has none before it to differ from
	}
	score := Score(quality, v.lastQuality, stalled)

	v.segments++
	v.scoreSum += score
	v.lastQuality = quality
	return score
}

// Score returns the mean over the segments so far (equation 8), or 0 if there are none.
func (v *Viewing) Score() float64 { return v.scoreSum / float64(max(v.segments, 1)) }

// PSNR converts a mean squared error on the 8-bit scale to decibels, at most 100.
func PSNR(mse float64) float64 { return min(10*math.Log10(peakValue*peakValue/mse), maxPSNR) }

// MSE converts decibels to a mean squared error on the 8-bit scale. It is the inverse of PSNR.
func MSE(psnr float64) float64 { return peakValue * peakValue / math.Pow(10, psnr/10) }
