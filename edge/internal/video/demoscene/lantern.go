// This file draws the paper lanterns. Some rise into the sky, and some float on the lake. A lantern has no state: its
// place follows from its number and the time.

package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

const (
	flyingLanterns   = 110
	floatingLanterns = 34

	// goldenAngle is the yaw from each lantern to the next, which spreads any number of them evenly.
	goldenAngle = 137.5

	// The range of the floating lanterns' distances, and the side of their sprites, in metres.
	farthestFloating = 26
	nearestFloating  = 4.6
	floatingSide     = 0.75
)

// The random properties of a lantern, as the second argument of random.
const (
	launchTimeSeed = 60 + iota
	nearnessSeed
	launchPitchSeed
	swayPhaseSeed
	bobPhaseSeed
	driftPhaseSeed
)

// lanterns holds the sprites that all lanterns share.
type lanterns struct {
	large sprite
	small sprite // the same with fewer pixels, which aliases less when it is drawn small
	gleam sprite // a floating lantern's reflection
}

func newLanterns() *lanterns {
	return &lanterns{
		large: newSprite(72, lanternShape),
		small: newSprite(24, lanternShape),
		gleam: newSprite(48, gleamShape),
	}
}

// lanternShape is a ribbed paper shade with a flame inside, in a faint orange halo.
func lanternShape(u, v float64) (rgb, float64) {
	// The shade widens upwards, and is rounded off at its top.
	rounding := math.Sqrt(1 - math.Pow(smoothstep(0.2, 0.46, v), 3))
	radius := (0.25 + 0.07*v/0.4) * rounding
	bottomEdge := -0.38 + 0.5*u*u
	if v < bottomEdge || math.Abs(u) >= radius {
		halo := 0.42 * math.Pow(smoothstep(1, 0, math.Hypot(u, v+0.1)), 2)
		return hex(0xffa04a), halo
	}

	// The paper goes from orange through yellow to white towards the flame.
	flame := math.Exp(-12*u*u - 5*(v+0.25)*(v+0.25))
	paper := hex(0xe8702a).mix(hex(0xffc860), clamp(1.7*flame)).mix(hex(0xfffbe0), smoothstep(0.55, 1, flame))
	ribs := 0.95 + 0.05*math.Cos(8*math.Asin(u/radius))
	return paper.scale(ribs), 1
}

// gleamShape is a wavering upright streak of orange light, broken by ripples, that fades downwards.
func gleamShape(u, v float64) (rgb, float64) {
	streak := smoothstep(0.34, 0.1, math.Abs(u+0.05*sinTurns(3*v)))
	fadeDown := smoothstep(-1, 0.7, v)
	topEdge := smoothstep(0.95, 0.75, v)
	ripples := 0.75 + 0.25*sinTurns(5*v)
	return hex(0xffa54a), streak * fadeDown * topEdge * ripples
}

// spriteFor returns the sprite for a lantern that is drawn size degrees across.
func (l *lanterns) spriteFor(size float64) sprite {
	if size < 5 {
		return l.small
	}
	return l.large
}

// drawFlying draws one flying lantern at time t. Once in each loop it fades in, rises, drifts, shrinks and fades out.
func (l *lanterns) drawFlying(c canvas, number int, t float64) {
	_, age := math.Modf(t + random(number, launchTimeSeed)) // from 0 to 1

	// Most lanterns are far away and low. The near ones are larger, and move faster.
	nearness := math.Pow(random(number, nearnessSeed), 3)
	launchPitch := 2 + 62*math.Pow(random(number, launchPitchSeed), 1.8)
	size := (1.5 + 4*nearness) * (1 - 0.25*age)
	pose := sphere.Pose{
		Yaw:   goldenAngle*float64(number) + (2+5*nearness)*age,
		Pitch: launchPitch + (4+9*nearness)*age,
		Roll:  6 * sinTurns(2*age+random(number, swayPhaseSeed)),
	}

	fadeIn := smoothstep(0, 0.15, age)
	fadeOut := smoothstep(1, 0.75, age)
	flicker := 0.93 + 0.07*sinTurns(17*age)
	c.drawLight(l.spriteFor(size), pose, size, fadeIn*fadeOut*flicker)
}

// drawFloating draws one floating lantern and its reflection at time t. A higher number is nearer, so drawing them in
// order puts the near ones in front.
func (l *lanterns) drawFloating(c canvas, number int, t float64) {
	distance := farthestFloating * math.Pow(nearestFloating/farthestFloating, float64(number)/(floatingLanterns-1))
	size := floatingSide / distance / degree
	restingPitch := -math.Atan(eyeHeight/distance) / degree

	// In one loop it drifts from side to side once, and bobs and rocks three times.
	driftPhase := t + random(number, driftPhaseSeed)
	bobPhase := 3*t + random(number, bobPhaseSeed)
	pose := sphere.Pose{
		Yaw:   goldenAngle*float64(number) + 20 + 0.25*size*sinTurns(driftPhase),
		Pitch: restingPitch + 0.025*size*sinTurns(bobPhase),
		Roll:  4 * sinTurns(bobPhase+0.25),
	}

	gleamPose := sphere.Pose{Yaw: pose.Yaw, Pitch: pose.Pitch - 0.56*size, Roll: 2 * sinTurns(bobPhase+0.4)}
	c.drawSprite(l.gleam, gleamPose, 0.9*size, 0.6)
	c.drawSprite(l.spriteFor(size), pose, size, 1)
}
