// This file replays head traces to a predictor, as a player would show them to it.

package predictfit

import (
	"iter"
	"time"

	"github.com/panotile/panotile/edge/internal/core/heatmap"
	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// sampleInterval is that of the public traces. Predictions are made only at a sample: between two, an
	// interpolated pose would give away the next.
	sampleInterval = 100 * time.Millisecond
	// warmUp is how long a predictor observes a viewer before its first prediction.
	warmUp = time.Second
	// longestHorizon is the last of horizons.
	longestHorizon = 2 * time.Second
	// minTraceDuration is the length that a trace needs for one prediction at every horizon.
	minTraceDuration = warmUp + longestHorizon
)

// horizons are how far ahead the predictors are asked to see.
var horizons = [...]time.Duration{500 * time.Millisecond, time.Second, longestHorizon}

// viewing is one viewer's trace, with what an edge knew of other viewers' gazes when this one came.
type viewing struct {
	poses           []sphere.Pose // one for each sampleInterval
	crowds          [][]uint16    // by segment, the earlier viewers' gazes in each cell of sphere.GazeGrid
	segmentDuration time.Duration
}

// splitViewings lets each video's viewers watch one after another, and returns the earlier and the later half of them.
// Traces that are too short to score are in neither, but still add to the crowd.
func splitViewings(set *headtrace.Set, segmentDuration time.Duration) (earlier, later []viewing) {
	for _, video := range set.Videos {
		var gazes heatmap.Counts
		for i, trace := range video.Viewers {
			v := newViewing(trace, segmentDuration, &gazes)
			if trace.Duration() < minTraceDuration {
				continue
			}
			if i < len(video.Viewers)/2 {
				earlier = append(earlier, v)
			} else {
				later = append(later, v)
			}
		}
	}
	return earlier, later
}

// newViewing samples a trace, and takes its crowds from the gazes of the video's earlier viewers. It adds the viewer's
// own gazes to those, one for each segment, as the player reports them to an edge.
func newViewing(trace *headtrace.Trace, segmentDuration time.Duration, gazes *heatmap.Counts) viewing {
	v := viewing{segmentDuration: segmentDuration}
	for at := time.Duration(0); at <= trace.Duration(); at += sampleInterval {
		v.poses = append(v.poses, trace.At(at))
	}

	reportOffset := segmentDuration * 5 / 8 // the reported gaze is from just after the middle of a segment
	for start := time.Duration(0); start <= trace.Duration(); start += segmentDuration {
		key := heatmap.Key{Segment: uint32(start / segmentDuration)}
		v.crowds = append(v.crowds, gazes.Get(key))
		gaze := trace.At(start + reportOffset)
		gazes.Add(key, sphere.GazeGrid().TileAt(gaze.Yaw, gaze.Pitch))
	}
	return v
}

// prediction is a predicted pose, with the pose that the viewer really had.
type prediction struct {
	horizon   int // an index into horizons
	predicted sphere.Pose
	actual    sphere.Pose
}

// errorDegrees returns the great-circle distance between the predicted and the actual gaze.
func (p prediction) errorDegrees() float64 {
	return sphere.Between(p.predicted.Forward(), p.actual.Forward())
}

// predictions replays the viewing to a fresh predictor with the settings of template. After the warm-up, it yields a
// prediction for every horizon once in each interval, which must be a multiple of sampleInterval.
func (v *viewing) predictions(template predict.Predictor, interval time.Duration) iter.Seq[prediction] {
	return func(yield func(prediction) bool) {
		predictor := clonePredictor(template)
		// The last poses serve only as the truth for earlier predictions.
		observed := v.poses[:len(v.poses)-int(longestHorizon/sampleInterval)]
		for i, pose := range observed {
			now := time.Duration(i) * sampleInterval
			predictor.Observe(now, pose)
			if now < warmUp || (now-warmUp)%interval != 0 {
				continue
			}
			for horizon, ahead := range horizons {
				then := now + ahead
				predicted := predictor.Predict(ahead, v.crowds[then/v.segmentDuration])
				if !yield(prediction{horizon: horizon, predicted: predicted, actual: v.poses[then/sampleInterval]}) {
					return
				}
			}
		}
	}
}

// clonePredictor copies a predictor that has observed nothing, with its settings.
func clonePredictor(predictor predict.Predictor) predict.Predictor {
	switch predictor := predictor.(type) {
	case *predict.Linear:
		return new(*predictor)
	case *predict.Crowd:
		return new(*predictor)
	}
	return &predict.LSR{}
}
