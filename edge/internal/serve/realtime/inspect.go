package realtime

import (
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/shared/sphere"
)

// gazeSegments is how many segments' crowd counts are summed in one hold of the lock.
const gazeSegments = 128

// Counters are an edge's figures since it started.
type Counters struct {
	core.Counters
	QoE float64 `json:"qoe"` // the mean score of the reported segments
}

// Counters returns the current figures.
func (e *Edge) Counters() (c Counters) {
	e.do(func(time.Duration) {
		c.Counters = e.core.Counters()
		c.QoE = e.score / float64(max(c.Reports, 1))
	})
	return c
}

// Audience returns the latest revision of each video that has been asked for,
// with the segment that each of its viewers is playing.
func (e *Edge) Audience() map[*core.Video][]int {
	audience := map[*core.Video][]int{}
	e.do(func(time.Duration) {
		for _, v := range e.core.Videos() {
			audience[v] = nil
		}
		for s := range e.sessions {
			if segments, latest := audience[s.video]; latest {
				audience[s.video] = append(segments, s.segment)
			}
		}
	})
	return audience
}

// Gaze returns how many viewers looked at each cell of sphere.GazeGrid, summed
// from one segment up to another. Segments that few have played are left out.
func (e *Edge) Gaze(v *core.Video, first, end int) []uint32 {
	cells := make([]uint32, sphere.GazeGrid().Tiles())
	for ; first < end; first += gazeSegments {
		e.do(func(time.Duration) {
			for segment := first; segment < min(first+gazeSegments, end); segment++ {
				e.core.SumGaze(v, segment, cells)
			}
		})
	}
	return cells
}
