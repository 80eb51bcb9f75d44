package lookahead

// This file asks the edge to fetch tiles just before a viewer will want them,
// within the budget that the setting prefetch gives.

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// prefetchLeadSeconds is the least time ahead of a viewer to prefetch at, which lets a fetch end in time.
	prefetchLeadSeconds = 0.8
	// burstSeconds is how many seconds of the budget may be saved up.
	burstSeconds = 2

	// sameQualityChance is taken for the chance that a tile which stays in view is wanted at its last quality.
	sameQualityChance = 0.8

	// The chance that a tile needs to be prefetched rises from the first of these
	// to the second as the budget runs out, so a small budget goes to the surest tiles.
	thresholdWhenFull  = 0.5
	thresholdWhenEmpty = 0.95
)

// prefetchBudget is a token bucket. Only what the edge does fetch is paid for, so
// the credit may be overdrawn by prefetches that were asked for and have not begun.
type prefetchBudget struct {
	rate       float64 // bytes a second; 0 turns prefetching off
	credit     float64 // bytes
	refilledAt float64
}

// newPrefetchBudget returns a full bucket.
func newPrefetchBudget(rate float64) prefetchBudget {
	return prefetchBudget{rate: rate, credit: burstSeconds * rate}
}

func (b *prefetchBudget) refill(now float64) {
	earned := b.rate * (now - b.refilledAt)
	b.credit = min(b.credit+earned, burstSeconds*b.rate)
	b.refilledAt = now
}

// threshold returns the chance that a tile needs to be prefetched, when so much credit is left.
func (b *prefetchBudget) threshold(credit float64) float64 {
	return thresholdWhenEmpty - (thresholdWhenEmpty-thresholdWhenFull)*credit/(burstSeconds*b.rate)
}

// Prefetched pays for a file that the edge has begun to prefetch. Admit is called for it next.
func (p *policy) Prefetched(f sdk.File) {
	p.readClock()
	p.event++
	p.prefetched = true
	p.budget.credit -= float64(f.Size)
}

// prefetch asks the edge for those of the tiles that a viewer has just requested which they will
// probably want next too. A player gives each tile a quality of its own, and mostly keeps to it.
func (p *policy) prefetch(viewer *viewer, files []sdk.File) {
	video := viewer.video
	p.budget.refill(p.now)
	if p.budget.credit <= 0 || video.segments == 0 {
		return
	}

	// Choose the segment, and work out the chance that the viewer reaches it.
	leadSegments := math.Ceil(prefetchLeadSeconds / video.segmentSeconds)
	leadSeconds := leadSegments * video.segmentSeconds
	reachChance := 1 / (1 + viewer.departureRate*leadSegments*video.segmentSeconds)
	key := files[0].Key
	key.Segment += uint32(leadSegments)
	if int(key.Segment) >= video.segments {
		key.Segment %= uint32(video.segments)
		reachChance *= video.loopChance()
	}

	seg := p.segments.findOrAdd(video, segmentKeyOf(key))
	cached := p.cachedTiles(video, seg, key.Quality)

	// Only the edge knows the next tiles' sizes, so this loop spends a copy of the credit on the present ones'.
	credit := p.budget.credit
	for i := 0; i < len(files) && credit > 0; i++ {
		key.Tile = files[i].Tile
		if int(key.Tile) >= video.tiles || cached[key.Tile] {
			continue
		}
		crowd := p.crowdChanceOf(&entry{Key: key, video: video}, seg)
		chance := reachChance * sameQualityChance * p.behaviour.viewChance(viewer, &crowd, timeClass(leadSeconds))
		if chance < p.budget.threshold(credit) {
			continue
		}
		asked := p.Prefetch(key)
		if asked {
			credit -= float64(files[i].Size)
		}
	}
}

// cachedTiles reports, for each tile of a segment, whether it is in the cache at
// a quality. The result is reused by the next call.
func (p *policy) cachedTiles(video *video, seg *segment, quality uint8) []bool {
	p.tileCached = append(p.tileCached[:0], make([]bool, video.tiles)...)
	for _, slot := range seg.residents {
		resident := p.queue.at(slot)
		if resident.Quality == quality && int(resident.Tile) < video.tiles {
			p.tileCached[resident.Tile] = true
		}
	}
	return p.tileCached
}
