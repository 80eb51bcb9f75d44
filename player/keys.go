package player

// This file keeps the key pictures of a compact rendition. A key serves many segments of the base or of one tile, so
// it is fetched once and held for as long as any of them may play. A file is of no use before its key has arrived.

import (
	"time"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// keyState is the player's place for one key.
type keyState struct {
	fileState
	name       track.File
	endSegment int // the segment after the last that the key serves
}

// isOwned reports whether a key is held or on its way, so that using it costs no more bytes. It may be called on nil.
func (k *keyState) isOwned() bool { return k != nil && (k.file != nil || k.isInFlight()) }

// serves reports whether a segment lies within the key's life.
func (k *keyState) serves(segment int) bool {
	return segment >= int(k.name.Segment) && segment < k.endSegment
}

// findKey returns the state of the key that a file is predicted from, or nil if the player has never wanted that key.
// keyed is false for a self-contained file, and for a nil index.
func (v *video) findKey(index *manifest.Page, file track.File) (key *keyState, keyed bool) {
	if index == nil {
		return nil, false
	}
	name, keyed := index.KeyOf(file)
	if !keyed {
		return nil, false
	}
	return v.keys[name], true
}

// keyFor returns the state of the key that a file is predicted from, and adds an
// empty one if there is none. It returns nil for a self-contained file.
func (v *video) keyFor(index *manifest.Page, file track.File) *keyState {
	key, keyed := v.findKey(index, file)
	if !keyed {
		return nil
	}
	if key == nil {
		key = new(keyState)
		key.name, _ = index.KeyOf(file)
		key.listedBytes = float64(index.KeyEntry(file).Size)
		v.keys[key.name] = key
	}
	key.endSegment = max(key.endSegment, int(file.Segment)+int(index.KeyUse(file).Left))
	return key
}

// missingKeyBytes returns the size of a file's key if that has yet to be requested, and otherwise 0.
func (v *video) missingKeyBytes(index *manifest.Page, file track.File) float64 {
	key, keyed := v.findKey(index, file)
	if !keyed || key.isOwned() {
		return 0
	}
	return float64(index.KeyEntry(file).Size)
}

// keyIsFailing reports whether a file's key is waiting out a retry delay.
func (v *video) keyIsFailing(now time.Duration, index *manifest.Page, file track.File) bool {
	key, _ := v.findKey(index, file)
	return key != nil && now < key.retryAt
}

// isPending reports whether a file has been requested and is not yet of use.
func (s *fileState) isPending() bool { return s.isInFlight() || s.awaiting != nil }

// releaseIfKeyHeld makes a file that has arrived the one that the player gives out, unless its key is still missing.
func (s *fileState) releaseIfKeyHeld() {
	if s.awaiting == nil || (s.key != nil && s.key.file == nil) {
		return
	}
	if s.key != nil {
		s.awaiting.Key = s.key.file
	}
	s.file = s.awaiting
	s.askedQuality = s.requested.Quality
	s.awaiting = nil
	s.key = nil
}

// releaseAwaitingFiles gives out every file that was waiting for a key which has now arrived.
func (v *video) releaseAwaitingFiles() {
	for _, seg := range v.segments {
		seg.base.releaseIfKeyHeld()
		for tile := range seg.tiles {
			seg.tiles[tile].releaseIfKeyHeld()
		}
	}
}

// cancelTile withdraws the request for a tile, and that for its key if no other tile waits for it.
func (p *Player) cancelTile(now time.Duration, state *fileState) {
	key := state.key
	p.cancel(now, state)
	state.awaiting = nil
	state.key = nil

	if key != nil && len(p.video.tilesAwaiting(&key.fileState)) == 0 {
		p.cancel(now, &key.fileState)
	}
}

// tilesAwaiting returns the pending tiles that are predicted from a key, the earliest segment's first.
func (v *video) tilesAwaiting(key *fileState) []*fileState {
	state := v.keys[key.requested]
	if state == nil {
		return nil
	}

	var tiles []*fileState
	for segment := int(state.name.Segment); segment < state.endSegment; segment++ {
		seg := v.segments[segment]
		if seg == nil || seg.tiles == nil {
			continue
		}
		if tile := &seg.tiles[state.name.Tile]; tile.key == state && tile.isPending() {
			tiles = append(tiles, tile)
		}
	}
	return tiles
}

// giveUpTilesOf withdraws the tiles whose key will not come, so that other files can be chosen in their place.
func (p *Player) giveUpTilesOf(now time.Duration, key *fileState) {
	for _, tile := range p.video.tilesAwaiting(key) {
		p.cancelTile(now, tile)
	}
	p.scheduler.dirty = true
}

// evictKeys drops the keys that serve no segment which is about to need them.
func (p *Player) evictKeys(now time.Duration) {
	for name, key := range p.video.keys {
		if !p.needsKey(key) {
			p.cancel(now, &key.fileState)
			delete(p.video.keys, name)
		}
	}
}

// needsKey reports whether a key serves a segment within maxKeyLead, or one for which such files are buffered.
func (p *Player) needsKey(key *keyState) bool {
	for span := range p.upcomingSpans(maxKeyLead) {
		if key.serves(span.Segment) {
			return true
		}
	}
	for segment, seg := range p.video.segments {
		buffered := key.name.Kind == track.BaseKey || seg.tiles != nil
		if buffered && key.serves(segment) {
			return true
		}
	}
	return false
}
