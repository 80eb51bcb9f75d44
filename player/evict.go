package player

// This file drops from the buffer what the playhead has left behind or is still far from.

import (
	"math"
	"time"
)

const (
	// backBuffer is how much of the base is kept behind the playhead, for a seek backwards.
	backBuffer = 10 * time.Second
	// pageEvictionThreshold is how many index pages the player may hold before it drops any.
	pageEvictionThreshold = 4
	// never is the time until a segment that will not play again.
	never time.Duration = math.MaxInt64
)

// evict drops the files, and cancels the requests, that the playhead is not about to need.
func (p *Player) evict(now time.Duration) {
	for segment, seg := range p.video.segments {
		p.evictFromSegment(now, segment, seg)
	}
	p.evictPages(now)
	p.evictKeys(now)
}

// evictFromSegment drops a segment's tiles once it is outside the short tile
// buffer, and the whole segment once it is outside the base's buffer and the back buffer.
func (p *Player) evictFromSegment(now time.Duration, segment int, seg *segmentState) {
	v := p.video
	position := p.Position()
	firstFrame := segment * v.SegmentFrames
	start := v.TimeOf(firstFrame)
	end := v.TimeOf(firstFrame + v.FramesIn(segment))

	startsIn := start - position
	played := position >= end
	if played {
		seg.qualityChosen = false // the segment's next playing chooses afresh
		startsIn = never
		if p.clock.loop {
			startsIn = start + v.Length() - position
		}
	}

	if startsIn > p.maxTileLead() && !p.isShortLoop() {
		p.dropTiles(now, seg)
	}

	if startsIn <= p.cfg.ABR.MaxBuffer+v.segmentDuration {
		return
	}
	p.cancel(now, &seg.base)
	p.cancel(now, &seg.audio)

	inBackBuffer := played && position-end <= backBuffer
	if !inBackBuffer && seg.tiles == nil {
		delete(v.segments, segment)
	}
}

// dropTiles forgets a segment's tiles and the choices made for them, and cancels those in flight.
func (p *Player) dropTiles(now time.Duration, seg *segmentState) {
	for tile := range seg.tiles {
		p.cancel(now, &seg.tiles[tile])
	}
	seg.tiles = nil
	seg.baseSuffices = nil
	seg.viewport = nil
	seg.qualityChosen = false
	seg.crowdRequested = false
}

// evictPages drops all index pages but the playhead's and the next few, if the player holds too many.
func (p *Player) evictPages(now time.Duration) {
	v := p.video
	if len(v.pages) <= pageEvictionThreshold {
		return
	}

	// Pages are fetched ABR.MinBuffer ahead, and summaries with the base. A page may hold as little as one segment.
	lead := p.cfg.ABR.MinBuffer
	if v.IsCompact() {
		lead = p.cfg.ABR.MaxBuffer
	}
	maxPagesAhead := int(lead/v.segmentDuration) + 1
	currentPage := v.PageOf(p.currentSpan().Segment)
	pageCount := len(v.Pages)

	for number, page := range v.pages {
		pagesAhead := (number - currentPage + pageCount) % pageCount // counted round the loop
		if pagesAhead > maxPagesAhead {
			p.cancel(now, &page.fileState)
			delete(v.pages, number)
		}
	}
}
