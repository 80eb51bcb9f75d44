package player

// This file schedules a segment's tiles when each gets a quality of its own. It sets the segment's price within the
// budget of the ABR rule, and then requests what is worth that price. choice.go says what a price is.

import (
	"math"
	"slices"
	"time"
)

// requestStage is the least transfer time of the tiles that are requested together ahead of a segment. On a slow link
// the middle of the view goes first, and its edges are chosen later, from a newer prediction.
const requestStage = 250 * time.Millisecond

// schedulePriced requests the tiles of a batch that are worth their bytes. It reports false if it is too early for
// the batch's segment.
func (p *Player) schedulePriced(now time.Duration, seg *segmentState, batch tileBatch) bool {
	// In ordinary playback the price is set once. Without a deadline it is set at every run, so that it can fall.
	if !seg.qualityChosen || !p.tilesHaveDeadline() {
		if !p.setPrice(now, seg, batch) {
			return false
		}
	}

	// A held tile is replaced only if there is no hurry, or if it is not yet on show and the link has room.
	mayReplace := (batch.startsIn > 0 && !seg.scarce) || !p.tilesHaveDeadline()
	batch.tiles = slices.DeleteFunc(batch.tiles, func(tile uint16) bool {
		state := &seg.tiles[tile]
		return !state.canRequest(now) || (state.file != nil && !mayReplace)
	})
	if len(batch.tiles) == 0 {
		return true
	}
	SortByGaze(batch.tiles, p.video.tiling, batch.view.Pose)

	candidates := p.offersWithinBuffer(now, seg, batch)
	for i := range candidates.tiles {
		if offer := &candidates.tiles[i]; seg.tiles[offer.tile].file == nil {
			seg.baseSuffices[offer.tile] = offer.baseSuffices(seg.price, candidates.qualities)
		}
	}
	if p.isTooLateForTiles(batch.span) {
		return true
	}

	choices := p.chooseAtPrice(seg, batch, candidates)
	for _, choice := range choices {
		seg.quality = max(seg.quality, choice.quality)
		p.stats.Quality = seg.quality
	}
	seg.bytesLeft -= totalBytes(choices)
	p.requestChoices(now, seg, batch, choices)
	return true
}

// offersWithinBuffer returns a batch's offers. While the base's buffer is short, the ABR rule allows only the smallest.
func (p *Player) offersWithinBuffer(now time.Duration, seg *segmentState, batch tileBatch) offers {
	candidates := p.offersFor(now, seg, batch)
	if p.bufferForABR() < p.cfg.ABR.MinBuffer {
		candidates.allowOnlySmallest()
	}
	return candidates
}

// setPrice sets a segment's price from all of its wanted tiles. It reports false, and sets nothing, if those tiles
// need not be requested yet.
func (p *Player) setPrice(now time.Duration, seg *segmentState, batch tileBatch) bool {
	v := p.video
	minPrice := p.minPrice(batch)
	candidates := p.offersWithinBuffer(now, seg, batch)
	budget := p.byteBudget(batch, candidates.leastBytesAt(minPrice))
	price := candidates.priceWithin(minPrice, budget)
	bitrate := v.bitrateOf(candidates.bytesAt(price))
	if !seg.qualityChosen && batch.startsIn > p.requestLead(bitrate) {
		return false
	}

	if !seg.qualityChosen {
		seg.quality = 0
		p.scheduler.revealedBytes = 0
	}
	seg.scarce = price > p.ampleLinkPrice(batch)
	p.rememberScarcity(seg.scarce, price)
	seg.price = price
	seg.bytesLeft = budget
	seg.qualityChosen = true
	seg.allocateTiles(v.Grid.Tiles())
	return true
}

