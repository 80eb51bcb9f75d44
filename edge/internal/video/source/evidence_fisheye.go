package source

import "math"

// ring samples a circle about the middle, at a share of the radius that fills the picture.
func (p greyPicture) ring(radius, start, direction float64) line {
	return p.along(lineSamples, func(t float64) (float64, float64) {
		sin, cos := math.Sincos(2 * math.Pi * (start + direction*t))
		return 0.5 + radius*cos/2, 0.5 + radius*sin/2
	})
}

// Circle reports whether the picture is a lit circle, or an ellipse that was one, with dark corners.
func (p greyPicture) Circle() bool {
	corners := p.along(4*lineSamples, func(t float64) (float64, float64) {
		quarter, along := math.Modf(4 * t)
		sin, cos := math.Sincos(math.Pi / 2 * (quarter + 0.32 + 0.36*along))
		return 0.5 + 0.56*cos, 0.5 + 0.56*sin
	})
	return corners.lit() < 0.05 && p.ring(0.8, 0, 1).lit() > 0.5 && p.ring(0.4, 0, 1).lit() > 0.3
}

// Lenses returns the field of view, in degrees, at which two fisheyes side by side
// agree best about the circle between them, and how well they do.
func (p greyPicture) Lenses() (fov float64, match matchScore) {
	back, front := p.Cell(0, 2, 1), p.Cell(1, 2, 1)
	match = matchScore(math.Inf(1))
	for degrees := 180.0; degrees <= 220; degrees++ {
		var differ, unrelated float64
		// Both see a band about that circle, where what is further out for one is further in for the other.
		for _, off := range []float64{-1, 0, 1} {
			seen := front.ring((180+2*off)/degrees, 0, 1)
			differ += seen.distance(back.ring((180-2*off)/degrees, 0.5, -1)) / 3
			for _, start := range []float64{0.4, 0.6} {
				unrelated += seen.distance(back.ring((180-2*off)/degrees, start, -1)) / 6
			}
		}
		if m := matchOf(differ, unrelated); m < match && front.ring(180/degrees, 0, 1).lit() > 0.4 {
			fov, match = degrees, m
		}
	}
	return fov, match
}
