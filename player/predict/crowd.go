package predict

import (
	"math"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

var gazeCells = sphere.NewTiling(sphere.GazeGrid())

// Crowd draws the Linear guess towards where other viewers looked nearby. A
// crowd that looked somewhere else entirely, or none, leaves it as it is.
type Crowd struct {
	Linear
	Reach float64 // degrees within which others' gazes count, as a standard deviation
	Pull  float64 // the weight of a crowd wholly within reach against the viewer's own, one second ahead
	Doubt float64 // the size of crowd that has half the pull of a large one
}

// Predict implements Predictor.
func (c *Crowd) Predict(ahead time.Duration, crowd []uint16) sphere.Pose {
	pose := c.Linear.Predict(ahead, nil)
	if len(crowd) != gazeCells.Tiles() {
		return pose
	}
	own, reach := pose.Forward(), c.Reach*math.Pi/180
	var near sphere.Vec
	total := 0.0
	for cell, count := range crowd {
		if count > 0 {
			to := gazeCells.Towards(cell)
			near = near.Plus(to, float64(count)*math.Exp((to.Dot(own)-1)/(reach*reach)))
			total += float64(count)
		}
	}
	if total > 0 {
		// A head keeps its course at first, so the pull grows faster than the time.
		pose.Yaw, pose.Pitch = own.Plus(near, c.Pull*math.Pow(ahead.Seconds(), 1.5)/(total+c.Doubt)).Angles()
	}
	return pose
}

// UsesCrowd implements Predictor.
func (*Crowd) UsesCrowd() bool { return true }
