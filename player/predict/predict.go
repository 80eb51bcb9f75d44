// Package predict guesses where a viewer will look.
package predict

import (
	"fmt"
	"math"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

// Predictor follows one viewer's head.
type Predictor interface {
	// Observe notes the pose at a time. Times do not decrease.
	Observe(now time.Duration, pose sphere.Pose)
	// Predict returns the pose expected some time after the last one observed.
	// crowd counts, by cell of sphere.GazeGrid, where other viewers looked at
	// that point of the video. It may be empty.
	Predict(ahead time.Duration, crowd []uint16) sphere.Pose
	// UsesCrowd reports whether it is worth asking the edge for those counts.
	UsesCrowd() bool
}

// New returns the predictor called lsr, linear or crowd, with its fitted settings.
func New(name string) (Predictor, error) {
	linear := Linear{Smoothing: 0.06, YawCarry: 0.4, PitchCarry: 0.15}
	switch name {
	case "lsr":
		return &LSR{}, nil
	case "linear":
		return &linear, nil
	case "crowd":
		return &Crowd{Linear: linear, Reach: 40, Pull: 0.4}, nil
	}
	return nil, fmt.Errorf("there is no predictor %q: use lsr, linear or crowd", name)
}

// LSR is last sample replication: the viewer will look where they look now.
type LSR struct{ last sphere.Pose }

// Observe implements Predictor.
func (l *LSR) Observe(_ time.Duration, pose sphere.Pose) { l.last = pose }

// Predict implements Predictor.
func (l *LSR) Predict(time.Duration, []uint16) sphere.Pose { return l.last }

// UsesCrowd implements Predictor.
func (*LSR) UsesCrowd() bool { return false }

// maxSpeed, in degrees a second, is beyond any neck. A faster change is a jump
// made by a script or a recentring, and does not carry on.
const maxSpeed = 900

// Linear carries the head's present turn on, dying away exponentially. Its
// settings are time constants in seconds.
type Linear struct {
	Smoothing            float64 // of the measured speed
	YawCarry, PitchCarry float64 // of the turn's decay

	last                 sphere.Pose
	at                   time.Duration
	seen                 bool
	yawSpeed, pitchSpeed float64
}

// Observe implements Predictor.
func (l *Linear) Observe(now time.Duration, pose sphere.Pose) {
	if dt := (now - l.at).Seconds(); l.seen && dt > 0 {
		yaw, pitch := sphere.WrapYaw(pose.Yaw-l.last.Yaw)/dt, (pose.Pitch-l.last.Pitch)/dt
		weight := 1 - math.Exp(-dt/l.Smoothing)
		if math.Hypot(yaw, pitch) > maxSpeed {
			yaw, pitch, weight = 0, 0, 1
		}
		l.yawSpeed += weight * (yaw - l.yawSpeed)
		l.pitchSpeed += weight * (pitch - l.pitchSpeed)
	}
	l.last, l.at, l.seen = pose, now, true
}

// Predict implements Predictor.
func (l *Linear) Predict(ahead time.Duration, _ []uint16) sphere.Pose {
	travel := func(speed, carry float64) float64 { return speed * carry * (1 - math.Exp(-ahead.Seconds()/carry)) }
	return sphere.Pose{
		Yaw:   sphere.WrapYaw(l.last.Yaw + travel(l.yawSpeed, l.YawCarry)),
		Pitch: min(max(l.last.Pitch+travel(l.pitchSpeed, l.PitchCarry), -90), 90),
		Roll:  l.last.Roll,
	}
}

// UsesCrowd implements Predictor.
func (*Linear) UsesCrowd() bool { return false }
