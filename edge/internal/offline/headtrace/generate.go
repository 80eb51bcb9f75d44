// This file generates head traces. A video is a series of scenes, each with three points of interest that drift along
// the horizon. A viewer looks at one of those, or around, for a while, and turns to the next target like a damped
// spring.
//
// The constants are set so that a generated head moves about as much as recorded ones do. Angles are in degrees, and
// a "sigma" is the standard deviation of a normal distribution. Any change to a constant, or to the order of the
// random draws, changes the traces of every seed.

package headtrace

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

// stepSeconds is the time between two samples.
const stepSeconds = 0.1

// The model of a video.
const (
	meanSceneSeconds = 12.0

	// A video's focus is drawn evenly from minFocus to minFocus + focusRange.
	minFocus   = 0.45
	focusRange = 0.4

	// Points of interest lie around the picture's centre. The main one is nearer to it in a video of higher focus.
	mainPointYawSigma   = 70 // times 1 − focus
	secondPointYawSigma = 70
	thirdPointYawSigma  = 110
	pointPitchSigma     = 10
	pointSpeedSigma     = 2 // degrees a second
)

// The model of a viewer.
const (
	// The time on one target has a fixed part and an exponentially distributed part.
	meanDwellSeconds = 2.0
	fixedDwellShare  = 0.3
	randomDwellShare = 0.7

	// A viewer starts near the picture's centre.
	startYawSigma   = 5
	startPitchSigma = 3

	// A viewer does not aim exactly at a point of interest.
	aimYawSigma   = 12
	aimPitchSigma = 8

	// A look around is relative to the current yaw, and to the horizon.
	lookAroundYawSigma   = 60
	lookAroundPitchSigma = 25
	maxLookAroundPitch   = 80

	// The neck is a critically damped spring, whose speed gets some noise at each step.
	neckFrequency   = 3.0 // its natural angular frequency, per second
	speedNoiseSigma = 2   // degrees a second
)

// gazeTarget is a direction to look in, which may move along the horizon.
type gazeTarget struct {
	yaw, pitch float64
	yawSpeed   float64 // degrees a second
}

// scene is a stretch of a video.
type scene struct {
	start, end float64       // in seconds
	points     [3]gazeTarget // the points of interest at the scene's start, the main one first
}

// videoModel is what the viewers of one generated video have in common.
type videoModel struct {
	scenes []scene
	// focus is the chance that a viewer's next target is the main point: high for a ride, low for a landscape.
	focus float64
}

// Generate returns viewers who each turn between their video's points of interest, and now and then look around. All
// counts must be positive. A viewer depends only on the seed, on their own number and on their video's number.
func Generate(seed uint64, videos, viewers int, length time.Duration) *Set {
	set := &Set{Generated: true}
	steps := max(int(math.Ceil(length.Seconds()/stepSeconds)), 1)
	nameDigits := len(fmt.Sprint(videos)) // numbers are padded, so that the names are in order
	for v := range videos {
		// Stream 0 of a video makes its scenes, and each viewer has a stream of their own.
		randomStream := func(stream int) *rand.Rand {
			return rand.New(rand.NewPCG(seed, uint64(v)<<32|uint64(stream)))
		}
		model := newVideoModel(randomStream(0), float64(steps)*stepSeconds)
		video := Video{Name: fmt.Sprintf("generated-%0*d", nameDigits, v+1)}
		for i := range viewers {
			video.Viewers = append(video.Viewers, model.generateTrace(randomStream(i+1), steps))
		}
		set.Videos = append(set.Videos, video)
	}
	return set
}

