package player

// This file lists, for each wanted tile, what each of its files would cost and what error it would leave.

import (
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

const (
	// keyRetention is the chance that a tile which is wanted in one segment is wanted in the next. It gives the
	// number of segments over which a key's bytes are spread.
	keyRetention = 0.85
	// laterShareBlend moves the share by which a key's quality is chosen from the tile's present share towards the
	// largest in its row. The key outlasts the present viewport, and to replace it costs all its bytes again.
	laterShareBlend = 0.3

	// keyUpgradePenalty multiplies the cost of a key when the player has the same key at another quality. It keeps
	// a tile from climbing the ladder one whole key at a time.
	keyUpgradePenalty = 2

	// unlistedBaseError is the base's error as a multiple of the lowest quality's, where the index does not say. It is
	// so large that dropping a tile is the last way to save bytes.
	unlistedBaseError = 16
)

// tileOffer is the files among which the player can choose for one tile of one segment.
type tileOffer struct {
	tile uint16
	// share is the tile's expected share of the screen, times the share of the segment for which it would show.
	share float64
	// lastingShare is the same for all the segments that a file's key would serve. Without a key it equals share.
	lastingShare float64
	// errorNow is the error on the screen if nothing is fetched: the base's, or that of the file which is held.
	errorNow float64
	files    [manifest.MaxQualities]fileOffer // by quality
}

// fileOffer is one quality of a tile.
type fileOffer struct {
	available bool    // the file may be requested
	error     float64 // the squared error that it leaves on the screen
	bytes     float64 // to be fetched for it now, with any key that is missing
	cost      float64 // the same, but with only this segment's part of the key's bytes
}

// offers is the offers for some tiles of one segment.
type offers struct {
	tiles     []tileOffer // in a reused buffer
	qualities int
}

// offersFor returns the offers for a batch's tiles, in the batch's order. They are good until the next call.
func (p *Player) offersFor(now time.Duration, seg *segmentState, batch tileBatch) offers {
	v := p.video
	segment := batch.span.Segment
	maker := offerMaker{
		video:   v,
		index:   v.indexOf(segment),
		segment: segment,
		screen:  p.screenResponse(),
		shares:  v.shares.get(v.tiling, batch.view),
		now:     now,
	}
	maker.listedErrors = maker.hasListedErrors()

	shareOfSegment := 1.0
	if batch.startsIn == 0 && p.tilesHaveDeadline() {
		shareOfSegment = min(p.timeUntil(batch.span.End).Seconds()/v.segmentDuration.Seconds(), 1)
	}

	tiles := p.scheduler.offersBuf[:0]
	for _, tile := range batch.tiles {
		offer := maker.offer(tile, shareOfSegment)
		if seg.tiles != nil && seg.tiles[tile].file != nil {
			offer.errorNow = offer.files[seg.tiles[tile].askedQuality].error
		}
		tiles = append(tiles, offer)
	}
	p.scheduler.offersBuf = tiles
	return offers{tiles: tiles, qualities: len(v.Qualities)}
}

// offerMaker holds what the offers of one segment have in common.
type offerMaker struct {
	video        *video
	index        *manifest.Page // may be nil
	segment      int
	screen       screenResponse
	shares       []float32
	listedErrors bool // false if the index has not arrived, or gives no errors
	now          time.Duration
}

// hasListedErrors reports whether the index gives the segment any errors.
func (m *offerMaker) hasListedErrors() bool {
	if m.index == nil {
		return false
	}
	for _, mse := range m.index.BaseMSE(m.segment) {
		if mse > 0 {
			return true
		}
	}
	return false
}

// offer returns a tile's offer, for a player that holds no file of it.
func (m *offerMaker) offer(tile uint16, shareOfSegment float64) tileOffer {
	v := m.video
	offer := tileOffer{tile: tile, share: float64(m.shares[tile]) * shareOfSegment}

	uses := 1.0
	if m.index != nil {
		uses = expectedKeyUses(m.index.KeyUse(tileFile(m.segment, tile, 0)))
	}
	keyWeight := 1 / uses
	if m.ownsSomeKey(tile) {
		keyWeight *= keyUpgradePenalty
	}
	laterShare := (1-laterShareBlend)*float64(m.shares[tile]) + laterShareBlend*m.largestShareInRow(tile)
	offer.lastingShare = (offer.share + (uses-1)*laterShare) / uses

	bestError := math.Inf(1)
	for quality := range v.Qualities {
		file := tileFile(m.segment, tile, quality)
		size := v.sizeOf(m.index, file)
		keySize := v.missingKeyBytes(m.index, file)
		fullError := m.fileError(tile, quality)
		bestError = min(bestError, fullError)

		offer.files[quality] = fileOffer{
			available: !v.keyIsFailing(m.now, m.index, file),
			error:     m.screen.noise * fullError,
			bytes:     size + keySize,
			cost:      size + keySize*keyWeight,
		}
	}

	baseError := unlistedBaseError * m.fileError(tile, 0)
	if m.listedErrors {
		baseError = float64(m.index.BaseMSE(m.segment)[tile])
	}
	offer.errorNow = m.screen.baseError(baseError, bestError)
	return offer
}

// ownsSomeKey reports whether the player has a tile's key at any quality, or has requested it.
func (m *offerMaker) ownsSomeKey(tile uint16) bool {
	for quality := range m.video.Qualities {
		if key, _ := m.video.findKey(m.index, tileFile(m.segment, tile, quality)); key.isOwned() {
			return true
		}
	}
	return false
}

// fileError returns the squared error of a tile's file at full resolution. Where the index does not give it, it
// is taken to be in inverse proportion to the quality's bitrate.
func (m *offerMaker) fileError(tile uint16, quality int) float64 {
	if m.listedErrors {
		return float64(m.index.Entry(tileFile(m.segment, tile, quality)).MSE)
	}
	return 1 / float64(max(m.video.Qualities[quality].Bitrate, 1)+quality)
}

// expectedKeyUses returns in how many segments, from a file's own on, its key is likely to be used. It is 1 for a
// file without a key.
func expectedKeyUses(use manifest.KeyUse) float64 {
	if use.Left <= 1 {
		return 1
	}
	return (1 - math.Pow(keyRetention, float64(use.Left))) / (1 - keyRetention)
}

// largestShareInRow returns the largest share of any tile at the same latitude as a tile.
func (m *offerMaker) largestShareInRow(tile uint16) float64 {
	cols := m.video.Grid.Cols
	return float64(slices.Max(m.shares[int(tile)/cols*cols:][:cols]))
}
