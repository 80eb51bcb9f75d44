package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

// balloon drifts on a small closed path around its place.
type balloon struct {
	sprite
	yaw, pitch, size float64
}

func newBalloons() (all []balloon) {
	for i, b := range []struct {
		yaw, pitch, size float64
		colours          [3]uint32
	}{
		{12, 11, 4.5, [3]uint32{0xf0b43c, 0xd8503c, 0xfff0d8}},
		{-52, 24, 6.5, [3]uint32{0x8a5cc0, 0xfff0d8, 0xf0b43c}},
		{118, 30, 8, [3]uint32{0xf08a3c, 0xfff0d8, 0x30508c}},
		{-31, 15, 11, [3]uint32{0x2a9d9a, 0xfff0d8, 0xf08a3c}},
		{-158, 23, 14, [3]uint32{0xe0567c, 0xfff0d8, 0x4a3c8c}},
		{-113, 28, 12, [3]uint32{0xf0b43c, 0x30508c, 0xfff0d8}},
		{68, 24, 12, [3]uint32{0x3c74c8, 0xfff0d8, 0xd8403c}},
		{32, 17, 20, [3]uint32{0xd8403c, 0xfff0d8, 0xf0b43c}},
	} {
		right, up, forward := sphere.Pose{Yaw: b.yaw, Pitch: b.pitch}.Axes()
		light := sphere.Vec{X: sun.Dot(right), Y: sun.Dot(up), Z: -sun.Dot(forward)}
		shape := func(u, v float64) (rgb, float64) { return balloonShape(u, v, b.colours, light, i) }
		all = append(all, balloon{newSprite(int(1.3*b.size*perDegree), shape), b.yaw, b.pitch, b.size})
	}
	return all
}

func (b balloon) draw(c canvas, t float64) {
	t += b.yaw / 100
	pose := sphere.Pose{Yaw: b.yaw + 0.16*b.size*turn(t), Pitch: b.pitch + 0.07*b.size*turn(t+0.25), Roll: 1.2 * turn(2*t)}
	c.stamp(b.sprite, pose, b.size, 1, false)
}

// balloonShape is a ball that tapers to a mouth, above ropes, a flame and a basket.
func balloonShape(u, v float64, colours [3]uint32, light sphere.Vec, pattern int) (rgb, float64) {
	const centre, ball, mouth, rim, floor = 0.26, 0.68, -0.62, -0.8, -0.93
	dark, side := hex(0x3a2630), math.Abs(u)
	switch {
	case v < floor || v > centre+ball:
		return dark, 0
	case v < rim && side < 0.07+0.1*(v-floor):
		return hex(0x70452c).times(0.8 + 0.25*turn(30*u)*turn(30*v)), 1
	case v < rim:
		return dark, 0
	case v < mouth && math.Hypot(u/0.03, (v-mouth+0.04)/0.08) < 1:
		return hex(0xffe9a8), 1
	case v < mouth:
		return dark, ease(0.011, 0.005, math.Abs(side-0.075-0.3*(v-rim)))
	}
	rise := (v - centre) / ball
	radius := ball * math.Sqrt(max(1-rise*rise, 0))
	if v < centre {
		radius = 0.135 + (ball-0.135)*math.Cos(math.Pi/2*math.Pow((centre-v)/(centre-mouth), 1.12))
	}
	if side >= radius {
		return hex(colours[0]).times(0.6), 0
	}
	around := math.Asin(u / radius)
	gore, across := math.Modf(around/math.Pi*11 + 6)
	// Seen from below, level rings bow upwards in the middle.
	level := v - 0.16*radius*math.Cos(around)
	cloth := hex(colours[int(gore)%2])
	if band := level + 0.1*math.Abs(across-0.5)*float64(1+pattern%2); band > 0.02 && band < 0.2 || level < -0.52 {
		cloth = hex(colours[2])
	}
	ny := min(max(rise, -0.6), 1)
	flat := math.Sqrt(1 - ny*ny)
	sin, cos := math.Sincos(around + 0.5*(across-0.5)) // each gore bulges
	normal := sphere.Vec{X: flat * sin, Y: ny, Z: flat * cos}
	lit := rgb{0.52, 0.46, 0.58}.times(0.75+0.3*normal.Z+0.15*ny).plus(rgb{0.75, 0.52, 0.3}, ease(-0.45, 0.9, normal.Dot(light)))
	lit = lit.plus(rgb{0.8, 0.5, 0.15}, math.Exp(-3.2*(u*u+(v+0.4)*(v+0.4))))
	return cloth.tinted(lit).times(0.78 + 0.22*ease(0.5, 0.42, math.Abs(across-0.5))), 1
}

