package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

const sunYaw, sunPitch = -9.0, 5.2

var sun = sphere.Direction(sunYaw, sunPitch)

// The sky's colours at these pitches, towards the sun and away from it.
var (
	skyPitches = [...]float64{0, 5, 11, 20, 33, 55, 90}
	sunSide    = [...]uint32{0xff8f45, 0xffab5e, 0xf6a375, 0xc48496, 0x6c66a4, 0x2b3a7c, 0x151e50}
	farSide    = [...]uint32{0x6f72a8, 0xa484b2, 0xc793b4, 0x8c7eb8, 0x4d5a9f, 0x233272, 0x151e50}
)

// clearSky returns the colour of the air, which is also that of distant haze.
func clearSky(d sphere.Vec, pitch float64) rgb {
	sunward := ease(-0.7, 1, (d.X*sun.X+d.Z*sun.Z)/math.Hypot(d.X, d.Z))
	// Overlapping weights leave no visible crease at a stop.
	var c rgb
	var total float64
	for i, stop := range skyPitches {
		away := (pitch - stop) / (4 + 0.36*stop)
		weight := math.Exp(-away*away) + 1e-9
		c, total = c.plus(hex(farSide[i]).towards(hex(sunSide[i]), sunward), weight), total+weight
	}
	off := math.Sqrt(2*max(1-d.Dot(sun), 0)) / radians
	return c.times(1/total).plus(rgb{0.5, 0.22, 0.06}, 0.6*math.Exp(-off/14)).plus(rgb{0.9, 0.48, 0.42}, math.Exp(-off/3.6))
}

// sky returns the air with the sun and the clouds, and how far stars show through.
func sky(yaw, pitch float64) (c rgb, dark float64) {
	d := sphere.Direction(yaw, pitch)
	c = clearSky(d, pitch)
	c = c.plus(rgb{2, 1.6, 1}, ease(math.Cos(1.75*radians), math.Cos(1.45*radians), d.Dot(sun)))

	// The clouds lie in a layer that curves down to the horizon, lit from below.
	x, z := 1.5*d.X/(d.Y+0.1)+11, 2.6*d.Z/(d.Y+0.1)+4
	x += 0.7 * noise(x*0.9, z*0.9)
	density := fractal(x, z, 7)
	cover := ease(0.5, 0.7, density-0.2*ease(22, 65, pitch)) * ease(3, 11, pitch)
	if cover > 0 {
		lit := clamp(0.5 + 5*(density-fractal(x+0.14*sun.X, z+0.14*sun.Z, 5)) - 1.6*(density-0.58))
		sunward := ease(-0.4, 1, d.Dot(sun))
		bright := hex(0xf2a3b0).towards(hex(0xffb884), sunward).towards(hex(0xffe6b0), ease(0.9, 1, d.Dot(sun)))
		shade := hex(0x55528c).towards(hex(0x94607f), sunward)
		c = c.towards(shade.towards(bright, lit*(1-0.55*ease(20, 60, pitch))), 0.88*cover)
	}
	return c, (1 - cover) * ease(16, 55, pitch) * (1 - 0.8*ease(0.55, 0.9, d.Dot(sun)))
}

// paintStars scatters stars evenly over the sphere, as bright as the sky there allows.
func paintStars(c canvas) {
	star := newSprite(16, func(u, v float64) (rgb, float64) { return hex(0xf4f2ff), math.Exp(-7 * (u*u + v*v)) })
	for i := range 3200 {
		pose := sphere.Pose{Yaw: 360*random(i, 1) - 180, Pitch: math.Asin(random(i, 2)) / radians}
		if _, dark := sky(pose.Yaw, pose.Pitch); dark > 0.02 {
			rank := math.Pow(random(i, 3), 5)
			c.stamp(star, pose, 0.6+0.45*rank, dark*(0.4+0.6*rank), false)
		}
	}
}

func paintMoon(c canvas) {
	moon := newSprite(128, func(u, v float64) (rgb, float64) {
		r := math.Hypot(u, v)
		if r > 0.25 {
			return hex(0xffeedd), 0.3 * math.Pow(ease(1, 0, r), 2)
		}
		return hex(0xfff6e4).towards(hex(0xc4bccb), ease(0.45, 0.7, fractal(9*u+3, 9*v+8, 4))), 1
	})
	c.stamp(moon, sphere.Pose{Yaw: 152, Pitch: 25}, 18, 1, true)
}
