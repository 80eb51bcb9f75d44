package predict

import (
	"math"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

const (
	// maxHeadSpeed, in degrees a second, is beyond any neck. A faster change is a jump
	// made by a script or a recentring, and is not extrapolated.
	maxHeadSpeed = 900
	// minObserveSeconds is the least time that is taken to lie between two observations,
	// so that a small move between two at the same moment is not a jump.
	minObserveSeconds = 0.005
	// samplesPerWindow is the most poses that are kept for each window of Linear.Smoothing seconds.
	samplesPerWindow = 12
	// historyLength covers the two windows that Predict looks back over, with samples to interpolate between.
	historyLength = 2*samplesPerWindow + 2
)

// Linear extrapolates the head's present turn, and lets it die away exponentially.
// It measures speed over a fixed time, not between frames, so settings fitted to
// traces at 10 Hz hold in a browser at any frame rate.
type Linear struct {
	Smoothing  float64 // the window, in seconds, over which a speed is measured
	YawCarry   float64 // the time constant, in seconds, with which a turn in yaw dies away
	PitchCarry float64 // the same for pitch
	Trend      float64 // the share of the speed's latest change that is expected to come again
	Level      float64 // the rate, per second, at which the pitch decays towards the horizon

	lastPose     sphere.Pose               // as last observed
	latest       poseSample                // lastPose with its time
	history      [historyLength]poseSample // a ring of earlier poses
	historyCount int                       // the samples added to history since the last jump
}

// poseSample is where the head pointed at one moment.
type poseSample struct {
	seconds float64
	yaw     float64 // in degrees, and not wrapped, so that differences hold across ±180°
	pitch   float64 // in degrees
}

// Observe implements Predictor.
func (l *Linear) Observe(now time.Duration, pose sphere.Pose) {
	yawChange := sphere.WrapYaw(pose.Yaw - l.lastPose.Yaw)
	pitchChange := pose.Pitch - l.lastPose.Pitch
	elapsed := max(now.Seconds()-l.latest.seconds, minObserveSeconds)

	jumped := math.Hypot(yawChange, pitchChange) > maxHeadSpeed*elapsed
	if jumped {
		l.historyCount = 0
	}

	l.lastPose = pose
	l.latest = poseSample{seconds: now.Seconds(), yaw: l.latest.yaw + yawChange, pitch: pose.Pitch}

	if l.isSampleDue() {
		l.history[l.historyCount%historyLength] = l.latest
		l.historyCount++
	}
}

// isSampleDue reports whether the latest pose is far enough in time from the last in the history to be added.
func (l *Linear) isSampleDue() bool {
	if l.historyCount == 0 {
		return true
	}
	newest := l.history[(l.historyCount-1)%historyLength]
	return l.latest.seconds-newest.seconds >= l.Smoothing/samplesPerWindow
}

// poseAgo returns where the head was some seconds before the latest pose, interpolated
// between two samples. If the history is too short it returns the oldest sample.
func (l *Linear) poseAgo(seconds float64) poseSample {
	target := l.latest.seconds - seconds
	oldest := max(l.historyCount-historyLength, 0)

	later := l.latest
	for i := l.historyCount - 1; i >= oldest; i-- {
		earlier := l.history[i%historyLength]
		if earlier.seconds <= target {
			fraction := (target - earlier.seconds) / (later.seconds - earlier.seconds)
			return poseSample{
				seconds: target,
				yaw:     earlier.yaw + fraction*(later.yaw-earlier.yaw),
				pitch:   earlier.pitch + fraction*(later.pitch-earlier.pitch),
			}
		}
		later = earlier
	}
	return later
}

// Predict implements Predictor.
func (l *Linear) Predict(ahead time.Duration, _ []uint16) sphere.Pose {
	seconds := ahead.Seconds()
	oneAgo := l.poseAgo(l.Smoothing)
	twoAgo := l.poseAgo(2 * l.Smoothing)

	yawTravel := l.travel(l.latest.yaw-oneAgo.yaw, oneAgo.yaw-twoAgo.yaw, l.YawCarry, seconds)
	pitchTravel := l.travel(l.latest.pitch-oneAgo.pitch, oneAgo.pitch-twoAgo.pitch, l.PitchCarry, seconds)

	yaw := l.lastPose.Yaw + yawTravel
	levelledPitch := l.lastPose.Pitch * math.Exp(-l.Level*seconds)
	pitch := levelledPitch + pitchTravel
	return sphere.Pose{Yaw: sphere.WrapYaw(yaw), Pitch: min(max(pitch, -90), 90), Roll: l.lastPose.Roll}
}

// travel returns how many degrees the head will turn about one axis in the coming seconds.
// lastMove and previousMove are the degrees that it turned in the last window and in the one before.
func (l *Linear) travel(lastMove, previousMove, timeConstant, seconds float64) float64 {
	nextMove := lastMove + l.Trend*(lastMove-previousMove)
	if nextMove*lastMove <= 0 {
		return 0 // a turn that is ending stops, and does not reverse
	}

	// This is the integral of a speed that decays exponentially.
	speed := nextMove / l.Smoothing
	return speed * timeConstant * (1 - math.Exp(-seconds/timeConstant))
}

// UsesCrowd implements Predictor.
func (*Linear) UsesCrowd() bool { return false }
