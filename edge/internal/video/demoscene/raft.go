package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

// Lengths are in metres.
const (
	raftRadius = 2.0
	deckDepth  = 1.75 // below the eyes
	plankWidth = 0.19
)

// paintRaft paints the rows from waterEnd down, and returns the rest of the raft,
// which lies over moving water.
func paintRaft(c canvas) (rim []dot) {
	down := newLabel("DOWN", 0.62)
	first := horizon + int(math.Atan(deckDepth/(1.06*raftRadius))/radians*perDegree)
	eachLine(first, height, func(y int) {
		for x := range width {
			// Towards the pole a pixel is a sliver, and needs sampling only along its length.
			var colour rgb
			var opacity float64
			d := columnDirections[x]
			for _, dy := range [...]float64{0.25, 0.75} {
				r := -deckDepth / math.Tan(pitchAt(float64(y)+dy)*radians)
				sample, weight := deck(d.X*r, -d.Z*r, r, down)
				colour, opacity = colour.plus(sample, 0.5), opacity+weight/2
			}
			c[y*width+x] = colour.pixel(opacity)
		}
	})
	for at := first * width; at < waterEnd*width; at++ {
		rim = append(rim, dot{at, c[at]})
	}
	return rim
}

// deck returns the raft at a point right and ahead of the viewer's feet, r away.
func deck(right, ahead, r float64, down label) (rgb, float64) {
	if r > raftRadius {
		return hex(0x0a1020), 0.6 * ease(1.06*raftRadius, raftRadius, r) // its shadow
	}
	angle := math.Atan2(right, ahead)
	const border = raftRadius - 0.2
	var c rgb
	if r > border {
		c = wood((r-border)*plankWidth/0.2, (angle/math.Pi+1)*12*plankLength).times(0.8)
	} else {
		c = wood(right+20.5*plankWidth, ahead+20)
	}
	c = c.times(0.45 + 0.55*ease(0.004, 0.016, math.Abs(r-border)))
	c = c.towards(hex(0x18304a), 0.82*ease(0.865, 0.855, r)) // a painted compass card
	c = c.towards(hex(0xf2d49a), 0.92*max(compass(angle, r), down.at(right/0.44, ahead/0.44)))
	sheen := ease(-1, 2.4, sphere.Vec{X: right, Z: -ahead}.Dot(sun))
	return c.tinted(rgb{0.74, 0.7, 0.86}.plus(rgb{0.6, 0.36, 0.05}, sheen)), 1
}

const plankLength = 1.3

// wood takes positive distances across and along the planks.
func wood(across, along float64) rgb {
	plank, u := math.Modf(across / plankWidth)
	board, v := math.Modf(along/plankLength + math.Floor(3*random(int(plank), 70))/3)
	seed := 40 * random(int(plank), int(board))
	rings := turn(2.5*u + 5*noise(1.5*u+seed, 2.4*v))
	fibre := noise(16*u+seed, 7*v)
	c := hex(0x7c5236).towards(hex(0xa87a50), seed/40).times(0.84 + 0.06*rings + 0.2*fibre)
	end := min(v, 1-v) * plankLength
	gap := ease(0.002, 0.009, min(min(u, 1-u)*plankWidth, end))
	nail := ease(0.005, 0.011, math.Hypot((math.Abs(u-0.5)-0.25)*plankWidth, end-0.045))
	return c.times(0.3 + 0.7*gap*nail)
}

// compass returns how much gold paint there is: rings, a tick every 5°, and eight points.
func compass(angle, r float64) float64 {
	line := func(off, half float64) float64 { return ease(half+0.003, half-0.003, math.Abs(off)) }
	offAxis := func(degrees float64) float64 { return r * math.Remainder(angle, degrees*radians) }
	paint := max(line(r-0.83, 0.006), line(r-0.74, 0.003), line(r-0.4, 0.004))
	switch {
	case r > 0.77 && r < 0.83:
		paint = max(paint, line(offAxis(5), 0.003))
	case r > 0.4 && r < 0.74:
		major := offAxis(90)
		paint = max(paint, line(major, 0.2*(0.74-r))*(0.75+math.Copysign(0.25, major)), 0.6*line(offAxis(45), 0.16*(0.62-r)))
	}
	return paint
}
