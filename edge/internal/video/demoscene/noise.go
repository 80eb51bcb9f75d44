// This file has the shaping and noise functions that the drawing code is built from.

package demoscene

import "math"

// clamp limits a value to the range from 0 to 1.
func clamp(v float64) float64 {
	if v < 0 {
		return 0
	}
	if v > 1 {
		return 1
	}
	return v
}

// smoothstep goes smoothly from 0, where v is at from, to 1, where v is at to, and is constant beyond them. If from is
// the greater, it falls as v rises.
func smoothstep(from, to, v float64) float64 {
	v = clamp((v - from) / (to - from))
	return v * v * (3 - 2*v)
}

// sinTurns returns the sine of an angle that is given in turns, and so has a period of 1.
func sinTurns(turns float64) float64 { return math.Sin(2 * math.Pi * turns) }

// random hashes two numbers to a value from 0 to 1. Callers often pass the number of a thing, and a constant of their
// own for each of its random properties.
func random(x, y int) float64 {
	hash := uint32(x)*0x9e3779b1 + uint32(y)*0x85ebca77 + 0x2545f491
	hash = (hash ^ hash>>15) * 0x2c1b3c6d
	hash = (hash ^ hash>>13) * 0x297a2d39
	return float64(hash>>8) / (1 << 24)
}

// noise is value noise: it interpolates smoothly between random values from 0 to 1 at the whole coordinates.
func noise(x, y float64) float64 {
	left, top := math.Floor(x), math.Floor(y)
	i, j := int(left), int(top)
	u, v := x-left, y-top
	u, v = u*u*(3-2*u), v*v*(3-2*v)

	upper := random(i, j)*(1-u) + random(i+1, j)*u
	lower := random(i, j+1)*(1-u) + random(i+1, j+1)*u
	return upper*(1-v) + lower*v
}

// nextOctave returns the coordinates for the next finer layer of noise. They are doubled, and also turned and shifted
// to hide the lattice.
func nextOctave(x, y float64) (float64, float64) {
	return 1.6*x + 1.2*y + 7.3, 1.6*y - 1.2*x + 3.1
}

// fractalNoise sums layers of noise, each finer and weaker than the last. Its mean is 0.5.
func fractalNoise(x, y float64, octaves int) float64 {
	sum := 0.5
	weight := 0.5
	for range octaves {
		sum += weight * (noise(x, y) - 0.5)
		weight *= 0.56
		x, y = nextOctave(x, y)
	}
	return sum
}
