package pack

import (
	"fmt"

	"github.com/panotile/panotile/edge/internal/video/saliency"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/yuv"
)

// marker gives each segment its saliency and scores.
type marker struct {
	maps     *saliency.Maps // the user's, or nil
	scorer   *saliency.Scorer
	unmapped int // segments that those lack
}

func (j *job) loadMarker() (err error) {
	if j.Saliency != "" {
		if j.marker.maps, err = saliency.Open(j.Saliency); err != nil {
			return err
		}
	}
	j.marker.scorer, err = saliency.NewScorer(j.CNN)
	return err
}

// mark is called for one segment at a time, which starts at the first frame given.
func (j *job) mark(first int, frames []yuv.Frame) {
	k, r := &j.marker, j.index.segment(uint32(first/j.m.SegmentFrames))
	if k.maps != nil {
		if r.saliency = k.maps.At(j.m.TimeOf(first), j.m.TimeOf(first+len(frames)), j.m.Grid); r.saliency == nil {
			k.unmapped++
		}
	}
	if r.saliency == nil {
		r.saliency = saliency.Measure(frames, j.m.Grid)
	}
	r.scores = k.scorer.Scores(r.saliency, j.m.Grid)
	j.index.settle(uint32(first / j.m.SegmentFrames))
}

func (j *job) noteUnmapped() {
	if n := j.marker.unmapped; n > 0 {
		j.Note(source.Note{Warning: true, Text: fmt.Sprintf("the saliency maps leave out %d of %d segments, which were measured from their frames", n, j.m.Segments())})
	}
}
