// Package sphere is the geometry of a viewer inside a tiled equirectangular
// picture.
//
// Angles are in degrees. Yaw 0 is the picture's centre, positive yaw is right,
// positive pitch is up, and positive roll tilts the head to the right. Vectors
// use WebXR's axes: x is right, y is up, and yaw 0 looks along −z.
package sphere

import "math"

const radians = math.Pi / 180

// Vec is a direction in space.
type Vec struct{ X, Y, Z float64 }

// Dot returns the scalar product.
func (a Vec) Dot(b Vec) float64 { return a.X*b.X + a.Y*b.Y + a.Z*b.Z }

// Cross returns the vector product.
func (a Vec) Cross(b Vec) Vec {
	return Vec{a.Y*b.Z - a.Z*b.Y, a.Z*b.X - a.X*b.Z, a.X*b.Y - a.Y*b.X}
}

// Scale returns k·a.
func (a Vec) Scale(k float64) Vec { return Vec{a.X * k, a.Y * k, a.Z * k} }

// Plus returns a + k·b.
func (a Vec) Plus(b Vec, k float64) Vec { return Vec{a.X + k*b.X, a.Y + k*b.Y, a.Z + k*b.Z} }

// Length returns the Euclidean norm.
func (a Vec) Length() float64 { return math.Sqrt(a.Dot(a)) }

// Angles returns the yaw and pitch that a points at. It need not be a unit vector.
func (a Vec) Angles() (yaw, pitch float64) {
	return math.Atan2(a.X, -a.Z) / radians, math.Atan2(a.Y, math.Sqrt(a.X*a.X+a.Z*a.Z)) / radians
}

// Direction returns the unit vector that points at yaw and pitch.
func Direction(yaw, pitch float64) Vec {
	sy, cy := math.Sincos(yaw * radians)
	sp, cp := math.Sincos(pitch * radians)
	return Vec{sy * cp, sp, -cy * cp}
}

// Between returns the angle between two directions.
func Between(a, b Vec) float64 { return math.Atan2(a.Cross(b).Length(), a.Dot(b)) / radians }

// WrapYaw brings an angle into [−180, 180).
func WrapYaw(yaw float64) float64 { return yaw - 360*math.Floor((yaw+180)/360) }

// Pose is the orientation of a head.
type Pose struct{ Yaw, Pitch, Roll float64 }

// Forward returns the direction of the gaze.
func (p Pose) Forward() Vec { return Direction(p.Yaw, p.Pitch) }

// Axes returns the unit vectors of the head's own right, up and forward.
func (p Pose) Axes() (right, up, forward Vec) {
	sy, cy := math.Sincos(p.Yaw * radians)
	sp, cp := math.Sincos(p.Pitch * radians)
	sr, cr := math.Sincos(p.Roll * radians)
	level, above := Vec{cy, 0, sy}, Vec{-sy * sp, cp, cy * sp}
	return level.Scale(cr).Plus(above, -sr), above.Scale(cr).Plus(level, sr), Vec{sy * cp, sp, -cy * cp}
}

// Viewport is a rectilinear view: a pose, and the field of view across and down.
type Viewport struct {
	Pose
	Width, Height float64
}

// MaxFieldOfView is the widest a rectilinear view is taken to be.
const MaxFieldOfView = 170

// Widen returns the viewport grown by margin on every side.
func (v Viewport) Widen(margin float64) Viewport {
	v.Width += 2 * margin
	v.Height += 2 * margin
	return v
}

// screen returns the view's plane: centre + x·right + y·up for x and y in [−1, 1].
func (v Viewport) screen() (right, up, centre Vec) {
	half := func(angle float64) float64 {
		return math.Tan(min(max(angle, 0.01), MaxFieldOfView) / 2 * radians)
	}
	right, up, centre = v.Axes()
	return right.Scale(half(v.Width)), up.Scale(half(v.Height)), centre
}