// byteBudget returns the bytes that a batch's tiles may take. leastBytes is what they take at their smallest.
func (p *Player) byteBudget(batch tileBatch, leastBytes float64) float64 {
	v := p.video
	segment := batch.span.Segment
	budget := v.bytesPerSegment(p.budgetAfterBacklog(segment)) - p.bytesForTurns()
	if budget >= leastBytes {
		return budget
	}

	// Tiles are dropped only on good evidence, since without them the meter has less to go by.
	if !p.meter.Settled() || !p.tilesHaveDeadline() {
		return leastBytes
	}
	optimistic := v.bytesPerSegment(p.tileBudget(p.optimisticThroughput(), segment))
	return min(max(optimistic, 0), leastBytes)
}

// bytesForTurns returns what to set aside from a segment's budget for a viewer who keeps turning: what the tiles
// revealed since the last price was set have taken, beyond the ABR rule's headroom.
func (p *Player) bytesForTurns() float64 {
	headroom := p.cfg.ABR.Headroom * p.bytesDeliveredIn(p.video.segmentDuration)
	return max(p.scheduler.revealedBytes-headroom, 0)
}

// probeChoice returns the smallest useful file of the most central tile, for a segment at whose price nothing at
// all is worth fetching. Without one, a link that has recovered might never be noticed.
func probeChoice(candidates offers) []tileChoice {
	for _, offer := range candidates.tiles {
		for quality, file := range offer.files[:candidates.qualities] {
			if file.available && sameErrorRatio*file.error < offer.errorNow {
				return []tileChoice{{tile: offer.tile, quality: quality, bytes: file.bytes}}
			}
		}
	}
	return nil
}

// hasAnyTile reports whether any of a segment's tiles is held or on its way.
func (s *segmentState) hasAnyTile() bool {
	for tile := range s.tiles {
		if state := &s.tiles[tile]; state.file != nil || state.isPending() {
			return true
		}
	}
	return false
}

// chooseAtPrice returns the files to request now, the most central first. The slice is a reused buffer.
func (p *Player) chooseAtPrice(seg *segmentState, batch tileBatch, candidates offers) []tileChoice {
	if !p.tilesHaveDeadline() || !p.meter.Settled() {
		return p.chooseWithin(seg, candidates, math.Inf(1))
	}
	leastBytes := candidates.leastBytesAt(seg.price)

	if batch.startsIn == 0 {
		// A turn has revealed these tiles. The base shows until they arrive, so they should be quick.
		quickBytes := max(p.bytesDeliveredIn(maxTurnDelay), leastBytes)
		choices := p.chooseWithin(seg, candidates, min(quickBytes, p.bytesAffordableAfterTurn(batch.span)))
		p.scheduler.revealedBytes += totalBytes(choices)
		return choices
	}

	// The viewport may have moved since the price was set, and tiles that were requested for the old one are paid for.
	choices := p.chooseWithin(seg, candidates, max(seg.bytesLeft, leastBytes))
	return choices[:p.countDue(choices, batch.startsIn)]
}

// chooseWithin returns the files that are worth a segment's price, or a higher price if they exceed maxBytes.
func (p *Player) chooseWithin(seg *segmentState, candidates offers, maxBytes float64) []tileChoice {
	price := candidates.priceWithin(seg.price, maxBytes)
	choices := candidates.choose(p.scheduler.choicesBuf[:0], price)
	p.scheduler.choicesBuf = choices

	if len(choices) == 0 && seg.scarce && !seg.hasAnyTile() {
		return probeChoice(candidates)
	}
	return choices
}

// countDue returns how many choices, from the front, have to be requested now for all to arrive before their segment.
func (p *Player) countDue(choices []tileChoice, startsIn time.Duration) int {
	remaining := totalBytes(choices)
	if startsIn > p.cfg.Lead+p.transferTime(remaining) {
		return 0
	}

	for count, choice := range choices {
		canWaitAStage := startsIn-requestStage > p.cfg.Lead+p.transferTime(remaining)
		if canWaitAStage {
			return count
		}
		remaining -= choice.bytes
	}
	return len(choices)
}
