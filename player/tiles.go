package player

// This file requests tiles. For each segment that is playing or about to start,
// it predicts the viewport, has files chosen by priced.go or uniform.go, and requests them.

import (
	"time"

	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// minTimeOnShow is the last part of a segment, in which an arriving tile is no longer worth decoding.
	minTimeOnShow = 100 * time.Millisecond
	// maxTurnDelay is how long the tiles that a turn reveals may take to arrive
	// before a lower quality is the better choice.
	maxTurnDelay = 80 * time.Millisecond
	// maxShortLoop is the longest loop whose tiles are kept, and not fetched again each time round.
	maxShortLoop = 3 * time.Second
)

// isShortLoop reports whether the video loops and is short enough for all its tiles to stay in the buffer.
func (p *Player) isShortLoop() bool {
	return p.clock.loop && (p.video.Length() <= maxShortLoop || p.video.Segments() == 1)
}

// tilesHaveDeadline reports whether a tile can arrive too late to be of use. It
// cannot while the picture is paused, or when a short loop will show it next time round.
func (p *Player) tilesHaveDeadline() bool { return !p.clock.paused && !p.isShortLoop() }

// maxTileLead returns how long before its segment a tile may be requested and
// held: a segment and a quarter, unless the configuration calls for more.
func (p *Player) maxTileLead() time.Duration {
	if p.cfg.NoBase {
		return p.cfg.ABR.MaxBuffer + p.video.segmentDuration
	}
	return max(p.cfg.Lead, p.video.segmentDuration*5/4)
}

// tileBatch is some tiles of one segment, on their way from being wanted to being requested.
type tileBatch struct {
	span     Span
	startsIn time.Duration   // the time until the span starts; 0 if it is playing
	view     sphere.Viewport // the viewport predicted for the span's start
	tiles    []uint16        // in a reused buffer, which each step may reorder and shorten
}

// scheduleTiles requests the tiles in view and those predicted for the segments
// about to start, and cancels those that the viewer has turned away from.
func (p *Player) scheduleTiles(now time.Duration) {
	v := p.video
	schedule := p.schedulePriced
	if p.isUniform() {
		schedule = p.scheduleUniform
	}

	for span, startsIn := range p.upcomingSpans(p.maxTileLead()) {
		seg := getOrCreate(v.segments, span.Segment)
		if p.cfg.Predictor.UsesCrowd() && !seg.crowdRequested {
			seg.crowdRequested = true
			p.send(&wire.CrowdQuery{Segment: uint32(span.Segment)})
		}
		if v.IsCompact() && v.indexOf(span.Segment) == nil {
			// Only the index says which keys the tiles need.
			p.ensurePageRequested(now, span.Segment, priorityUrgent, startsIn)
			return
		}

		predicted := p.predictViewport(seg, startsIn)
		p.cancelOutOfView(now, seg, predicted)

		settled := seg.qualityChosen && p.tilesHaveDeadline() && p.pinnedQuality == Auto
		if settled && startsIn == 0 && p.cfg.WaitForSegment {
			continue
		}
		batch := tileBatch{span: span, startsIn: startsIn, view: predicted.start, tiles: p.wantedTiles(predicted)}
		if due := schedule(now, seg, batch); !due {
			return // it is too early for this segment, and so for those after it
		}
	}
}

// isUniform reports whether all the tiles of a viewport get one quality.
func (p *Player) isUniform() bool { return p.cfg.Uniform || p.pinnedQuality != Auto }

// allocateTiles gives a segment a place for each of its tiles, unless it has them.
func (s *segmentState) allocateTiles(tiles int) {
	if s.tiles == nil {
		s.tiles = make([]fileState, tiles)
		s.baseSuffices = make([]bool, tiles)
	}
}

// timeLeftForTiles returns for how much longer a tile of a span is worth receiving. It may be negative.
func (p *Player) timeLeftForTiles(span Span) time.Duration {
	return p.timeUntil(span.End) - minTimeOnShow
}

// isTooLateForTiles reports whether no tile of a span could be of use any more.
func (p *Player) isTooLateForTiles(span Span) bool {
	return p.tilesHaveDeadline() && p.timeLeftForTiles(span) <= 0
}

// requestChoices requests some files of a batch's segment, and the keys that they lack.
func (p *Player) requestChoices(now time.Duration, seg *segmentState, batch tileBatch, choices []tileChoice) {
	v := p.video
	segment := batch.span.Segment
	index := v.indexOf(segment)

	// A request is for one quality. The best goes first, as it is the middle of the view.
	for quality := len(v.Qualities) - 1; quality >= 0 && len(choices) > 0; quality-- {
		var tiles []uint16
		for _, choice := range choices {
			if choice.quality != quality {
				continue
			}
			file := tileFile(segment, choice.tile, quality)
			state := &seg.tiles[choice.tile]
			state.listedBytes = v.sizeOf(index, file)
			state.key = v.keyFor(index, file)
			tiles = append(tiles, choice.tile)
		}
		if tiles == nil {
			continue
		}

		p.requestKeys(now, seg, batch, tiles)
		request := p.newTileRequest(batch, quality)
		request.Tiles = tiles
		p.sendTileRequest(now, seg, request)
	}
}

// requestKeys requests the keys of some tiles that are about to be requested, unless they are held or on their way.
func (p *Player) requestKeys(now time.Duration, seg *segmentState, batch tileBatch, tiles []uint16) {
	for first, tile := range tiles {
		key := seg.tiles[tile].key
		if key == nil || key.isOwned() {
			continue
		}

		// One request takes all the keys whose lives begin together.
		request := p.newKeyRequest(batch, key)
		for _, other := range tiles[first:] {
			otherKey := seg.tiles[other].key
			if otherKey != nil && !otherKey.isOwned() && otherKey.name.Segment == request.Segment {
				request.Tiles = append(request.Tiles, other)
			}
		}
		p.sendRequest(now, request, func(i int) *fileState { return &seg.tiles[request.Tiles[i]].key.fileState })
	}
}

// newTileRequest returns a request with a batch's segment, priority and deadline, and no tiles yet.
func (p *Player) newTileRequest(batch tileBatch, quality int) *wire.Request {
	request := &wire.Request{
		Kind:     track.Tile,
		Segment:  uint32(batch.span.Segment),
		Quality:  uint8(quality),
		Priority: priorityNext,
		Buffer:   batch.startsIn,
	}
	if batch.startsIn == 0 {
		request.Priority = priorityInView
	}
	if p.tilesHaveDeadline() {
		request.Deadline = p.timeLeftForTiles(batch.span)
	}
	return request
}

// newKeyRequest returns a request for keys of one key's quality and first segment, with no tiles yet. A key outlives
// the batch's segment, so the request has no deadline.
func (p *Player) newKeyRequest(batch tileBatch, key *keyState) *wire.Request {
	request := p.newTileRequest(batch, int(key.name.Quality))
	request.Kind = track.TileKey
	request.Segment = key.name.Segment
	request.Deadline = 0
	return request
}

// sendTileRequest sends a request for tiles of seg, unless it lists none.
func (p *Player) sendTileRequest(now time.Duration, seg *segmentState, request *wire.Request) {
	if len(request.Tiles) == 0 {
		return
	}
	p.sendRequest(now, request, func(i int) *fileState { return &seg.tiles[request.Tiles[i]] })
}
