package player

import (
	"slices"
	"time"

	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// hasViewport reports whether all the tiles chosen for a segment have come.
func (s *segment) hasViewport() bool {
	return s != nil && s.viewport != nil && !slices.ContainsFunc(s.viewport, func(tile uint16) bool { return s.tiles[tile].file == nil })
}

// scheduleViewport is the whole schedule under Config.NoBase: it asks for the
// predicted viewport of the first segment that lacks one, and never adds to it.
func (p *Player) scheduleViewport(now time.Duration) {
	v := p.video
	for span, until := range p.upcoming(p.cfg.ABR.MaxBuffer) {
		s := entry(v.segments, span.Segment)
		if s.hasViewport() {
			continue
		}
		n := v.PageOf(span.Segment)
		p.need(now, &entry(v.pages, n).holding, track.Page, n, priorityUrgent, until)
		if s.viewport == nil {
			s.viewport, s.tiles = slices.Clone(p.predictTiles(now, s, until)), make([]holding, v.Grid.Tiles())
			SortByGaze(s.viewport, v.tiling, p.plan.views[0].Pose)
			if s.quality = min(p.quality, len(v.Qualities)-1); s.quality == Auto {
				s.quality = p.cfg.ABR.Choose(p.ratesOf(span.Segment, s.viewport), p.cfg.ABR.Budget(p.meter.Estimate(), 0), until)
			}
			p.stats.Quality = s.quality
		}
		r := &wire.Request{Kind: track.Tile, Segment: uint32(span.Segment), Quality: uint8(s.quality), Priority: priorityNext, Buffer: until}
		for _, tile := range s.viewport {
			if h := &s.tiles[tile]; h.file == nil && h.idle(now) {
				r.Tiles = append(r.Tiles, tile)
			}
		}
		if len(r.Tiles) > 0 {
			p.ask(now, r, func(i int) *holding { return &s.tiles[r.Tiles[i]] })
		}
		return
	}
}
