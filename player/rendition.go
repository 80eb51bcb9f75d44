package player

// This file moves a viewing from the compact rendition to the standard one, which needs no keys and which every
// edge and decoder can play. The move empties the buffer, so the player makes it only when waiting would not help.

import (
	"time"

	"github.com/panotile/panotile/shared/track"
)

// persistentFailures is how often a file must fail to count as damaged, and not as unlucky.
const persistentFailures = 2

// UseStandardRendition stops asking for the compact rendition, as when the caller cannot decode it. If that is
// playing, the player starts again from the same position, and Manifest then returns another pointer.
func (p *Player) UseStandardRendition(now time.Duration) {
	if !p.cfg.Compact {
		return
	}
	p.cfg.Compact = false

	alreadyStandard := p.session == online && p.video != nil && !p.video.IsCompact()
	if p.session != offline && !alreadyStandard {
		p.Connected(now)
	}
}

// leaveBrokenRendition moves to the standard rendition if the compact one cannot give a picture, or a tile in view.
func (p *Player) leaveBrokenRendition(now time.Duration) {
	if p.video == nil || !p.video.IsCompact() || p.stats.Failed+p.stats.Corrupt == 0 {
		return
	}
	if p.baseIsBroken() || p.tileKeysAreBroken() {
		p.UseStandardRendition(now)
	}
}

// baseIsBroken reports whether playback is held up by a base, a key or a summary that keeps failing.
func (p *Player) baseIsBroken() bool {
	v := p.video
	if state := p.State(); state != Loading && state != Stalled {
		return false
	}
	segment := SpanAt(v.Manifest, p.bufferedEnd(v.segmentDuration)).Segment
	isBroken := func(state *fileState) bool { return state.lost || state.failures >= persistentFailures }

	if page := v.pages[v.PageOf(segment)]; page != nil && isBroken(&page.fileState) {
		return true
	}
	seg := v.segments[segment]
	if seg == nil {
		return false
	}
	return isBroken(&seg.base) || (seg.base.key != nil && isBroken(&seg.base.key.fileState))
}

// tileKeysAreBroken reports whether some tile's present key is lost or damaged at every quality that may be used.
func (p *Player) tileKeysAreBroken() bool {
	v := p.video
	usableQualities := len(v.Qualities)
	if p.pinnedQuality != Auto {
		usableQualities = 1
	}

	segment := p.currentSpan().Segment
	brokenQualities := map[uint16]int{}
	for name, key := range v.keys {
		// An origin that is down fails every key too. It is up if the edge has fetched anything since.
		damaged := key.failures >= persistentFailures && p.lastFetchedAt > key.failedAt
		if name.Kind != track.TileKey || !key.serves(segment) || (!key.lost && !damaged) {
			continue
		}
		brokenQualities[name.Tile]++
		if brokenQualities[name.Tile] == usableQualities {
			return true
		}
	}
	return false
}
