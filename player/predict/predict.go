// Package predict guesses where a viewer will look, so that the player can fetch
// the tiles for it in time. It has three predictors: LSR repeats the present pose,
// Linear extrapolates the head's turn, and Crowd adds where other viewers looked.
package predict

import (
	"fmt"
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

// New returns the predictor called lsr, linear or crowd. Their settings are those
// that `panotile bench predict` fits to the head traces of Lo et al.
func New(name string) (Predictor, error) {
	switch name {
	case "lsr":
		return &LSR{}, nil
	case "linear":
		return &Linear{Smoothing: 0.12, YawCarry: 0.283, PitchCarry: 0.146, Trend: 0.629, Level: 0.0281}, nil
	case "crowd":
		linear := Linear{Smoothing: 0.123, YawCarry: 0.323, PitchCarry: 0.167, Trend: 0.5, Level: 0.0129}
		return &Crowd{Linear: linear, Reach: 70.4, Pull: 0.377, Doubt: 10.6}, nil
	}
	return nil, fmt.Errorf("there is no predictor %q: use lsr, linear or crowd", name)
}

// LSR is last sample replication: the viewer will look where they look now.
type LSR struct {
	lastPose sphere.Pose
}

// Observe implements Predictor.
func (l *LSR) Observe(_ time.Duration, pose sphere.Pose) { l.lastPose = pose }

// Predict implements Predictor.
func (l *LSR) Predict(time.Duration, []uint16) sphere.Pose { return l.lastPose }

// UsesCrowd implements Predictor.
func (*LSR) UsesCrowd() bool { return false }
