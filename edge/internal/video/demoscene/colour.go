package demoscene

import "math"

// rgb is a colour on the display's scale. Above 1 it is brighter than white.
type rgb struct{ r, g, b float64 }

func hex(v uint32) rgb {
	return rgb{float64(v>>16) / 255, float64(v>>8&255) / 255, float64(v&255) / 255}
}

func (c rgb) times(k float64) rgb          { return rgb{c.r * k, c.g * k, c.b * k} }
func (c rgb) tinted(by rgb) rgb            { return rgb{c.r * by.r, c.g * by.g, c.b * by.b} }
func (c rgb) plus(d rgb, k float64) rgb    { return rgb{c.r + k*d.r, c.g + k*d.g, c.b + k*d.b} }
func (c rgb) towards(d rgb, k float64) rgb { return c.times(1-k).plus(d, k) }

// pixel holds limited-range BT.709 Y, Cb and Cr in its low three bytes. The top
// one is opacity in a sprite, and in the sky is glare: light too bright to show,
// which the water still reflects.
type pixel uint32

func (c rgb) pixel(extra float64) pixel {
	r, g, b := clamp(c.r), clamp(c.g), clamp(c.b)
	y := 0.2126*r + 0.7152*g + 0.0722*b
	return pixel(16.5+219*y) | pixel(128.5+224*(b-y)/1.8556)<<8 | pixel(128.5+224*(r-y)/1.5748)<<16 | pixel(0.5+255*clamp(extra))<<24
}

// extra returns the top byte, on a scale of 0 to 256.
func (p pixel) extra() uint32 { return uint32(p>>24 + p>>31) }

// towards blends k/256 of q into p, two bytes at a time.
func (p pixel) towards(q pixel, k uint32) pixel {
	const even, half = 0x00ff00ff, 0x00800080
	a, b := pixel(256-k), pixel(k)
	return (p&even*a+q&even*b+half)>>8&even | (p>>8&even*a+q>>8&even*b+half)&^even
}

func clamp(v float64) float64 {
	if v < 0 {
		return 0
	} else if v > 1 {
		return 1
	}
	return v
}

// ease rises smoothly from 0 at from to 1 at to.
func ease(from, to, v float64) float64 {
	v = clamp((v - from) / (to - from))
	return v * v * (3 - 2*v)
}

// turn returns the sine of a number of whole turns.
func turn(turns float64) float64 { return math.Sin(2 * math.Pi * turns) }

// random returns a fixed value from 0 to 1 for each pair of numbers.
func random(x, y int) float64 {
	h := uint32(x)*0x9e3779b1 + uint32(y)*0x85ebca77 + 0x2545f491
	h = (h ^ h>>15) * 0x2c1b3c6d
	h = (h ^ h>>13) * 0x297a2d39
	return float64(h>>8) / (1 << 24)
}

// noise varies smoothly between 0 and 1, over distances of about 1.
func noise(x, y float64) float64 {
	left, top := math.Floor(x), math.Floor(y)
	i, j, u, v := int(left), int(top), x-left, y-top
	u, v = u*u*(3-2*u), v*v*(3-2*v)
	return (random(i, j)*(1-u)+random(i+1, j)*u)*(1-v) + (random(i, j+1)*(1-u)+random(i+1, j+1)*u)*v
}

// finer gives the coordinates of the next octave: doubled, and turned to hide the lattice.
func finer(x, y float64) (float64, float64) { return 1.6*x + 1.2*y + 7.3, 1.6*y - 1.2*x + 3.1 }

// fractal sums octaves of noise, to a mean of 0.5.
func fractal(x, y float64, octaves int) float64 {
	sum, weight := 0.5, 0.5
	for range octaves {
		sum += weight * (noise(x, y) - 0.5)
		weight *= 0.56
		x, y = finer(x, y)
	}
	return sum
}
