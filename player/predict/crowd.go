package predict

import (
	"math"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

// pullExponent is the power of the time ahead with which the crowd's pull grows. It
// is above 1 because a head keeps its own course at first.
const pullExponent = 1.5

// gazeCells gives the direction of each cell in which viewers report their gaze.
var gazeCells = sphere.NewTiling(sphere.GazeGrid())

// Crowd draws the Linear prediction towards where other viewers looked nearby. A
// crowd that looked somewhere else entirely, or no crowd, leaves the prediction as it is.
type Crowd struct {
	Linear
	// Reach is the angle, in degrees, within which other viewers' gazes count: the
	// standard deviation of a bell curve around the viewer's own predicted gaze.
	Reach float64
	// Pull is the weight, one second ahead, of a large crowd wholly within reach,
	// against 1 for the viewer's own predicted gaze.
	Pull float64
	// Doubt is the number of viewers in a crowd that has half the pull of a large one.
	Doubt float64
}

// Predict implements Predictor.
func (c *Crowd) Predict(ahead time.Duration, crowd []uint16) sphere.Pose {
	pose := c.Linear.Predict(ahead, nil)
	if len(crowd) != gazeCells.Tiles() {
		return pose
	}

	ownGaze := pose.Forward()
	crowdGaze, viewers := c.sumNearbyGazes(crowd, ownGaze)
	if viewers == 0 {
		return pose
	}

	pullPerViewer := c.Pull * math.Pow(ahead.Seconds(), pullExponent) / (viewers + c.Doubt)
	pose.Yaw, pose.Pitch = ownGaze.Plus(crowdGaze, pullPerViewer).Angles()
	return pose
}

// sumNearbyGazes adds up the crowd's gaze directions, each weighted by how near it
// is to ownGaze. It also returns the size of the whole crowd, near or not.
func (c *Crowd) sumNearbyGazes(crowd []uint16, ownGaze sphere.Vec) (sum sphere.Vec, viewers float64) {
	reachRadians := c.Reach * math.Pi / 180

	for cell, count := range crowd {
		if count == 0 {
			continue
		}
		gaze := gazeCells.Towards(cell)
		// For a small angle a, cos(a)−1 is about −a²/2, which makes this a bell curve in the angle.
		nearness := math.Exp((gaze.Dot(ownGaze) - 1) / (reachRadians * reachRadians))
		sum = sum.Plus(gaze, float64(count)*nearness)
		viewers += float64(count)
	}
	return sum, viewers
}

// UsesCrowd implements Predictor.
func (*Crowd) UsesCrowd() bool { return true }
