package realtime

// This file reads the edge's figures, for the status route, the dashboard and the metrics.

import (
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/shared/sphere"
)

// gazeBatchSegments is how many segments' gaze counts are summed in one hold of the lock. It keeps the heatmap of a
// long video from holding up the viewers.
const gazeBatchSegments = 128

// Counters are an edge's figures since it started.
type Counters struct {
	core.Counters
	QoE float64 `json:"qoe"` // the mean score of the segments that viewers reported
}

// Counters returns the current figures.
func (e *Edge) Counters() Counters {
	var counters Counters
	e.step(func(time.Duration) {
		counters.Counters = e.core.Counters()
		counters.QoE = e.qoeSum / float64(max(counters.Reports, 1))
	})
	return counters
}

// Audience is who watches the latest revision of one video, in either rendition.
type Audience struct {
	// Renditions has those that have been asked for, the standard one first. It is never empty.
	Renditions []*core.Video
	// Segments has the segment that each viewer is playing.
	Segments []int
}

// Audiences returns the audience of each video that has been asked for, by the video's ID. Viewers of an older
// revision are left out.
func (e *Edge) Audiences() map[string]*Audience {
	audiences := map[string]*Audience{}
	e.step(func(time.Duration) {
		for _, video := range e.core.Videos() {
			audiences[video.ID] = &Audience{Renditions: video.Renditions()}
		}
		for s := range e.sessions {
			audience := audiences[s.video.ID]
			watchesLatest := slices.Contains(audience.Renditions, s.video)
			if watchesLatest {
				audience.Segments = append(audience.Segments, s.playingSegment)
			}
		}
	})
	return audiences
}

// Gaze returns how many viewers looked at each cell of sphere.GazeGrid, summed over the segments from first up to, but
// not including, end. Segments that few viewers have played are left out.
func (e *Edge) Gaze(video *core.Video, first, end int) []uint32 {
	cells := make([]uint32, sphere.GazeGrid().Tiles())
	for batchStart := first; batchStart < end; batchStart += gazeBatchSegments {
		batchEnd := min(batchStart+gazeBatchSegments, end)
		e.step(func(time.Duration) {
			for segment := batchStart; segment < batchEnd; segment++ {
				e.core.SumGaze(video, segment, cells)
			}
		})
	}
	return cells
}
