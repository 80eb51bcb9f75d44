package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

// supersampling is how many samples are taken across and down each pixel of a sprite, to smooth its edges.
const supersampling = 3

// sprite is a flat square picture, which faces the viewer wherever it is put.
type sprite struct {
	side int     // pixels
	pix  []pixel // by rows, with opacity as alpha
}

// shape gives a sprite's colour and opacity at a point. u runs to the right and v up, both from -1 to 1.
type shape func(u, v float64) (colour rgb, opacity float64)

// newSprite renders a shape at side×side pixels.
func newSprite(side int, shapeAt shape) sprite {
	s := sprite{side: side, pix: make([]pixel, side*side)}
	parallelFor(0, side, func(y int) {
		for x := range side {
			s.pix[y*side+x] = renderSpritePixel(shapeAt, side, x, y)
		}
	})
	return s
}

// renderSpritePixel averages a shape over one pixel, weighting each sample's colour by its opacity.
func renderSpritePixel(shapeAt shape, side, x, y int) pixel {
	const (
		sampleCount = supersampling * supersampling
		// minWeight gives a transparent pixel a colour too, since interpolation mixes it with its neighbours'.
		minWeight = 1e-6
	)
	var colourSum rgb
	var weightSum float64
	for i := range sampleCount {
		dx := (float64(i%supersampling) + 0.5) / supersampling
		dy := (float64(i/supersampling) + 0.5) / supersampling
		u := (float64(x)+dx)*2/float64(side) - 1
		v := 1 - (float64(y)+dy)*2/float64(side)

		colour, opacity := shapeAt(u, v)
		colourSum = colourSum.add(colour, opacity+minWeight)
		weightSum = weightSum + opacity + minWeight
	}
	return colourSum.scale(1 / weightSum).pixel(weightSum / sampleCount)
}

// project calls put with the index and the colour of each canvas pixel that the sprite shows in, when it spans size
// degrees at a pose. The projection is a true perspective, so it holds at the poles too.
func (s sprite) project(pose sphere.Pose, size float64, put func(index int, p pixel)) {
	// However it is rolled, the sprite lies within a circle through its corners.
	radius := size * math.Sqrt2 / 2
	firstColumn, columns := columnsAround(pose, radius)
	firstRow := max(int((90-pose.Pitch-radius)*pixelsPerDegree), 0)
	endRow := min(int((90-pose.Pitch+radius)*pixelsPerDegree)+1, height)

	// These are in the sprite's pixels.
	focalLength := float64(s.side) / 2 / math.Tan(size/2*degree)
	centre := float64(s.side-1) / 2
	last := float64(s.side - 1)

	right, up, forward := pose.Axes()
	for y := firstRow; y < endRow; y++ {
		sinPitch, cosPitch := math.Sincos(pitchAt(float64(y)+0.5) * degree)
		for i := range columns {
			x := (firstColumn + i) & (width - 1)
			ray := columnDirections[x].Scale(cosPitch)
			ray.Y = sinPitch

			// The ray meets the sprite's plane at this distance, which is negative if that is behind the viewer.
			distance := focalLength / ray.Dot(forward)
			spriteX := centre + distance*ray.Dot(right)
			spriteY := centre - distance*ray.Dot(up)
			if distance < 0 || spriteX < 0 || spriteY < 0 || spriteX >= last || spriteY >= last {
				continue
			}

			p := bilinear(s.pix, s.side, int(spriteX*256), int(spriteY*256))
			if p.alpha() > 0 {
				put(y*width+x, p)
			}
		}
	}
}

// columnsAround returns the run of canvas columns that holds a circle of some degrees' radius around a pose. The run
// may start before column 0 or end after the last, and then wraps.
func columnsAround(pose sphere.Pose, radius float64) (first, count int) {
	halfSpan := 180.0 // a circle at or near a pole takes every column
	if math.Abs(pose.Pitch)+radius < 89 {
		halfSpan = math.Asin(math.Sin(radius*degree)/math.Cos(pose.Pitch*degree)) / degree
	}
	first = int(math.Floor((pose.Yaw + 180 - halfSpan) * pixelsPerDegree))
	count = min(int(2*halfSpan*pixelsPerDegree)+2, width)
	return first, count
}

// drawSprite blends a sprite over the canvas, size degrees across and with an opacity from 0 to 1. The sprite hides
// any glare behind it.
func (c canvas) drawSprite(s sprite, pose sphere.Pose, size, opacity float64) {
	c.blendSprite(s, pose, size, opacity, colourBits)
}

// drawLight is drawSprite for something that shines. Its opacity becomes the canvas's glare, so the water reflects it
// brightly.
func (c canvas) drawLight(s sprite, pose sphere.Pose, size, opacity float64) {
	c.blendSprite(s, pose, size, opacity, ^pixel(0))
}

// blendSprite blends the bits of a sprite's pixels that a mask selects, and zeros for the rest.
func (c canvas) blendSprite(s sprite, pose sphere.Pose, size, opacity float64, mask pixel) {
	fade := uint32(256 * opacity)
	s.project(pose, size, func(index int, p pixel) {
		c[index] = c[index].mix(p&mask, (p.alpha()*fade)>>8)
	})
}
