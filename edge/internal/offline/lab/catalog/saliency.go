package catalog

import (
	"time"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/video/saliency"
	"github.com/panotile/panotile/shared/manifest"
)

// tileScorer gives the tiles of stated videos their saliency and the CNN's scores, as the packager would.
type tileScorer struct {
	source string                    // a folder of saliency maps, scenario.FlatSaliency, or "" for no scores
	cnn    *saliency.Scorer          // nil until the first video needs it
	maps   map[string]*saliency.Maps // those read so far, by the name of their head traces
	scores map[string][]byte         // the CNN's results, by the saliency map's bytes, since videos repeat maps
}

func newTileScorer(source string) *tileScorer {
	return &tileScorer{source: source, maps: map[string]*saliency.Maps{}, scores: map[string][]byte{}}
}

// fillerFor returns the function that writes the saliency and scores of a video's segments. The
// video starts at the given time in the named maps. Past their end, a segment's map is flat.
func (t *tileScorer) fillerFor(name string, m *manifest.Manifest, start time.Duration) (segmentFiller, error) {
	if t.source == "" {
		return func(*manifest.Page, int) {}, nil
	}
	if t.cnn == nil {
		cnn, err := saliency.NewScorer("")
		if err != nil {
			return nil, err
		}
		t.cnn = cnn
	}
	maps, err := t.loadMaps(name)
	if err != nil {
		return nil, err
	}

	fill := func(page *manifest.Page, segment int) {
		tileSaliency, tileScores := page.Marks(segment)
		if maps != nil {
			from := start + m.TimeOf(segment*m.SegmentFrames)
			to := start + m.TimeOf((segment+1)*m.SegmentFrames)
			copy(tileSaliency, maps.At(from, to, m.Grid))
		}
		key := string(tileSaliency)
		if t.scores[key] == nil {
			t.scores[key] = t.cnn.Scores(tileSaliency, m.Grid)
		}
		copy(tileScores, t.scores[key])
	}
	return fill, nil
}

// loadMaps returns the saliency maps of the given name, which it reads once, or nil if all maps are flat.
func (t *tileScorer) loadMaps(name string) (*saliency.Maps, error) {
	if t.source == scenario.FlatSaliency {
		return nil, nil
	}
	if maps := t.maps[name]; maps != nil {
		return maps, nil
	}
	maps, err := saliency.Find(t.source, name)
	if err != nil {
		return nil, err
	}
	t.maps[name] = maps
	return maps, nil
}
