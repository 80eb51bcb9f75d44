// This file tests sample frames for fisheye circles, and estimates the field of view of a pair of them.

package source

import "math"

// The directions in which a ring is sampled.
const (
	clockwise     = 1
	anticlockwise = -1
)

// ring samples a circle about the picture's centre. A radius of 1 touches the picture's edges, and start is in turns
// from the right.
func (p greyPicture) ring(radius, start, direction float64) greyLine {
	return p.samplePath(lineSamples, func(t float64) (float64, float64) {
		sin, cos := math.Sincos(2 * math.Pi * (start + direction*t))
		return 0.5 + radius*cos/2, 0.5 + radius*sin/2
	})
}

// cornerArcs samples an arc in each corner, just outside the circle that fills the picture.
func (p greyPicture) cornerArcs() greyLine {
	const (
		radius = 0.56 // of the picture's width and height, where the circle's is 0.5
		// Each arc is the middle of its quadrant, which is the part that lies within the picture.
		arcStart  = 0.32
		arcLength = 0.36
	)
	return p.samplePath(4*lineSamples, func(t float64) (float64, float64) {
		quadrant, along := math.Modf(4 * t)
		sin, cos := math.Sincos(math.Pi / 2 * (quadrant + arcStart + arcLength*along))
		return 0.5 + radius*cos, 0.5 + radius*sin
	})
}

// isFisheyeCircle reports whether the picture is a lit circle with dark corners. The circle may be stretched to an
// ellipse.
func (p greyPicture) isFisheyeCircle() bool {
	// The corners must be almost wholly dark, and two rings inside the circle must be partly lit.
	const (
		maxCornersLit            = 0.05
		outerRadius, minOuterLit = 0.8, 0.5
		innerRadius, minInnerLit = 0.4, 0.3
	)
	return p.cornerArcs().litFraction() < maxCornersLit &&
		p.ring(outerRadius, 0, clockwise).litFraction() > minOuterLit &&
		p.ring(innerRadius, 0, clockwise).litFraction() > minInnerLit
}

// bestLensFOV supposes that the picture is two opposite fisheyes side by side. It returns the field of view, in whole
// degrees, at which they agree best about the seam between them, and the score there. If no field of view can be
// judged, it returns 0 and an infinite score.
func (p greyPicture) bestLensFOV() (bestFOV float64, bestScore matchScore) {
	const (
		maxSearchedFOV = 220
		// minSeamLit is the fraction of the seam that must be lit, since two black rims would match perfectly.
		minSeamLit = 0.4
	)
	back, front := p.cell(0, 2, 1), p.cell(1, 2, 1)

	bestScore = matchScore(math.Inf(1))
	for fov := float64(minLensFOV); fov <= maxSearchedFOV; fov++ {
		score := matchLensSeam(front, back, fov)
		seam := front.ring(180/fov, 0, clockwise)
		if score < bestScore && seam.litFraction() > minSeamLit {
			bestFOV, bestScore = fov, score
		}
	}
	return bestFOV, bestScore
}

// matchLensSeam compares what two opposite lenses see around their seam, supposing that each spans fov degrees. The
// seam is 90° from each lens's axis, and so at 180/fov of its circle's radius.
func matchLensSeam(front, back greyPicture, fov float64) matchScore {
	// The back lens sees the seam mirrored, so its ring starts half a turn on and runs the other way. A ring that
	// starts a tenth of a turn from there is unrelated.
	const mirroredStart = 0.5
	unrelatedStarts := []float64{0.4, 0.6}
	// Three rings are compared, at these degrees from the seam. What is further out for one lens is further in for
	// the other.
	offsets := []float64{-1, 0, 1}

	var difference, unrelated float64
	for _, offset := range offsets {
		frontRing := front.ring((180+2*offset)/fov, 0, clockwise)
		backRadius := (180 - 2*offset) / fov

		backRing := back.ring(backRadius, mirroredStart, anticlockwise)
		difference += frontRing.difference(backRing) / float64(len(offsets))
		for _, start := range unrelatedStarts {
			unrelatedRing := back.ring(backRadius, start, anticlockwise)
			unrelated += frontRing.difference(unrelatedRing) / float64(len(offsets)*len(unrelatedStarts))
		}
	}
	return newMatchScore(difference, unrelated)
}
