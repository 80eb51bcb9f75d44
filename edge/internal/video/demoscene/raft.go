// This file paints the round wooden raft that the viewer stands on, with a compass card at its centre. Lengths are in
// metres.

package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

const (
	raftRadius = 2.0
	// shadowRadius is where the raft's shadow on the water ends.
	shadowRadius = 1.06 * raftRadius
	// borderWidth is that of the ring of curved planks around the deck.
	borderWidth = 0.2
	// deckDepth is how far the deck is below the viewer's eyes.
	deckDepth = 1.75

	plankWidth  = 0.19
	boardLength = 1.3 // a plank is boards laid end to end
)

// paintRaft paints the raft and its shadow. Only its rows from waterEndRow down are opaque throughout. It returns the
// rows above those, which must be blended over the moving water in each frame.
func paintRaft(c canvas) []overlayPixel {
	downLabel := newLabel("DOWN", 0.62)
	shadowDip := math.Atan(deckDepth/shadowRadius) / degree
	firstRow := horizonRow + int(shadowDip*pixelsPerDegree)
	parallelFor(firstRow, height, func(y int) {
		for x := range width {
			c[y*width+x] = raftPixel(x, y, downLabel)
		}
	})

	var rim []overlayPixel
	for index := firstRow * width; index < waterEndRow*width; index++ {
		rim = append(rim, overlayPixel{index: index, colour: c[index]})
	}
	return rim
}

// raftPixel averages two samples of the raft, one above the other. Towards the pole a pixel is a thin sliver, and needs
// sampling only along its length.
func raftPixel(x, y int, downLabel label) pixel {
	dir := columnDirections[x]
	var colour rgb
	var opacity float64
	for _, dy := range [...]float64{0.25, 0.75} {
		radius := -deckDepth / math.Tan(pitchAt(float64(y)+dy)*degree)
		sampleColour, sampleOpacity := deckAt(dir.X*radius, -dir.Z*radius, radius, downLabel)
		colour = colour.add(sampleColour, 0.5)
		opacity += sampleOpacity / 2
	}
	return colour.pixel(opacity)
}

// deckAt returns the raft's colour and opacity at a point that is right and ahead of the viewer's feet, radius away.
func deckAt(right, ahead, radius float64, downLabel label) (rgb, float64) {
	if radius > raftRadius {
		shadow := 0.6 * smoothstep(shadowRadius, raftRadius, radius)
		return hex(0x0a1020), shadow
	}
	bearing := math.Atan2(right, ahead) // radians

	// Straight planks run ahead, inside a darker border of 24 curved boards. A dark groove lies between the two.
	const borderRadius = raftRadius - borderWidth
	var colour rgb
	if radius > borderRadius {
		across := (radius - borderRadius) * plankWidth / borderWidth
		along := (bearing/math.Pi + 1) * 12 * boardLength
		colour = woodAt(across, along).scale(0.8)
	} else {
		colour = woodAt(right+20.5*plankWidth, ahead+20) // the offsets keep both positive
	}
	offGroove := smoothstep(0.004, 0.016, math.Abs(radius-borderRadius))
	colour = colour.scale(0.45 + 0.55*offGroove)

	// The compass card is painted dark blue, with its markings and the label in gold.
	onCard := smoothstep(0.865, 0.855, radius)
	colour = colour.mix(hex(0x18304a), 0.82*onCard)
	gold := max(compassPaint(bearing, radius), downLabel.inkAt(right/0.44, ahead/0.44))
	colour = colour.mix(hex(0xf2d49a), 0.92*gold)

	// The dusk's light is violet, and warmer on the side towards the sun.
	sunward := smoothstep(-1, 2.4, sphere.Vec{X: right, Z: -ahead}.Dot(sun))
	light := rgb{r: 0.74, g: 0.7, b: 0.86}.add(rgb{r: 0.6, g: 0.36, b: 0.05}, sunward)
	return colour.litBy(light), 1
}

// woodAt returns the colour of planking, at positive distances across and along the planks.
func woodAt(across, along float64) rgb {
	// u and v run from 0 to 1 across and along one board. Each plank's joints are staggered by thirds of a board.
	plank, u := math.Modf(across / plankWidth)
	stagger := math.Floor(3*random(int(plank), 70)) / 3
	board, v := math.Modf(along/boardLength + stagger)

	// Each board has its own shade of brown, growth rings and fibres.
	seed := 40 * random(int(plank), int(board))
	rings := sinTurns(2.5*u + 5*noise(1.5*u+seed, 2.4*v))
	fibres := noise(16*u+seed, 7*v)
	colour := hex(0x7c5236).mix(hex(0xa87a50), seed/40).scale(0.84 + 0.06*rings + 0.2*fibres)

	// It is dark in the gaps between boards, and at two nails near each end.
	fromSide := min(u, 1-u) * plankWidth
	fromEnd := min(v, 1-v) * boardLength
	fromNail := math.Hypot((math.Abs(u-0.5)-0.25)*plankWidth, fromEnd-0.045)
	offGap := smoothstep(0.002, 0.009, min(fromSide, fromEnd))
	offNail := smoothstep(0.005, 0.011, fromNail)
	return colour.scale(0.3 + 0.7*offGap*offNail)
}

// compassPaint returns how much gold paint the compass card has at a point, from 0 to 1. The bearing is in radians.
func compassPaint(bearing, radius float64) float64 {
	// Three rings divide the card. Ticks lie inside the outer one, and the compass points between the other two.
	const (
		outerRing  = 0.83
		tickStart  = 0.77
		middleRing = 0.74
		innerRing  = 0.4
	)
	rings := max(stroke(radius-outerRing, 0.006), stroke(radius-middleRing, 0.003), stroke(radius-innerRing, 0.004))

	// fromSpoke returns the signed distance to the nearest of a set of spokes that are so many degrees apart.
	fromSpoke := func(spacing float64) float64 { return radius * math.Remainder(bearing, spacing*degree) }

	switch {
	case radius > tickStart && radius < outerRing:
		ticks := stroke(fromSpoke(5), 0.003)
		return max(rings, ticks)
	case radius > innerRing && radius < middleRing:
		// Four long points taper outwards, each with one half darker. Four short and fainter ones lie between them.
		fromLongPoint := fromSpoke(90)
		shading := 0.75 + math.Copysign(0.25, fromLongPoint)
		longPoints := stroke(fromLongPoint, 0.2*(middleRing-radius)) * shading
		shortPoints := 0.6 * stroke(fromSpoke(45), 0.16*(0.62-radius))
		return max(rings, longPoints, shortPoints)
	default:
		return rings
	}
}

// stroke returns how much paint there is at an offset from the middle of a line with soft edges, from 0 to 1.
func stroke(offset, halfWidth float64) float64 {
	const softness = 0.003
	return smoothstep(halfWidth+softness, halfWidth-softness, math.Abs(offset))
}
