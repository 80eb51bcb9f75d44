package headtrace

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

// unitTolerance allows for components that were rounded to two decimals.
const unitTolerance = 0.05

type quaternion struct {
	w float64
	v sphere.Vec
}

// isUnit reports whether n fields of the row, from first on, have length 1.
func (r *reader) isUnit(first, n int) bool {
	numbers, ok := r.Numbers()
	if !ok {
		return false
	}
	length := 0.0
	for _, x := range numbers[first : first+n] {
		length = math.Hypot(length, x)
	}
	return math.Abs(length-1) <= unitTolerance
}

// quaternion reads a rotation from the given fields.
func (r *reader) quaternion(w, x, y, z int) quaternion {
	part := func(field int) float64 {
		return r.Number(field, "part of a unit quaternion", -1-unitTolerance, 1+unitTolerance)
	}
	q := quaternion{part(w), sphere.Vec{X: part(x), Y: part(y), Z: part(z)}}
	length := math.Hypot(q.w, q.v.Length())
	if math.Abs(length-1) > unitTolerance {
		r.Fail("its quaternion has length %.3g, but a rotation has length 1: remove the row", length)
		return quaternion{w: 1}
	}
	return quaternion{q.w / length, q.v.Scale(1 / length)}
}

func (q quaternion) rotate(a sphere.Vec) sphere.Vec {
	t := q.v.Cross(a).Scale(2)
	return a.Plus(t, q.w).Plus(q.v.Cross(t), 1)
}

// unity returns the pose for axes where x is right, y is up and z is forward.
func (q quaternion) unity() sphere.Pose {
	forward, up := q.rotate(sphere.Vec{Z: 1}), q.rotate(sphere.Vec{Y: 1})
	forward.Z, up.Z = -forward.Z, -up.Z
	return poseOf(forward, up)
}

// corbillon returns the pose for axes where z is up and the head faces −x. Yaw
// runs from +x towards +y, as in the aggregate of the same data.
func (q quaternion) corbillon() sphere.Pose {
	ours := func(a sphere.Vec) sphere.Vec { return sphere.Vec{X: a.Y, Y: a.Z, Z: -a.X} }
	return poseOf(ours(q.rotate(sphere.Vec{X: -1})), ours(q.rotate(sphere.Vec{Z: 1})))
}

func poseOf(forward, up sphere.Vec) (p sphere.Pose) {
	p.Yaw, p.Pitch = forward.Angles()
	level, above, _ := p.Axes()
	p.Roll = math.Atan2(up.Dot(level), up.Dot(above)) * degrees
	return p
}
