// This file paints the sky: its gradient, the setting sun, clouds, stars and the moon.

package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

// The sun is low, and a little to the left of straight ahead.
const (
	sunYaw   = -9.0
	sunPitch = 5.2
)

// sun is the unit vector towards the sun.
var sun = sphere.Direction(sunYaw, sunPitch)

// skyGradient has the clear sky's colour at some pitches, on the sun's side and opposite it.
var skyGradient = [...]struct {
	pitch            float64
	sunSide, farSide uint32
}{
	{pitch: 0, sunSide: 0xff8f45, farSide: 0x6f72a8},
	{pitch: 5, sunSide: 0xffab5e, farSide: 0xa484b2},
	{pitch: 11, sunSide: 0xf6a375, farSide: 0xc793b4},
	{pitch: 20, sunSide: 0xc48496, farSide: 0x8c7eb8},
	{pitch: 33, sunSide: 0x6c66a4, farSide: 0x4d5a9f},
	{pitch: 55, sunSide: 0x2b3a7c, farSide: 0x233272},
	{pitch: 90, sunSide: 0x151e50, farSide: 0x151e50},
}

// paintSky fills the rows above the horizon with the air, the sun and the clouds.
func paintSky(c canvas) {
	white := rgb{r: 1, g: 1, b: 1}
	parallelFor(0, horizonRow, func(y int) {
		for x := range width {
			colour, _ := skyAt(yawAt(float64(x)+0.5), pitchAt(float64(y)+0.5))
			dither := (random(x, y) - 0.5) / 255 // keeps the gradient from banding
			glare := smoothstep(0.72, 0.98, colour.g)
			c[y*width+x] = colour.add(white, dither).pixel(glare)
		}
	})
}

// clearSky returns the colour of the air in a direction, which is also that of distant haze.
func clearSky(yaw, pitch float64) rgb {
	dir := sphere.Direction(yaw, pitch)
	facingSun := (dir.X*sun.X + dir.Z*sun.Z) / math.Hypot(dir.X, dir.Z) // by yaw alone, from about -1 to 1
	sunward := smoothstep(-0.7, 1, facingSun)

	// Each stop of the gradient has a Gaussian weight. The weights overlap, which leaves no visible crease at a stop.
	var sum rgb
	var totalWeight float64
	for _, stop := range skyGradient {
		offset := (pitch - stop.pitch) / (4 + 0.36*stop.pitch)
		weight := math.Exp(-offset*offset) + 1e-9
		sum = sum.add(hex(stop.farSide).mix(hex(stop.sunSide), sunward), weight)
		totalWeight += weight
	}
	colour := sum.scale(1 / totalWeight)

	// The sun has a wide orange glow, and a narrow bright one.
	degreesFromSun := math.Sqrt(2*max(1-dir.Dot(sun), 0)) / degree
	colour = colour.add(rgb{r: 0.5, g: 0.22, b: 0.06}, 0.6*math.Exp(-degreesFromSun/14))
	return colour.add(rgb{r: 0.9, g: 0.48, b: 0.42}, math.Exp(-degreesFromSun/3.6))
}

// skyAt returns the colour of the air with the sun and the clouds, and how well stars show there, from 0 to 1.
func skyAt(yaw, pitch float64) (colour rgb, starVisibility float64) {
	dir := sphere.Direction(yaw, pitch)
	facingSun := dir.Dot(sun)

	sunDisc := smoothstep(math.Cos(1.75*degree), math.Cos(1.45*degree), facingSun)
	colour = clearSky(yaw, pitch).add(rgb{r: 2, g: 1.6, b: 1}, sunDisc)

	cloud, cover := cloudAt(dir, pitch)
	if cover > 0 {
		colour = colour.mix(cloud, 0.88*cover)
	}

	// Stars show between the clouds, high up, and away from the sun.
	highUp := smoothstep(16, 55, pitch)
	awayFromSun := 1 - 0.8*smoothstep(0.55, 0.9, facingSun)
	return colour, (1 - cover) * highUp * awayFromSun
}

// cloudAt returns the colour of the cloud in a direction, and how much of the sky it covers there, from 0 to 1.
func cloudAt(dir sphere.Vec, pitch float64) (colour rgb, cover float64) {
	// x and z are where the ray meets a layer of cloud that curves down to the horizon. Noise warps them into wisps.
	x := 1.5*dir.X/(dir.Y+0.1) + 11
	z := 2.6*dir.Z/(dir.Y+0.1) + 4
	x += 0.7 * noise(x*0.9, z*0.9)
	density := fractalNoise(x, z, 7)

	// The clouds thin out overhead, and fade away near the horizon.
	thinned := density - 0.2*smoothstep(22, 65, pitch)
	cover = smoothstep(0.5, 0.7, thinned) * smoothstep(3, 11, pitch)
	if cover <= 0 {
		return rgb{}, cover
	}

	// The low sun lights the clouds from below: most where they thin out towards it, and less where they are dense
	// or overhead.
	densitySunward := fractalNoise(x+0.14*sun.X, z+0.14*sun.Z, 5)
	lit := clamp(0.5 + 5*(density-densitySunward) - 1.6*(density-0.58))
	lit *= 1 - 0.55*smoothstep(20, 60, pitch)

	// The lit side goes from pink through orange to pale yellow towards the sun, and the shade from blue to mauve.
	facingSun := dir.Dot(sun)
	sunward := smoothstep(-0.4, 1, facingSun)
	bright := hex(0xf2a3b0).mix(hex(0xffb884), sunward).mix(hex(0xffe6b0), smoothstep(0.9, 1, facingSun))
	shade := hex(0x55528c).mix(hex(0x94607f), sunward)
	return shade.mix(bright, lit), cover
}

// paintStars scatters stars evenly over the upper half of the sphere, as bright as the sky there allows.
func paintStars(c canvas) {
	const starCount = 3200
	star := newSprite(16, func(u, v float64) (rgb, float64) {
		return hex(0xf4f2ff), math.Exp(-7 * (u*u + v*v))
	})

	for i := range starCount {
		pose := sphere.Pose{Yaw: 360*random(i, 1) - 180, Pitch: math.Asin(random(i, 2)) / degree}
		_, visibility := skyAt(pose.Yaw, pose.Pitch)
		if visibility <= 0.02 {
			continue
		}
		brightness := math.Pow(random(i, 3), 5) // most stars are faint
		size := 0.6 + 0.45*brightness
		c.drawSprite(star, pose, size, visibility*(0.4+0.6*brightness))
	}
}

// paintMoon paints a full moon behind the viewer.
func paintMoon(c canvas) {
	const size = 18 // with its halo
	c.drawLight(newSprite(128, moonShape), sphere.Pose{Yaw: 152, Pitch: 25}, size, 1)
}

// moonShape is a disc with grey patches, in a wide and faint halo.
func moonShape(u, v float64) (rgb, float64) {
	const discRadius = 0.25
	radius := math.Hypot(u, v)
	if radius > discRadius {
		halo := 0.3 * math.Pow(smoothstep(1, 0, radius), 2)
		return hex(0xffeedd), halo
	}
	patches := smoothstep(0.45, 0.7, fractalNoise(9*u+3, 9*v+8, 4))
	return hex(0xfff6e4).mix(hex(0xc4bccb), patches), 1
}
