// This file gives each tile of each segment a saliency, which is how much it draws the eye, and a score, which is the
// chance that many viewers see it. Cache policies read both from the index.

package pack

import (
	"fmt"

	"github.com/panotile/panotile/edge/internal/video/saliency"
	"github.com/panotile/panotile/edge/internal/video/yuv"
)

// scoring is the state that scoreSegment keeps from one segment to the next.
type scoring struct {
	maps     *saliency.Maps // supplied by the user, or nil
	scorer   *saliency.Scorer
	unmapped int // segments that the supplied maps leave out
}

// loadScoring reads the user's saliency maps, if there are any, and the model that scores maps.
func loadScoring(opts Options) (scoring, error) {
	var s scoring
	var err error
	if opts.Saliency != "" {
		s.maps, err = saliency.Open(opts.Saliency)
		if err != nil {
			return scoring{}, err
		}
	}
	s.scorer, err = saliency.NewScorer(opts.CNN)
	return s, err
}

// scoreSegment puts a segment's saliency and scores in the index of every rendition. Calls must not overlap.
func (j *job) scoreSegment(segment int, frames []yuv.Frame) {
	saliency := j.segmentSaliency(segment*j.manifest.SegmentFrames, frames)
	scores := j.scoring.scorer.Scores(saliency, j.manifest.Grid)
	for _, r := range j.renditions() {
		r.segments[segment].Saliency = saliency
		r.segments[segment].Scores = scores
	}
}

// segmentSaliency returns a segment's saliency by tile: from the supplied maps if they cover it, and otherwise
// measured from its frames.
func (j *job) segmentSaliency(firstFrame int, frames []yuv.Frame) []byte {
	m := j.manifest
	if j.scoring.maps != nil {
		start, end := m.TimeOf(firstFrame), m.TimeOf(firstFrame+len(frames))
		if supplied := j.scoring.maps.At(start, end, m.Grid); supplied != nil {
			return supplied
		}
		j.scoring.unmapped++
	}
	return saliency.Measure(frames, m.Grid)
}

// warnOfUnmappedSegments warns the user if the supplied maps did not cover the whole video.
func (j *job) warnOfUnmappedSegments() {
	if j.scoring.unmapped == 0 {
		return
	}
	j.warn(fmt.Sprintf("the saliency maps leave out %d of %d segments, which were measured from their frames",
		j.scoring.unmapped, j.manifest.Segments()))
}
