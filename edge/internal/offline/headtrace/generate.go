package headtrace

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

// The generated head, set to move about as much as recorded ones do.
const (
	stepSeconds  = 0.1
	sceneSeconds = 12.0 // mean time between changes of the points of interest
	dwellSeconds = 2.0  // mean time on one target
	neckRate     = 3.0  // per second: the neck is a critically damped spring
)

// interest is something worth looking at, which moves along the horizon.
type interest struct{ yaw, pitch, yawSpeed float64 }

// scene is a stretch of a video. Its first point of interest is the main one.
type scene struct {
	start, end float64
	points     [3]interest
}

// Generate returns viewers who each turn between their video's points of
// interest, and now and then look around. All counts must be positive. A viewer
// depends only on the seed and on their own and their video's number.
func Generate(seed uint64, videos, viewers int, length time.Duration) *Set {
	set := &Set{Generated: true}
	steps := max(int(math.Ceil(length.Seconds()/stepSeconds)), 1)
	for v := range videos {
		random := func(stream int) *rand.Rand { return rand.New(rand.NewPCG(seed, uint64(v)<<32|uint64(stream))) }
		scenes, focus := script(random(0), float64(steps)*stepSeconds)
		video := Video{Name: fmt.Sprintf("generated-%0*d", len(fmt.Sprint(videos)), v+1)}
		for i := range viewers {
			video.Viewers = append(video.Viewers, watch(random(i+1), scenes, focus, steps))
		}
		set.Videos = append(set.Videos, video)
	}
	return set
}

// script returns a video's scenes, and the chance that a glance goes to the main
// point: high for a ride, low for a landscape.
func script(r *rand.Rand, seconds float64) (scenes []scene, focus float64) {
	focus = 0.45 + 0.4*r.Float64()
	for start := 0.0; start <= seconds; {
		s := scene{start: start, end: start + sceneSeconds*(0.5+r.Float64())}
		for i, spread := range []float64{70 * (1 - focus), 70, 110} {
			s.points[i] = interest{spread * r.NormFloat64(), 10 * r.NormFloat64(), 2 * r.NormFloat64()}
		}
		scenes, start = append(scenes, s), s.end
	}
	return scenes, focus
}

func watch(r *rand.Rand, scenes []scene, focus float64, steps int) *Trace {
	t := &Trace{samples: make([]sample, 0, steps+1)}
	calm := 0.5 + r.Float64()
	target, chosen, until := interest{}, 0.0, r.Float64()*dwellSeconds
	pose := sphere.Pose{Yaw: 5 * r.NormFloat64(), Pitch: 3 * r.NormFloat64()}
	var yawSpeed, pitchSpeed float64
	for i := range steps + 1 {
		now := float64(i) * stepSeconds
		t.samples = append(t.samples, sampleOf(now, pose))
		for len(scenes) > 1 && now >= scenes[0].end {
			scenes = scenes[1:]
		}
		if now >= until {
			target, chosen, until = glance(r, scenes[0], now, focus, pose), now, now+calm*dwellSeconds*(0.3+0.7*r.ExpFloat64())
		}
		pull := func(speed, gap float64) float64 {
			return speed + stepSeconds*(neckRate*neckRate*gap-2*neckRate*speed) + 2*r.NormFloat64()
		}
		yawSpeed = pull(yawSpeed, sphere.WrapYaw(target.yaw+target.yawSpeed*(now-chosen)-pose.Yaw))
		pitchSpeed = pull(pitchSpeed, target.pitch-pose.Pitch)
		pose.Yaw, pose.Pitch = pose.Yaw+stepSeconds*yawSpeed, pose.Pitch+stepSeconds*pitchSpeed
	}
	return t
}

// glance chooses where to look next.
func glance(r *rand.Rand, s scene, now, focus float64, from sphere.Pose) interest {
	p := s.points[0]
	if r.Float64() > focus {
		if r.IntN(2) == 0 {
			return interest{yaw: from.Yaw + 60*r.NormFloat64(), pitch: min(max(25*r.NormFloat64(), -80), 80)}
		}
		p = s.points[1+r.IntN(2)]
	}
	return interest{p.yaw + p.yawSpeed*(now-s.start) + 12*r.NormFloat64(), p.pitch + 8*r.NormFloat64(), p.yawSpeed}
}