// lantern is a pair of paper lanterns: one that rises and fades, and one afloat.
type lantern struct {
	large, small, gleam sprite
	seed                int
}

const flyingLanterns, floatingLanterns = 110, 34

func newLanterns() (all []lantern) {
	large, small := newSprite(72, lanternShape), newSprite(24, lanternShape)
	gleam := newSprite(48, func(u, v float64) (rgb, float64) {
		return hex(0xffa54a), ease(0.34, 0.1, math.Abs(u+0.05*turn(3*v))) * ease(-1, 0.7, v) * ease(0.95, 0.75, v) * (0.75 + 0.25*turn(5*v))
	})
	for i := range flyingLanterns {
		all = append(all, lantern{large, small, gleam, i})
	}
	return all
}

func lanternShape(u, v float64) (rgb, float64) {
	radius := (0.25 + 0.07*v/0.4) * math.Sqrt(1-math.Pow(ease(0.2, 0.46, v), 3))
	if v < -0.38+0.5*u*u || math.Abs(u) >= radius {
		return hex(0xffa04a), 0.42 * math.Pow(ease(1, 0, math.Hypot(u, v+0.1)), 2)
	}
	flame := math.Exp(-12*u*u - 5*(v+0.25)*(v+0.25))
	ribs := 0.95 + 0.05*math.Cos(8*math.Asin(u/radius))
	return hex(0xe8702a).towards(hex(0xffc860), clamp(1.7*flame)).towards(hex(0xfffbe0), ease(0.55, 1, flame)).times(ribs), 1
}

func (l lantern) random(n int) float64 { return random(l.seed, 60+n) }

func (l lantern) sized(size float64) sprite {
	if size < 5 {
		return l.small
	}
	return l.large
}

func (l lantern) drawFlying(c canvas, t float64) {
	_, age := math.Modf(t + l.random(0))
	near := math.Pow(l.random(1), 3)
	size := (1.5 + 4*near) * (1 - 0.25*age)
	pitch := 2 + 62*math.Pow(l.random(2), 1.8) + (4+9*near)*age
	pose := sphere.Pose{Yaw: 137.5*float64(l.seed) + (2+5*near)*age, Pitch: pitch, Roll: 6 * turn(2*age+l.random(3))}
	c.stamp(l.sized(size), pose, size, ease(0, 0.15, age)*ease(1, 0.75, age)*(0.93+0.07*turn(17*age)), true)
}

func (l lantern) drawFloating(c canvas, t float64) {
	if l.seed >= floatingLanterns {
		return
	}
	// The far ones come first, and are drawn over.
	distance := 26 * math.Pow(4.6/26, float64(l.seed)/(floatingLanterns-1))
	size, bob := 0.75/distance/radians, 3*t+l.random(4)
	pose := sphere.Pose{
		Yaw:   137.5*float64(l.seed) + 20 + 0.25*size*turn(t+l.random(5)),
		Pitch: -math.Atan(eyeHeight/distance)/radians + 0.025*size*turn(bob),
	}
	c.stamp(l.gleam, sphere.Pose{Yaw: pose.Yaw, Pitch: pose.Pitch - 0.56*size, Roll: 2 * turn(bob+0.4)}, 0.9*size, 0.6, false)
	pose.Roll = 4 * turn(bob+0.25)
	c.stamp(l.sized(size), pose, size, 1, false)
}