// newVideoModel draws the focus and the scenes of a video of the given length.
func newVideoModel(random *rand.Rand, seconds float64) videoModel {
	model := videoModel{focus: minFocus + focusRange*random.Float64()}
	yawSigmas := []float64{mainPointYawSigma * (1 - model.focus), secondPointYawSigma, thirdPointYawSigma}
	start := 0.0
	for start <= seconds {
		next := scene{start: start, end: start + meanSceneSeconds*randomFactor(random)}
		for i, yawSigma := range yawSigmas {
			point := &next.points[i]
			point.yaw = yawSigma * random.NormFloat64()
			point.pitch = pointPitchSigma * random.NormFloat64()
			point.yawSpeed = pointSpeedSigma * random.NormFloat64()
		}
		model.scenes = append(model.scenes, next)
		start = next.end
	}
	return model
}

// randomFactor returns a number drawn evenly from 0.5 to 1.5, which varies a quantity and keeps its mean.
func randomFactor(random *rand.Rand) float64 { return 0.5 + random.Float64() }

// generateTrace simulates one viewer of the video, and returns their steps + 1 samples.
func (m videoModel) generateTrace(random *rand.Rand, steps int) *Trace {
	dwellFactor := randomFactor(random) // some viewers stay longer on every target than others

	var target gazeTarget // the picture's centre, at first
	chosenAt := 0.0
	nextChoiceAt := random.Float64() * meanDwellSeconds

	var pose sphere.Pose
	pose.Yaw = startYawSigma * random.NormFloat64()
	pose.Pitch = startPitchSigma * random.NormFloat64()
	var yawSpeed, pitchSpeed float64

	samples := make([]sample, 0, steps+1)
	scenes := m.scenes // the current one is the first
	for i := range steps + 1 {
		now := float64(i) * stepSeconds
		samples = append(samples, newSample(now, pose))

		for len(scenes) > 1 && now >= scenes[0].end {
			scenes = scenes[1:]
		}
		if now >= nextChoiceAt {
			target = m.chooseTarget(random, scenes[0], now, pose)
			chosenAt = now
			dwellShare := fixedDwellShare + randomDwellShare*random.ExpFloat64()
			nextChoiceAt = now + dwellFactor*meanDwellSeconds*dwellShare
		}

		targetYaw := target.yaw + target.yawSpeed*(now-chosenAt)
		yawSpeed = nextSpeed(random, yawSpeed, sphere.WrapYaw(targetYaw-pose.Yaw))
		pitchSpeed = nextSpeed(random, pitchSpeed, target.pitch-pose.Pitch)
		pose.Yaw += stepSeconds * yawSpeed
		pose.Pitch += stepSeconds * pitchSpeed
	}
	return &Trace{samples: samples}
}

// nextSpeed returns the head's speed about one axis after a step, given the angle that remains to its target.
func nextSpeed(random *rand.Rand, speed, angleToTarget float64) float64 {
	acceleration := neckFrequency*neckFrequency*angleToTarget - 2*neckFrequency*speed
	noise := speedNoiseSigma * random.NormFloat64()
	return speed + stepSeconds*acceleration + noise
}

// chooseTarget draws where a viewer looks next. That is the scene's main point with the chance focus. Otherwise it is,
// with equal chances, a look around or one of the two other points.
func (m videoModel) chooseTarget(random *rand.Rand, current scene, now float64, pose sphere.Pose) gazeTarget {
	point := current.points[0]
	leavesMainPoint := random.Float64() > m.focus
	if leavesMainPoint {
		looksAround := random.IntN(2) == 0
		if looksAround {
			yaw := pose.Yaw + lookAroundYawSigma*random.NormFloat64()
			pitch := lookAroundPitchSigma * random.NormFloat64()
			return gazeTarget{yaw: yaw, pitch: min(max(pitch, -maxLookAroundPitch), maxLookAroundPitch)}
		}
		point = current.points[1+random.IntN(2)]
	}

	driftedYaw := point.yaw + point.yawSpeed*(now-current.start)
	yaw := driftedYaw + aimYawSigma*random.NormFloat64()
	pitch := point.pitch + aimPitchSigma*random.NormFloat64()
	return gazeTarget{yaw: yaw, pitch: pitch, yawSpeed: point.yawSpeed}
}
