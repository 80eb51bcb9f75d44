// Package sphere is the geometry of a viewer inside a tiled equirectangular
// picture.
//
// Angles are in degrees. Yaw 0 is the picture's centre, positive yaw is right,
// positive pitch is up, and positive roll tilts the head to the right. Vectors
// use WebXR's axes: x is right, y is up, and yaw 0 looks along −z.
package sphere

import "math"

// WrapYaw brings an angle into [−180, 180).
func WrapYaw(yaw float64) float64 { return yaw - 360*math.Floor((yaw+180)/360) }

// Pose is the orientation of a head, in degrees.
type Pose struct{ Yaw, Pitch, Roll float64 }

// Forward returns the direction of the gaze as a unit vector.
func (p Pose) Forward() Vec { return Direction(p.Yaw, p.Pitch) }

// Axes returns the unit vectors of the head's own right, up and forward.
func (p Pose) Axes() (right, up, forward Vec) {
	sinYaw, cosYaw := math.Sincos(p.Yaw * radiansPerDegree)
	sinPitch, cosPitch := math.Sincos(p.Pitch * radiansPerDegree)
	sinRoll, cosRoll := math.Sincos(p.Roll * radiansPerDegree)

	// These are the axes after yaw and pitch alone.
	levelRight := Vec{X: cosYaw, Y: 0, Z: sinYaw}
	levelUp := Vec{X: -sinYaw * sinPitch, Y: cosPitch, Z: cosYaw * sinPitch}
	forward = Vec{X: sinYaw * cosPitch, Y: sinPitch, Z: -cosYaw * cosPitch}

	// Roll turns the first two about the third.
	right = levelRight.Scale(cosRoll).Plus(levelUp, -sinRoll)
	up = levelUp.Scale(cosRoll).Plus(levelRight, sinRoll)
	return right, up, forward
}

// Viewport is a rectilinear view: a pose, and the field of view across and down, in degrees.
type Viewport struct {
	Pose
	Width, Height float64
}

// MaxFieldOfView is the widest that a rectilinear view is taken to be. At 180° its screen would be infinite.
const MaxFieldOfView = 170

// minFieldOfView is the narrowest that a view is taken to be, so that its screen has an area.
const minFieldOfView = 0.01

// Widen returns the viewport grown by margin degrees on every side.
func (v Viewport) Widen(margin float64) Viewport {
	v.Width += 2 * margin
	v.Height += 2 * margin
	return v
}

// screen returns the viewport as a rectangle at distance 1 from the eye. Its
// points are centre + x·right + y·up, for x and y in [−1, 1].
func (v Viewport) screen() (right, up, centre Vec) {
	right, up, centre = v.Axes()
	return right.Scale(halfExtent(v.Width)), up.Scale(halfExtent(v.Height)), centre
}

// halfExtent returns half the length that a field of view spans on a screen at distance 1.
func halfExtent(fieldOfView float64) float64 {
	clamped := min(max(fieldOfView, minFieldOfView), MaxFieldOfView)
	return math.Tan(clamped / 2 * radiansPerDegree)
}
