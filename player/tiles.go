package player

// This file requests tiles. For each segment that is playing or about to start,
// it predicts the viewport, has a quality chosen, and requests the tiles that are missing.

import (
	"math"
	"slices"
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
	for span, startsIn := range p.upcomingSpans(p.maxTileLead()) {
		seg := getOrCreate(p.video.segments, span.Segment)
		if p.cfg.Predictor.UsesCrowd() && !seg.crowdRequested {
			seg.crowdRequested = true
			p.send(&wire.CrowdQuery{Segment: uint32(span.Segment)})
		}

		predicted := p.predictViewport(seg, startsIn)
		p.cancelOutOfView(now, seg, predicted)
		batch := tileBatch{span: span, startsIn: startsIn, view: predicted.start, tiles: p.wantedTiles(predicted)}

		// In ordinary playback a segment's quality is chosen once. Without a deadline,
		// or with a pinned quality, it is chosen at every run so that it can change.
		keepQuality := seg.qualityChosen && p.tilesHaveDeadline() && p.pinnedQuality == Auto
		if keepQuality && startsIn == 0 && p.cfg.WaitForSegment {
			continue
		}
		if !keepQuality {
			choice := p.chooseQuality(batch)
			if !seg.qualityChosen && startsIn > p.requestLead(choice.bitrate) {
				return // it is too early for this segment, and so for those after it
			}
			p.applyQuality(seg, batch, choice)
		}

		p.requestMissingTiles(now, seg, batch)
	}
}

// requestMissingTiles requests those tiles of a batch that the player lacks and that can arrive in time.
func (p *Player) requestMissingTiles(now time.Duration, seg *segmentState, batch tileBatch) {
	hasDeadline := p.tilesHaveDeadline()
	playing := batch.startsIn == 0
	adaptive := hasDeadline && p.pinnedQuality == Auto && p.meter.Settled()

	if adaptive && seg.quality == 0 && len(batch.tiles) > 0 {
		batch.tiles = p.centralTilesWithinBudget(batch)
	}

	// A held tile is replaced by a better one only if it is not yet on show or there
	// is no hurry. A graded segment has lower qualities on purpose.
	mayUpgrade := seg.gradeLevel == 0 && (!hasDeadline || !playing)
	batch.tiles = seg.missingTiles(now, batch.tiles, mayUpgrade)

	tooLate := hasDeadline && p.timeLeftForTiles(batch.span) <= 0
	if len(batch.tiles) == 0 || tooLate {
		return
	}
	SortByGaze(batch.tiles, p.video.tiling, batch.view.Pose)

	quality := seg.quality
	gradeLevel := seg.gradeLevel
	if playing && adaptive {
		// These are tiles that a turn has revealed. The base shows until they arrive.
		if !p.cfg.Uniform {
			gradeLevel = p.gradeLevelAfterTurn(seg, batch.span)
		}
		quality = p.qualityAfterTurn(batch, quality)
		batch.tiles = p.affordableAfterTurn(batch, quality)
	}
	p.sendTileRequests(now, seg, batch, quality, gradeLevel)
}

// timeLeftForTiles returns for how much longer a tile of a span is worth receiving. It may be negative.
func (p *Player) timeLeftForTiles(span Span) time.Duration {
	return p.timeUntil(span.End) - minTimeOnShow
}

// optimisticThroughput returns the better of the estimate and the latest sample, in
// bit/s. Decisions that hold tiles back use it, because they also starve the meter of readings.
func (p *Player) optimisticThroughput() float64 {
	return max(p.meter.Estimate(), p.meter.Latest())
}

// centralTilesWithinBudget is for a link on which even the lowest quality may be
// too much. It returns as many of a batch's tiles as fit the budget, from the middle of the view outwards.
func (p *Player) centralTilesWithinBudget(batch tileBatch) []uint16 {
	v := p.video
	SortByGaze(batch.tiles, v.tiling, batch.view.Pose)

	budget := p.tileBudget(p.optimisticThroughput(), batch.span.Segment)
	count := v.countWithin(batch, 0, v.bytesPerSegment(budget))

	// One tile always goes, or a link that has recovered might never be noticed.
	return batch.tiles[:max(count, 1)]
}

