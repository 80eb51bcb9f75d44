package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

// Distances are in kilometres.
const (
	nearestLand, farthestLand = 1.6, 13.0
	landSteps                 = 620
	landTop                   = 24 // degrees; nothing reaches higher
)

// paintLandscape paints all that stands still above the horizon.
func paintLandscape(c canvas) {
	eachLine(0, horizon, func(y int) {
		for x := range width {
			colour, _ := sky(yawAt(float64(x)+0.5), pitchAt(float64(y)+0.5))
			// A little grain keeps the gradient from banding.
			c[y*width+x] = colour.plus(rgb{1, 1, 1}, (random(x, y)-0.5)/255).pixel(ease(0.72, 0.98, colour.g))
		}
	})
	paintStars(c)
	paintMoon(c)
	eachLine(0, width, func(x int) { paintMountains(c, x) })
	paintForest(c)
}

// altitude is the land's height. It is under water near the raft, and in a valley towards the sun.
func altitude(x, z float64) float64 {
	distance := math.Sqrt(x*x + z*z)
	valley := 1 - 0.8*ease(0.8, 1, (x*sun.X+z*sun.Z)/distance)
	x, z = 0.36*x+21.7, 0.36*z+5.2
	sum, weight, rough := 0.0, 0.56, 1.0
	for range 8 {
		ridge := 1 - math.Abs(2*noise(x, z)-1)
		ridge *= ridge
		sum += weight * ridge * rough
		weight, rough = weight*0.47, clamp(0.25+1.3*ridge)
		x, z = finer(x, z)
	}
	return (sum+0.08)*2.3*valley*ease(1.2, 8.5, distance) - 0.03
}

// paintMountains walks outwards along one column, painting whatever rises above all that is nearer.
func paintMountains(c canvas, x int) {
	yaw, d := yawAt(float64(x)+0.5), columnDirections[x]
	haze := clearSky(sphere.Direction(yaw, 4), 4).towards(hex(0x7a68a0), 0.5-0.3*ease(0.85, 1, d.Dot(sun)))
	fog := haze.towards(clearSky(sphere.Direction(yaw, 9), 9), 0.6)
	var colours [horizon]rgb
	var covered [horizon]float64
	top, distance, growth := 0.0, nearestLand, math.Pow(farthestLand/nearestLand, 1.0/landSteps)
	for range landSteps {
		distance *= growth
		h := altitude(d.X*distance, d.Z*distance)
		rows := min(math.Atan(h/distance)/radians, landTop) * perDegree
		if rows <= top {
			continue
		}
		mist := 1 - math.Exp(-distance*(0.045+0.07*ease(0.2, 1, d.Dot(sun))+0.07*math.Exp(-4*h)))
		colour := ground(d.X*distance, d.Z*distance, h, 0.002*distance).towards(haze, mist)
		// Fog on the far shore sets off the trees before it.
		colour = colour.towards(fog, 0.62*math.Exp(-rows/(7+16*noise(9*d.X+rows/30, 9*d.Z))))
		for row := int(top); float64(row) < rows; row++ {
			share := min(rows, float64(row+1)) - max(top, float64(row))
			colours[row], covered[row] = colours[row].plus(colour, share), covered[row]+share
		}
		top = rows
	}
	for row := 0; covered[row] > 0; row++ {
		at := (horizon-1-row)*width + x
		c[at] = c[at].towards(colours[row].times(1/covered[row]).pixel(0), uint32(256*covered[row]+0.5))
	}
}

// ground returns the lit colour of the land: forest, rock, and snow that the last sun still reaches.
func ground(x, z, h, step float64) rgb {
	normal := sphere.Vec{X: h - altitude(x+step, z), Y: step, Z: h - altitude(x, z+step)}
	normal = normal.Scale(1 / normal.Length())
	grain := noise(40*x, 40*z)
	surface := hex(0x24403c).times(0.7+0.6*grain).towards(hex(0x6b5f68), ease(0.2, 0.5, h+0.15*grain))
	surface = surface.towards(hex(0xffffff), ease(0.68, 0.8, h+0.7*(normal.Y-0.75)+0.12*grain))
	light := rgb{0.36, 0.38, 0.6}.times(0.55+0.55*normal.Y).plus(rgb{0.95, 0.48, 0.22}, ease(-0.25, 1.15, normal.Dot(sun))*ease(0.1, 0.8, h))
	return surface.tinted(light)
}

// paintForest puts wooded islands before the mountains, the far ones first.
func paintForest(c canvas) {
	for n, island := range []struct{ yaw, span, tallest, haze float64 }{
		{28, 26, 1.9, 0.3}, {-42, 34, 2.8, 0.24}, {108, 56, 3, 0.22}, {-162, 56, 3.2, 0.2},
		{62, 34, 6.5, 0.08}, {-72, 26, 5.5, 0.12}, {-116, 30, 8, 0.04}, {146, 26, 6, 0.08},
	} {
		haze := clearSky(sphere.Direction(island.yaw, 4), 4).towards(hex(0x7a68a0), 0.5)
		var pines [6]sprite
		for i := range pines {
			colour := hex(0x0d1a22).towards(hex(0x1f3434), random(i, n)).towards(haze, island.haze)
			pines[i] = newSprite(int(island.tallest*perDegree), func(u, v float64) (rgb, float64) { return colour, pine(u, v, i) })
		}
		for i := range int(16 * island.span / island.tallest) {
			along := 2*random(i, 10+n) - 1
			size := island.tallest * (1 - 0.75*along*along) * (0.45 + 0.55*random(i, 30+n))
			// The water covers what is below the horizon.
			c.stamp(pines[i%len(pines)], sphere.Pose{Yaw: island.yaw + along*island.span/2, Pitch: 0.4 * size}, size, 1, false)
		}
	}
}

// pine is a silhouette: tiers of drooping branches that widen downwards.
func pine(u, v float64, seed int) float64 {
	down := (0.95 - v) / 2
	tier, within := math.Modf(11*down - 2.2*math.Abs(u) + 1)
	if down > 0 && math.Abs(u) < 0.012+0.5*down*(0.35+0.65*within)*(0.7+0.5*random(int(tier), seed+int(math.Copysign(9, u)))) {
		return 1
	}
	return 0
}
