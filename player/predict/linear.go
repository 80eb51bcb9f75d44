package predict

import (
	"math"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

const (
	// maxSpeed, in degrees a second, is beyond any neck. A faster change is a jump
	// made by a script or a recentring, and does not carry on.
	maxSpeed = 900
	// marksPerWindow is the most poses kept for each Smoothing of time.
	marksPerWindow = 12
)

// Linear carries the head's present turn on, dying away exponentially. It
// measures speed over fixed times, not between frames, so settings fitted to
// traces at 10 Hz hold in a browser at any frame rate.
type Linear struct {
	Smoothing            float64 // seconds over which a speed is measured
	YawCarry, PitchCarry float64 // seconds: the time constants of a turn's decay
	Trend                float64 // how much of the speed's latest change is to come again
	Level                float64 // a second: the rate at which a head returns to the horizon

	last  sphere.Pose
	now   mark
	marks [2*marksPerWindow + 2]mark // a ring
	count int                        // of marks since the last jump
}

// mark is a past pose. Its yaw is not wrapped.
type mark struct{ seconds, yaw, pitch float64 }

// Observe implements Predictor.
func (l *Linear) Observe(now time.Duration, pose sphere.Pose) {
	yaw, pitch := sphere.WrapYaw(pose.Yaw-l.last.Yaw), pose.Pitch-l.last.Pitch
	if math.Hypot(yaw, pitch) > maxSpeed*max(now.Seconds()-l.now.seconds, 0.005) {
		l.count = 0
	}
	l.last, l.now = pose, mark{now.Seconds(), l.now.yaw + yaw, pose.Pitch}
	if l.count == 0 || l.now.seconds-l.marks[(l.count-1)%len(l.marks)].seconds >= l.Smoothing/marksPerWindow {
		l.marks[l.count%len(l.marks)] = l.now
		l.count++
	}
}

// before returns where the head was some seconds ago, or else as long ago as is known.
func (l *Linear) before(seconds float64) mark {
	at, later := l.now.seconds-seconds, l.now
	for i := l.count - 1; i >= max(l.count-len(l.marks), 0); i-- {
		m := l.marks[i%len(l.marks)]
		if m.seconds <= at {
			k := (at - m.seconds) / (later.seconds - m.seconds)
			return mark{at, m.yaw + k*(later.yaw-m.yaw), m.pitch + k*(later.pitch-m.pitch)}
		}
		later = m
	}
	return later
}

// Predict implements Predictor.
func (l *Linear) Predict(ahead time.Duration, _ []uint16) sphere.Pose {
	t, one, two := ahead.Seconds(), l.before(l.Smoothing), l.before(2*l.Smoothing)
	travel := func(latest, earlier, carry float64) float64 {
		next := latest + l.Trend*(latest-earlier)
		if next*latest <= 0 { // a turn that is ending stops, and does not reverse
			return 0
		}
		return next / l.Smoothing * carry * (1 - math.Exp(-t/carry))
	}
	yaw := l.last.Yaw + travel(l.now.yaw-one.yaw, one.yaw-two.yaw, l.YawCarry)
	pitch := l.last.Pitch*math.Exp(-l.Level*t) + travel(l.now.pitch-one.pitch, one.pitch-two.pitch, l.PitchCarry)
	return sphere.Pose{Yaw: sphere.WrapYaw(yaw), Pitch: min(max(pitch, -90), 90), Roll: l.last.Roll}
}

// UsesCrowd implements Predictor.
func (*Linear) UsesCrowd() bool { return false }