// countWithin returns how many of a batch's tiles, from the front, come to at most maxBytes at a quality.
func (v *video) countWithin(batch tileBatch, quality int, maxBytes float64) int {
	segment := batch.span.Segment
	index := v.indexOf(segment)

	remaining := maxBytes
	for i := range batch.tiles {
		remaining -= v.tileBytes(index, segment, quality, batch.tiles[i:i+1])
		if remaining < 0 {
			return i
		}
	}
	return len(batch.tiles)
}

// missingTiles filters tiles, in place, down to those that may be requested and are not held.
// With mayUpgrade it also keeps held tiles that were requested below the segment's quality.
func (s *segmentState) missingTiles(now time.Duration, tiles []uint16, mayUpgrade bool) []uint16 {
	return slices.DeleteFunc(tiles, func(tile uint16) bool {
		state := &s.tiles[tile]
		upgradable := mayUpgrade && int(state.askedQuality) < s.quality
		satisfied := state.file != nil && !upgradable
		return satisfied || !state.canRequest(now)
	})
}

// gradeLevelAfterTurn returns the grade level for tiles that a turn reveals. Those lie
// mostly at the viewport's edge and show for only part of a segment, so they are
// graded on any link. That also brings them sooner.
func (p *Player) gradeLevelAfterTurn(seg *segmentState, span Span) float64 {
	level := seg.gradeLevel
	if level == 0 {
		level = turnLevelFactor * float64(p.video.Qualities[seg.quality].Bitrate)
	}
	// A tile's rate follows the square root of its share of what is seen, in time as in area.
	shareOfSegment := p.timeLeftForTiles(span).Seconds() / p.video.segmentDuration.Seconds()
	return level * math.Sqrt(shareOfSegment)
}

// qualityAfterTurn returns the highest quality, up to maxQuality, at which a batch
// should arrive within maxTurnDelay. If there is none it returns the lowest.
func (p *Player) qualityAfterTurn(batch tileBatch, maxQuality int) int {
	segment := batch.span.Segment
	index := p.video.indexOf(segment)

	for quality := maxQuality; quality > 0; quality-- {
		bytes := p.video.tileBytes(index, segment, quality, batch.tiles)
		if p.transferTime(bytes) <= maxTurnDelay {
			return quality
		}
	}
	return 0
}

// affordableAfterTurn returns the tiles from the front of a batch that fit half of
// what the link can deliver while they are of use. They get no more, because they
// are sent before the next segment's tiles, which would be on show for longer.
func (p *Player) affordableAfterTurn(batch tileBatch, quality int) []uint16 {
	deliverableBytes := p.optimisticThroughput() / bitsPerByte * p.timeLeftForTiles(batch.span).Seconds()
	count := p.video.countWithin(batch, quality, deliverableBytes/2)
	return batch.tiles[:count]
}

// sendTileRequests requests all of a batch. With a gradeLevel of 0 every tile
// gets maxQuality. Otherwise each gets the quality that its weight earns, up to maxQuality.
func (p *Player) sendTileRequests(
	now time.Duration, seg *segmentState, batch tileBatch, maxQuality int, gradeLevel float64,
) {
	v := p.video
	if gradeLevel > 0 {
		v.weights.update(v.tiling, batch.tiles, batch.view)
	}

	// A request is for one quality. The best goes first, as it is the middle of the view.
	remaining := batch.tiles
	for quality := maxQuality; len(remaining) > 0; quality-- {
		request := p.newTileRequest(batch, quality)
		request.Tiles = make([]uint16, 0, len(remaining))

		lowerQuality := remaining[:0] // filtered in place
		for _, tile := range remaining {
			if gradeLevel == 0 || v.gradedQuality(gradeLevel, v.weights[tile]) >= quality {
				request.Tiles = append(request.Tiles, tile)
			} else {
				lowerQuality = append(lowerQuality, tile)
			}
		}
		remaining = lowerQuality

		p.sendTileRequest(now, seg, request)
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

// sendTileRequest sends a request for tiles of seg, unless it lists none.
func (p *Player) sendTileRequest(now time.Duration, seg *segmentState, request *wire.Request) {
	if len(request.Tiles) == 0 {
		return
	}
	p.sendRequest(now, request, func(i int) *fileState { return &seg.tiles[request.Tiles[i]] })
}
