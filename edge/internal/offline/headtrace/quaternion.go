// This file reads head orientations that are given as quaternions, and converts them to poses. Package sphere's axes
// have x to the right, y up, and a head at rest facing −z.

package headtrace

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

// unitTolerance is how far a quaternion's length may be from 1. It allows for components that were rounded to two
// decimals.
const unitTolerance = 0.05

// quaternion is a rotation, of length 1.
type quaternion struct {
	scalar float64    // w
	vector sphere.Vec // x, y and z
}

// quaternionFields says which fields of a row hold a quaternion's components.
type quaternionFields struct{ w, x, y, z int }

// hasUnitQuaternionAt reports whether the current row is all numbers, and its four fields from first on have length 1.
func (r *reader) hasUnitQuaternionAt(first int) bool {
	numbers, ok := r.Numbers()
	if !ok {
		return false
	}
	length := 0.0
	for _, component := range numbers[first : first+4] {
		length = math.Hypot(length, component)
	}
	return math.Abs(length-1) <= unitTolerance
}

// readQuaternion reads a rotation from the current row, and normalises it. If its length is far from 1, it records an
// error in the table and returns the identity.
func (r *reader) readQuaternion(fields quaternionFields) quaternion {
	component := func(field int) float64 {
		return r.Number(field, "part of a unit quaternion", -1-unitTolerance, 1+unitTolerance)
	}
	scalar := component(fields.w)
	vector := sphere.Vec{X: component(fields.x), Y: component(fields.y), Z: component(fields.z)}

	length := math.Hypot(scalar, vector.Length())
	if math.Abs(length-1) > unitTolerance {
		r.Fail("its quaternion has length %.3g, but a rotation has length 1: remove the row", length)
		return quaternion{scalar: 1}
	}
	return quaternion{scalar: scalar / length, vector: vector.Scale(1 / length)}
}

// rotate returns v turned by the rotation: v + w·t + u × t, where u is the vector part and t = 2u × v.
func (q quaternion) rotate(v sphere.Vec) sphere.Vec {
	t := q.vector.Cross(v).Scale(2)
	return v.Plus(t, q.scalar).Plus(q.vector.Cross(t), 1)
}

// poseInUnityAxes returns the pose of a rotation in Unity's axes, where x is right, y is up and z is forward.
func (q quaternion) poseInUnityAxes() sphere.Pose {
	toSphereAxes := func(v sphere.Vec) sphere.Vec { return sphere.Vec{X: v.X, Y: v.Y, Z: -v.Z} }
	forward := q.rotate(sphere.Vec{Z: 1})
	up := q.rotate(sphere.Vec{Y: 1})
	return poseFromDirections(toSphereAxes(forward), toSphereAxes(up))
}

// poseInCorbillonAxes returns the pose of a rotation in Corbillon's axes, where z is up and the head faces −x. Yaw runs
// from +x towards +y, as in the aggregate of the same data.
func (q quaternion) poseInCorbillonAxes() sphere.Pose {
	toSphereAxes := func(v sphere.Vec) sphere.Vec { return sphere.Vec{X: v.Y, Y: v.Z, Z: -v.X} }
	forward := q.rotate(sphere.Vec{X: -1})
	up := q.rotate(sphere.Vec{Z: 1})
	return poseFromDirections(toSphereAxes(forward), toSphereAxes(up))
}

// poseFromDirections returns the pose of a head with the given forward and up directions.
func poseFromDirections(forward, up sphere.Vec) sphere.Pose {
	var pose sphere.Pose
	pose.Yaw, pose.Pitch = forward.Angles()

	// The roll is the angle between up and the up of a level head that faces the same way.
	levelRight, levelUp, _ := pose.Axes()
	pose.Roll = math.Atan2(up.Dot(levelRight), up.Dot(levelUp)) * degreesPerRadian
	return pose
}
