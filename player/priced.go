package player

// This file schedules a segment's tiles when each gets a quality of its own. It sets the segment's price within the
// budget of the ABR rule, and then requests what is worth that price. choice.go says what a price is.

import (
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

	// A held tile is replaced by a better one only if it is not yet on show or there is no hurry.
	mayReplace := batch.startsIn > 0 || !p.tilesHaveDeadline()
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
	price := candidates.priceWithin(minPrice, p.byteBudget(batch, candidates.leastBytesAt(minPrice)))
	bitrate := v.bitrateOf(candidates.bytesAt(price))
	if !seg.qualityChosen && batch.startsIn > p.requestLead(bitrate) {
		return false
	}

	if !seg.qualityChosen {
		seg.quality = 0
	}
	if p.meter.Settled() && price > p.ampleLinkPrice(batch) {
		p.rememberPrice(price)
	} else {
		p.rememberPrice(0)
	}
	seg.price = price
	seg.qualityChosen = true
	seg.allocateTiles(v.Grid.Tiles())
	return true
}

// byteBudget returns the bytes that a batch's tiles may take. leastBytes is what they take at their smallest.
func (p *Player) byteBudget(batch tileBatch, leastBytes float64) float64 {
	v := p.video
	segment := batch.span.Segment
	budget := v.bytesPerSegment(p.budgetAfterBacklog(segment))
	if budget >= leastBytes {
		return budget
	}

	// Tiles are dropped only on good evidence, since without them the meter has less to go by.
	if !p.meter.Settled() || !p.tilesHaveDeadline() {
		return leastBytes
	}
	optimistic := v.bytesPerSegment(p.tileBudget(p.optimisticThroughput(), segment))

	// One tile always goes, or a link that has recovered might never be noticed.
	oneTile := 2 * leastBytes / float64(max(len(batch.tiles), 1))
	return min(max(optimistic, oneTile), leastBytes)
}

// chooseAtPrice returns the files to request now, the most central first. The slice is a reused buffer.
func (p *Player) chooseAtPrice(seg *segmentState, batch tileBatch, candidates offers) []tileChoice {
	price := seg.price
	afterTurn := batch.startsIn == 0 && p.tilesHaveDeadline() && p.meter.Settled()
	if afterTurn {
		// The base shows until these tiles arrive, so they should be quick.
		quickBytes := max(p.bytesDeliveredIn(maxTurnDelay), candidates.leastBytesAt(price))
		price = candidates.priceWithin(price, min(quickBytes, p.bytesAffordableAfterTurn(batch.span)))
	}

	choices := candidates.choose(p.scheduler.choicesBuf[:0], price)
	p.scheduler.choicesBuf = choices
	if batch.startsIn == 0 || !p.meter.Settled() {
		return choices
	}
	return choices[:p.countDue(choices, batch.startsIn)]
}

// countDue returns how many choices, from the front, have to be requested now for all to arrive before their segment.
func (p *Player) countDue(choices []tileChoice, startsIn time.Duration) int {
	remaining := 0.0
	for _, choice := range choices {
		remaining += choice.bytes
	}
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
