package player

// This file is the scheduler for Config.NoBase, which copies the client of the
// VRCT paper for comparison. With no base to fall back on, it fetches one predicted
// viewport for each segment, and playback waits until all of that viewport is there.

import (
	"slices"
	"time"

	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// hasViewport reports whether a viewport has been chosen for the segment, and all
// its tiles have arrived. It may be called on a nil segment.
func (s *segmentState) hasViewport() bool {
	if s == nil || s.viewport == nil {
		return false
	}
	for _, tile := range s.viewport {
		if s.tiles[tile].file == nil {
			return false
		}
	}
	return true
}

// scheduleWithoutBase works on the first segment that lacks its viewport, and on no
// other. A segment's viewport is chosen once, and no tile is added to it later.
func (p *Player) scheduleWithoutBase(now time.Duration) {
	for span, startsIn := range p.upcomingSpans(p.cfg.ABR.MaxBuffer) {
		seg := getOrCreate(p.video.segments, span.Segment)
		if seg.hasViewport() {
			continue
		}

		p.ensurePageRequested(now, span.Segment, priorityUrgent, startsIn)
		if seg.viewport == nil {
			p.chooseViewport(span.Segment, seg, startsIn)
		}
		p.requestViewport(now, span.Segment, seg, startsIn)
		return
	}
}

// chooseViewport fixes the tiles that a segment waits for, and their quality.
func (p *Player) chooseViewport(segment int, seg *segmentState, startsIn time.Duration) {
	v := p.video
	predicted := p.predictViewport(seg, startsIn)

	seg.tiles = make([]fileState, v.Grid.Tiles())
	seg.viewport = slices.Clone(p.wantedTiles(predicted))
	SortByGaze(seg.viewport, v.tiling, predicted.start.Pose)

	if p.pinnedQuality == Auto {
		bitrates := p.bitratesByQuality(segment, seg.viewport)
		budget := p.cfg.ABR.Budget(p.meter.Estimate(), 0)
		// Every earlier segment is buffered, so the time until this one is the buffer level.
		seg.quality = p.cfg.ABR.Choose(bitrates, budget, startsIn)
	} else {
		seg.quality = min(p.pinnedQuality, len(v.Qualities)-1)
	}
	p.stats.Quality = seg.quality
}

// requestViewport requests the tiles of a segment's viewport that are neither held nor in flight.
func (p *Player) requestViewport(now time.Duration, segment int, seg *segmentState, startsIn time.Duration) {
	request := &wire.Request{
		Kind:     track.Tile,
		Segment:  uint32(segment),
		Quality:  uint8(seg.quality),
		Priority: priorityNext,
		Buffer:   startsIn,
	}
	for _, tile := range seg.viewport {
		state := &seg.tiles[tile]
		if state.file == nil && state.canRequest(now) {
			request.Tiles = append(request.Tiles, tile)
		}
	}
	p.sendTileRequest(now, seg, request)
}
