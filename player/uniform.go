package player

// This file schedules a segment's tiles when they all get one quality: a pinned one, or under Config.Uniform the one
// that the published ABR rule chooses.

import (
	"slices"
	"time"
)

// scheduleUniform requests the tiles of a batch that are missing. It reports false if it is too early for the
// batch's segment.
func (p *Player) scheduleUniform(now time.Duration, seg *segmentState, batch tileBatch) bool {
	// In ordinary playback a segment's quality is chosen once. Without a deadline,
	// or with a pinned quality, it is chosen at every run so that it can change.
	adaptive := p.tilesHaveDeadline() && p.pinnedQuality == Auto
	if !seg.qualityChosen || !adaptive {
		quality, bitrate := p.chooseQuality(batch)
		if !seg.qualityChosen && batch.startsIn > p.requestLead(bitrate) {
			return false
		}
		seg.quality = quality
		seg.qualityChosen = true
		seg.allocateTiles(p.video.Grid.Tiles())
		clear(seg.baseSuffices)
		p.stats.Quality = quality
	}

	p.requestMissingTiles(now, seg, batch, adaptive && p.meter.Settled())
	return true
}

// chooseQuality returns the pinned quality, or else the ABR rule's choice, and the bit/s that a batch takes at it.
func (p *Player) chooseQuality(batch tileBatch) (quality int, bitrate float64) {
	segment := batch.span.Segment
	bitrates := p.bitratesByQuality(segment, batch.tiles)

	quality = min(p.pinnedQuality, len(bitrates)-1)
	if quality == Auto {
		quality = p.cfg.ABR.Choose(bitrates, p.budgetAfterBacklog(segment), p.bufferForABR())
	}
	return quality, bitrates[quality]
}

// bitratesByQuality returns the bit/s that some tiles of a segment take at each
// quality. The slice is a reused buffer that the next call overwrites.
func (p *Player) bitratesByQuality(segment int, tiles []uint16) []float64 {
	v := p.video
	index := v.indexOf(segment)

	bitrates := p.scheduler.bitratesBuf[:0]
	for quality := range v.Qualities {
		bytes := v.tileBytes(index, segment, quality, tiles)
		bitrates = append(bitrates, v.bitrateOf(bytes))
	}
	p.scheduler.bitratesBuf = bitrates
	return bitrates
}

// requestMissingTiles requests those tiles of a batch that the player lacks and that can arrive in time.
// If adaptive is set, it may request fewer tiles or a lower quality to suit the link.
func (p *Player) requestMissingTiles(now time.Duration, seg *segmentState, batch tileBatch, adaptive bool) {
	v := p.video
	playing := batch.startsIn == 0
	if adaptive && seg.quality == 0 && len(batch.tiles) > 0 {
		batch.tiles = p.centralTilesWithinBudget(batch)
	}

	// A held tile is replaced by a better one only if it is not yet on show or there is no hurry.
	mayUpgrade := !p.tilesHaveDeadline() || !playing
	batch.tiles = seg.missingTiles(now, batch.tiles, mayUpgrade)
	if len(batch.tiles) == 0 || p.isTooLateForTiles(batch.span) {
		return
	}
	SortByGaze(batch.tiles, v.tiling, batch.view.Pose)

	quality := seg.quality
	if playing && adaptive {
		// These are tiles that a turn has revealed. The base shows until they arrive.
		quality = p.qualityAfterTurn(batch, quality)
		batch.tiles = batch.tiles[:v.countWithin(batch, quality, p.bytesAffordableAfterTurn(batch.span))]
	}

	segment := batch.span.Segment
	choices := p.scheduler.choicesBuf[:0]
	for _, tile := range batch.tiles {
		if !v.keyIsFailing(now, v.indexOf(segment), tileFile(segment, tile, quality)) {
			choices = append(choices, tileChoice{tile: tile, quality: quality})
		}
	}
	p.scheduler.choicesBuf = choices
	p.requestChoices(now, seg, batch, choices)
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
