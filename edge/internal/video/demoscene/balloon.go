// This file draws the hot-air balloons.

package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

// The heights of a balloon's parts within its sprite, which runs from -1 at the bottom to 1 at the top. The envelope,
// which is the cloth bag, is a ball that tapers down to its mouth.
const (
	envelopeCentre = 0.26
	envelopeRadius = 0.68
	envelopeMouth  = -0.62
	basketRim      = -0.8
	basketFloor    = -0.93

	mouthRadius = 0.135
)

// balloonDesign says where a balloon is and what it looks like.
type balloonDesign struct {
	yaw, pitch float64
	size       float64   // of its sprite, in degrees
	gores      [2]uint32 // the alternating colours of the envelope's upright panels
	trim       uint32    // the colour of a zigzag band, and of the cloth around the mouth
}

// balloonDesigns is in the order of drawing, with the small and distant ones first.
var balloonDesigns = []balloonDesign{
	{yaw: 12, pitch: 11, size: 4.5, gores: [2]uint32{0xf0b43c, 0xd8503c}, trim: 0xfff0d8},
	{yaw: -52, pitch: 24, size: 6.5, gores: [2]uint32{0x8a5cc0, 0xfff0d8}, trim: 0xf0b43c},
	{yaw: 118, pitch: 30, size: 8, gores: [2]uint32{0xf08a3c, 0xfff0d8}, trim: 0x30508c},
	{yaw: -31, pitch: 15, size: 11, gores: [2]uint32{0x2a9d9a, 0xfff0d8}, trim: 0xf08a3c},
	{yaw: -158, pitch: 23, size: 14, gores: [2]uint32{0xe0567c, 0xfff0d8}, trim: 0x4a3c8c},
	{yaw: -113, pitch: 28, size: 12, gores: [2]uint32{0xf0b43c, 0x30508c}, trim: 0xfff0d8},
	{yaw: 68, pitch: 24, size: 12, gores: [2]uint32{0x3c74c8, 0xfff0d8}, trim: 0xd8403c},
	{yaw: 32, pitch: 17, size: 20, gores: [2]uint32{0xd8403c, 0xfff0d8}, trim: 0xf0b43c},
}

// balloon drifts on a small closed path around the place that its design gives.
type balloon struct {
	balloonDesign
	zigzag float64    // how deep the teeth of its band are: 1 or 2
	toSun  sphere.Vec // with X to the sprite's right, Y up and Z towards the viewer
	sprite sprite
}

func newBalloons() []balloon {
	var balloons []balloon
	for i, design := range balloonDesigns {
		right, up, forward := sphere.Pose{Yaw: design.yaw, Pitch: design.pitch}.Axes()
		b := balloon{
			balloonDesign: design,
			zigzag:        float64(1 + i%2),
			toSun:         sphere.Vec{X: sun.Dot(right), Y: sun.Dot(up), Z: -sun.Dot(forward)},
		}
		b.sprite = newSprite(int(1.3*design.size*pixelsPerDegree), b.shape) // a little finer than the canvas
		balloons = append(balloons, b)
	}
	return balloons
}

// draw draws the balloon at time t. In one loop it goes once round an ellipse, and sways twice.
func (b *balloon) draw(c canvas, t float64) {
	phase := t + b.yaw/100 // keeps the balloons out of step
	pose := sphere.Pose{
		Yaw:   b.yaw + 0.16*b.size*sinTurns(phase),
		Pitch: b.pitch + 0.07*b.size*sinTurns(phase+0.25),
		Roll:  1.2 * sinTurns(2*phase),
	}
	c.drawSprite(b.sprite, pose, b.size, 1)
}

// shape is the whole balloon: from the bottom, a basket, then ropes and a flame, and then the envelope.
func (b *balloon) shape(u, v float64) (rgb, float64) {
	dark := hex(0x3a2630)
	fromAxis := math.Abs(u)

	switch {
	case v < basketFloor || v > envelopeCentre+envelopeRadius:
		return dark, 0

	case v < basketRim:
		basketHalfWidth := 0.07 + 0.1*(v-basketFloor)
		if fromAxis >= basketHalfWidth {
			return dark, 0
		}
		wicker := 0.8 + 0.25*sinTurns(30*u)*sinTurns(30*v)
		return hex(0x70452c).scale(wicker), 1

	case v < envelopeMouth:
		inFlame := math.Hypot(u/0.03, (v-envelopeMouth+0.04)/0.08) < 1
		if inFlame {
			return hex(0xffe9a8), 1
		}
		fromRope := math.Abs(fromAxis - 0.075 - 0.3*(v-basketRim))
		return dark, smoothstep(0.011, 0.005, fromRope)

	default:
		return b.envelopeShape(u, v)
	}
}

// envelopeShape is the lit cloth of the envelope, for a v between its mouth and its top.
func (b *balloon) envelopeShape(u, v float64) (rgb, float64) {
	// rise is 0 at the ball's centre and 1 at its top. radius is the envelope's at that height.
	rise := (v - envelopeCentre) / envelopeRadius
	radius := envelopeRadius * math.Sqrt(max(1-rise*rise, 0))
	if v < envelopeCentre {
		towardsMouth := (envelopeCentre - v) / (envelopeCentre - envelopeMouth)
		radius = mouthRadius + (envelopeRadius-mouthRadius)*math.Cos(math.Pi/2*math.Pow(towardsMouth, 1.12))
	}
	if math.Abs(u) >= radius {
		return hex(b.gores[0]).scale(0.6), 0
	}

	// Eleven gores face the viewer. longitude is in radians, and goreOffset runs from -0.5 to 0.5 across one gore.
	longitude := math.Asin(u / radius)
	gore, withinGore := math.Modf(longitude/math.Pi*11 + 6)
	goreOffset := withinGore - 0.5

	// The balloon is seen from below, so a level ring around it bows upwards in the middle.
	level := v - 0.16*radius*math.Cos(longitude)
	zigzagLevel := level + 0.1*math.Abs(goreOffset)*b.zigzag
	inBand := zigzagLevel > 0.02 && zigzagLevel < 0.2
	nearMouth := level < -0.52
	cloth := hex(b.gores[int(gore)%2])
	if inBand || nearMouth {
		cloth = hex(b.trim)
	}

	// Each gore bulges, which turns its surface towards its sides.
	normalY := min(max(rise, -0.6), 1)
	horizontal := math.Sqrt(1 - normalY*normalY)
	sin, cos := math.Sincos(longitude + 0.5*goreOffset)
	normal := sphere.Vec{X: horizontal * sin, Y: normalY, Z: horizontal * cos}

	// Light comes from the violet sky, from the sun, and from the flame inside.
	light := rgb{r: 0.52, g: 0.46, b: 0.58}.scale(0.75 + 0.3*normal.Z + 0.15*normal.Y)
	light = light.add(rgb{r: 0.75, g: 0.52, b: 0.3}, smoothstep(-0.45, 0.9, normal.Dot(b.toSun)))
	light = light.add(rgb{r: 0.8, g: 0.5, b: 0.15}, math.Exp(-3.2*(u*u+(v+0.4)*(v+0.4))))

	offSeam := smoothstep(0.5, 0.42, math.Abs(goreOffset))
	return cloth.litBy(light).scale(0.78 + 0.22*offSeam), 1
}
