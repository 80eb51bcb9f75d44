// This file tests whether two halves of the sample frames are the two eyes of one scene.

package source

import "math"

const (
	// maxEyeDifference is the most that two eyes differ, in mean grey levels, however much contrast the scene has.
	maxEyeDifference = 24
	// comparedRows is how many evenly spaced rows of the two pictures are compared.
	comparedRows = 48

	// Each row is tried at every parallax up to maxParallax either way, in steps of parallaxStep. All are fractions
	// of the width. parallaxSlack keeps rounding errors from losing the last step.
	maxParallax   = 0.03
	parallaxStep  = 0.005
	parallaxSlack = 0.001

	// repeatRatio marks a picture as repetitive: at some wrong offset, it differs by less than this fraction of the
	// largest difference at one.
	repeatRatio = 0.35
)

// matchAsEyes compares two pictures as the eyes of one scene. A chart of stripes or repeats would match at wrong
// offsets too, and so scores NaN.
func (p greyPicture) matchAsEyes(other greyPicture) matchScore {
	aligned := p.differenceAtOffset(other, 0, 0)
	if aligned > maxEyeDifference {
		return noMatch
	}

	// At these offsets, the pictures of a natural scene are unrelated.
	byThird := p.differenceAtOffset(other, 1.0/3, 0)
	byHalf := p.differenceAtOffset(other, 0.5, 0)
	byFifth := p.differenceAtOffset(other, 0.2, 0)
	downwards := p.differenceAtOffset(other, 0, 0.5)

	unrelated := max(byThird, byHalf, byFifth)
	if min(byThird, byHalf, byFifth, downwards) < repeatRatio*unrelated {
		return matchScore(math.NaN())
	}
	return newMatchScore(aligned, unrelated)
}

// differenceAtOffset returns the mean difference from another picture that is offset by fractions of its width and
// height, wrapping at its edges. Each row is compared at the parallax that suits it best.
func (p greyPicture) differenceAtOffset(other greyPicture, offsetU, offsetV float64) float64 {
	var mean float64
	for i := range comparedRows {
		v := (float64(i) + 0.5) / comparedRows
		row := p.row(v)

		least := math.Inf(1)
		for parallax := -maxParallax; parallax < maxParallax+parallaxSlack; parallax += parallaxStep {
			shifted := other.samplePath(lineSamples, func(t float64) (float64, float64) {
				return math.Mod(1+t+offsetU+parallax, 1), math.Mod(v+offsetV, 1)
			})
			least = min(least, row.difference(shifted))
		}
		mean += least / comparedRows
	}
	return mean
}
