package catalog

import (
	"time"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/video/saliency"
	"github.com/panotile/panotile/shared/manifest"
)

// marker scores the tiles of stated videos, as the packager would.
type marker struct {
	source string
	scorer *saliency.Scorer
	maps   map[string]*saliency.Maps // by the head traces' name
	scores map[string][]byte         // by map, since videos repeat them
}

// of returns what marks the segments of a video that starts some way into the named maps.
// Past their end, a segment's map is flat.
func (k *marker) of(name string, m *manifest.Manifest, from time.Duration) (mark func(*manifest.Page, int), err error) {
	if m.Scored = k.source != ""; !m.Scored {
		return func(*manifest.Page, int) {}, nil
	}
	if k.scorer == nil {
		k.scorer, err = saliency.NewScorer("")
	}
	if err == nil && k.source != scenario.FlatSaliency && k.maps[name] == nil {
		k.maps[name], err = saliency.Find(k.source, name)
	}
	return func(page *manifest.Page, segment int) {
		values, scores := page.Marks(segment)
		if maps := k.maps[name]; maps != nil {
			copy(values, maps.At(from+m.TimeOf(segment*m.SegmentFrames), from+m.TimeOf((segment+1)*m.SegmentFrames), m.Grid))
		}
		if k.scores[string(values)] == nil {
			k.scores[string(values)] = k.scorer.Scores(values, m.Grid)
		}
		copy(scores, k.scores[string(values)])
	}, err
}
