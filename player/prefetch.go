package player

// This file requests keys ahead of their segments. On a still scene nearly all the bytes are keys, and after a cut
// every tile needs a new one at once. A link that could carry them over a few seconds cannot carry them in one.

import (
	"time"

	"github.com/panotile/panotile/shared/track"
)

const (
	// maxKeyLead is how long before its segment a key may be requested. Further ahead, too many would be for tiles
	// that the viewer has turned away from by then.
	maxKeyLead = 4 * time.Second
	// keyLeadSafety is how many times the needed time is allowed for keys to arrive.
	keyLeadSafety = 1.3
)

// prefetchKeys finds the first coming segment whose tiles would not fit its own budget, and requests one of
// its keys if that is due. It keeps one such request in flight, so that each is chosen from the newest viewport.
func (p *Player) prefetchKeys(now time.Duration) {
	v := p.video
	bufferIsShort := p.bufferForABR() < p.cfg.ABR.MinBuffer
	if !v.IsCompact() || !p.tilesHaveDeadline() || !p.meter.Settled() || bufferIsShort || p.isPrefetchingKey() {
		return
	}

	earlierBytes := float64(p.tileBytesInFlight(noSegment)) // what the link has to carry first
	for span, startsIn := range p.upcomingSpans(maxKeyLead) {
		seg := v.segments[span.Segment]
		if seg == nil || v.indexOf(span.Segment) == nil {
			return
		}
		if seg.qualityChosen {
			continue
		}

		predicted := p.predictViewport(seg, startsIn)
		batch := tileBatch{span: span, startsIn: startsIn, view: predicted.start, tiles: p.wantedTiles(predicted)}
		SortByGaze(batch.tiles, v.tiling, batch.view.Pose)
		candidates := p.offersFor(now, seg, batch)
		minPrice := p.minPrice(batch)
		wantedBytes := candidates.bytesAt(minPrice)

		budget := p.tileBudget(p.meter.Estimate(), span.Segment)
		ownBytes := v.bytesPerSegment(budget)
		if wantedBytes <= ownBytes {
			earlierBytes += wantedBytes
			continue
		}

		availableBytes := budget/bitsPerByte*(startsIn-p.cfg.Lead).Seconds() - earlierBytes
		if availableBytes > ownBytes && availableBytes < keyLeadSafety*wantedBytes {
			price := candidates.priceWithin(minPrice, availableBytes)
			p.prefetchCentralKey(now, batch, candidates.choose(p.scheduler.choicesBuf[:0], price))
		}
		return
	}
}

// prefetchCentralKey requests the first missing key among some choices for a batch, at a priority that delays no tile.
func (p *Player) prefetchCentralKey(now time.Duration, batch tileBatch, choices []tileChoice) {
	v := p.video
	segment := batch.span.Segment
	for _, choice := range choices {
		key := v.keyFor(v.indexOf(segment), tileFile(segment, choice.tile, choice.quality))
		if key == nil || key.isOwned() {
			continue
		}
		request := p.newKeyRequest(batch, key)
		request.Priority = priorityFill
		request.Tiles = []uint16{choice.tile}
		p.sendRequest(now, request, func(int) *fileState { return &key.fileState })
		return
	}
}

// isPrefetchingKey reports whether a key that was requested ahead of its segment has yet to arrive.
func (p *Player) isPrefetchingKey() bool {
	for _, state := range p.inFlight {
		if state.requested.Kind == track.TileKey && state.priority == priorityFill {
			return true
		}
	}
	return false
}
