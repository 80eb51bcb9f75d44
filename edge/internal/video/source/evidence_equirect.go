// This file tests sample frames for the signs of an equirectangular picture of a whole sphere.

package source

import "math"

// matchSides compares the left edge with the right, which meet in a whole sphere. Black borders around a lit picture
// do not count as meeting.
func (p greyPicture) matchSides() matchScore {
	const (
		// The edges are judged against columns that are spread over the inside, from 0.15 to 0.85 of the width.
		innerColumns  = 8
		firstColumn   = 0.15
		columnSpacing = 0.1

		// The edges are black borders if their lit fractions sum to less than maxBorderLit, while over minInsideLit
		// of the inside is lit.
		maxBorderLit = 0.02
		minInsideLit = 0.5
	)
	left, right := p.column(0), p.column(1)

	var unrelated, insideLit float64
	for i := range innerColumns {
		inner := p.column(firstColumn + columnSpacing*float64(i))
		unrelated += (left.difference(inner) + right.difference(inner)) / 2 / innerColumns
		insideLit += inner.litFraction() / innerColumns
	}

	if left.litFraction()+right.litFraction() < maxBorderLit && insideLit > minInsideLit {
		return noMatch
	}
	return newMatchScore(left.difference(right), unrelated)
}

// matchPoles compares the top and bottom rows with themselves. In a whole sphere each is a single point, and so varies
// far less along its length than rows near the middle do.
func (p greyPicture) matchPoles() matchScore {
	atPoles := (p.rowVariation(0) + p.rowVariation(1)) / 2
	inMiddle := (p.rowVariation(0.3) + p.rowVariation(0.5) + p.rowVariation(0.7)) / 3
	return newMatchScore(atPoles, inMiddle)
}

// rowVariation returns how much the row at a fraction of the height differs from itself when it is shifted sideways.
func (p greyPicture) rowVariation(v float64) float64 {
	const shift = 0.37 // of the width: far enough to pair unrelated points
	shifted := p.samplePath(lineSamples, func(t float64) (float64, float64) { return math.Mod(t+shift, 1), v })
	return p.row(v).difference(shifted)
}
