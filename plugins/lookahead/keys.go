package lookahead

// This file records who has asked for which key pictures. keyvalue.go values them.
//
// In a compact rendition, consecutive segments of a tile or of the base may be
// predicted from one key picture. Those segments are the key's life. A viewer asks
// for a key once, when they first need it, and holds it until they leave its life.

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// heldKeyBytes is the size of a heldKey.
const heldKeyBytes = 8

// keyLife is the segments that a key picture serves.
type keyLife struct {
	first int
	end   int // the segment after the last
}

// newKeyLife returns the life of a key picture. A length of 0, which an edge or a
// trace gives if it does not know, counts as one segment.
func newKeyLife(first uint32, length uint8) keyLife {
	return keyLife{first: int(first), end: int(first) + max(int(length), 1)}
}

func (l keyLife) length() int { return l.end - l.first }

func (l keyLife) contains(segment int) bool { return segment >= l.first && segment < l.end }

// heldKey is the latest key picture of one tile that a viewer has asked for. Its
// fields are narrow, since every viewer has one for each tile.
type heldKey struct {
	firstSegment uint32
	lifeLength   uint8 // in segments
	qualities    uint8 // a bit for each quality at which the viewer holds the key
}

// trackKeyRequest records a viewer's request for key pictures of one kind that begin with one segment.
func (p *policy) trackKeyRequest(id uint64, files []sdk.File) {
	first := &files[0]
	video := p.videos[first.Video]
	viewer := p.findOrAddViewer(id, video)
	p.audience.byRecency.touch(viewer)
	if first.Kind == abi.BaseKey {
		return // every viewer within its life holds it, so the cursors show who does
	}

	if viewer.heldKeys == nil {
		p.reserveAudienceBytes(heldKeyBytes * video.tiles)
		viewer.heldKeys = make([]heldKey, video.tiles)
	}

	seg := p.segments.findOrAdd(video, segmentKeyOf(first.Key))
	p.segments.allocateKeyRequests(seg)

	for i := range files {
		tile := min(int(files[i].Tile), video.tiles-1)
		quality := qualityIndex(files[i].Quality)
		viewer.holdKey(tile, quality, &files[i])
		seg.countKeyRequest(tile, quality)
	}
}

// holdKey records that the viewer holds a tile's key picture at a quality.
func (v *viewer) holdKey(tile, quality int, key *sdk.File) {
	held := &v.heldKeys[tile]
	if held.firstSegment != key.Segment {
		held.qualities = 0
	}
	held.firstSegment = key.Segment
	held.lifeLength = key.Life
	held.qualities |= 1 << quality
}

// holdsKey reports whether the viewer holds the key picture of a tile that has a quality and a life.
func (v *viewer) holdsKey(tile, quality int, life keyLife) bool {
	if v.heldKeys == nil {
		return false
	}
	held := v.heldKeys[tile]
	return int(held.firstSegment) == life.first && held.qualities&(1<<quality) != 0
}

// dropKeysAtJump forgets the key pictures that a player drops when it seeks or
// loops: all but those which serve the segments on both sides of the jump.
func (v *viewer) dropKeysAtJump(from, to int) {
	for tile, held := range v.heldKeys {
		life := newKeyLife(held.firstSegment, held.lifeLength)
		if !life.contains(from) || !life.contains(to) {
			v.heldKeys[tile] = heldKey{}
		}
	}
}

// allocateKeyRequests gives the most recent segment its counts of requests for key
// pictures, unless it has them. If memory is short, it forgets the oldest others.
func (h *segmentHistory) allocateKeyRequests(s *segment) {
	if s.keyRequests != nil {
		return
	}
	s.keyRequests = make([]uint8, len(s.tileViews)*qualities)
	h.freeBytes -= len(s.keyRequests)
	for h.freeBytes < 0 && h.byRecency.oldest != s {
		h.forget(h.byRecency.oldest)
	}
}

// countKeyRequest records a request for a tile's key picture whose life begins with the segment.
func (s *segment) countKeyRequest(tile, quality int) {
	count := &s.keyRequests[tile*qualities+quality]
	if *count < math.MaxUint8 {
		*count++
	}
}

// recentKeyRequests returns the requests for a tile's key picture whose life begins
// with the segment, over the time that recentVisits covers.
func (s *segment) recentKeyRequests(tile, quality int) float64 {
	if s.keyRequests == nil {
		return 0
	}
	return float64(s.keyRequests[tile*qualities+quality])
}
