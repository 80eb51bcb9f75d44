package live

import (
	"time"

	"github.com/panotile/panotile/edge/internal/cache"
	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
)

// gazeSegments is how many segments' crowd counts are summed in one hold of the lock.
const gazeSegments = 128

// Counters are an edge's figures since it started.
type Counters struct {
	core.Counters
	TileHits   uint64  `json:"tile_hits"`
	TileMisses uint64  `json:"tile_misses"`
	QoE        float64 `json:"qoe"` // the mean score of the reported segments
}

// tileCounter counts the lookups of tiles, which are what policies are compared by.
type tileCounter struct {
	policy.Cache
	hits, misses uint64
}

func (c *tileCounter) Lookup(r *cache.Request, data [][]byte) {
	c.Cache.Lookup(r, data)
	for _, f := range r.Files {
		switch {
		case f.Kind != abi.Tile:
		case f.Hit:
			c.hits++
		default:
			c.misses++
		}
	}
}

// Counters returns the current figures.
func (e *Edge) Counters() (c Counters) {
	e.do(func(time.Duration) {
		c.Counters, c.TileHits, c.TileMisses = e.core.Counters(), e.tiles.hits, e.tiles.misses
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
