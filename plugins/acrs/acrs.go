// Package acrs is the aggregation-based cache replacement scheme, algorithm 2 of
// the VRCT paper (Ye et al., 2023). It keeps each segment's tiles together, so that
// missing ones can be reconstructed from their neighbours.
//
// When a new tile needs room and its segment, at its quality, would hold more
// than a viewport, that segment loses the tile whose removal leaves the highest
// aggregation degree. Otherwise the file with the lowest decayed count goes, as
// in package decay, whose settings apply.
//
// A tile's window is the viewport-sized block centred on it. The aggregation degree
// is the mean share of each cached tile's window that is cached too.
package acrs

import (
	"slices"

	"github.com/panotile/panotile/plugins/decay"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/shared/sphere"
)

type policy struct {
	decay.Policy
	windows  map[uint32]sphere.Window // by video
	segments map[sdk.Key][]cachedTile // by segmentKey
}

// cachedTile is a tile in the cache.
type cachedTile struct {
	slot       sdk.Slot
	tile       uint16
	neighbours uint16 // how many other cached tiles of its segment and quality lie in its window
}

// New returns the policy.
func New() sdk.Policy {
	return &policy{windows: map[uint32]sphere.Window{}, segments: map[sdk.Key][]cachedTile{}}
}

// Describe notes the size of a window in a video's grid.
func (p *policy) Describe(v sdk.Video) {
	grid := sphere.Grid{Rows: max(int(v.Rows), 1), Cols: max(int(v.Cols), 1)}
	p.windows[v.Handle] = grid.Window()
}

// segmentKey returns the key that a tile shares with the others of its segment and quality.
func segmentKey(k sdk.Key) sdk.Key {
	k.Tile = 0
	return k
}

// Victim returns the most isolated tile of f's segment, which may be f itself, if
// that segment already holds a viewport. Otherwise it goes by the decayed counts.
//
// It needs no trial removals. Windows are symmetric, so removing a tile takes one
// from equation 15's sum for itself and two for each neighbour: the tile with the
// fewest neighbours leaves the most. Among equals the lowest decayed count goes.
func (p *policy) Victim(f sdk.File) sdk.Slot {
	window := p.windows[f.Video]
	tiles := p.segments[segmentKey(f.Key)]
	if f.Kind != sdk.Tile || len(tiles) < window.Tiles() {
		return p.Policy.Victim(f)
	}

	// Count the neighbours as if f were cached. The loop changes only a copy of each tile.
	var victim cachedTile
	var incomingNeighbours uint16
	for i, t := range tiles {
		if window.Holds(int(f.Tile), int(t.tile)) {
			t.neighbours++
			incomingNeighbours++
		}
		if i == 0 || p.evictsBefore(t, victim) {
			victim = t
		}
	}

	losesTie := incomingNeighbours == victim.neighbours && p.Incoming() < p.Score(victim.slot)
	if incomingNeighbours < victim.neighbours || losesTie {
		return p.Decline(f)
	}
	return victim.slot
}

// evictsBefore reports whether a has fewer neighbours than b, or as many and a lower decayed count.
func (p *policy) evictsBefore(a, b cachedTile) bool {
	if a.neighbours != b.neighbours {
		return a.neighbours < b.neighbours
	}
	return p.Score(a.slot) < p.Score(b.slot)
}

// Insert adds a tile to its segment, and to its neighbours' counts.
func (p *policy) Insert(f sdk.File) {
	p.Policy.Insert(f)
	if f.Kind != sdk.Tile {
		return
	}

	window := p.windows[f.Video]
	key := segmentKey(f.Key)
	tiles := p.segments[key]
	added := cachedTile{slot: f.Slot, tile: f.Tile}
	for i := range tiles {
		if window.Holds(int(f.Tile), int(tiles[i].tile)) {
			tiles[i].neighbours++
			added.neighbours++
		}
	}
	p.segments[key] = append(tiles, added)
}

// Remove takes a tile out of its segment, and out of its neighbours' counts.
func (p *policy) Remove(f sdk.File) {
	p.Policy.Remove(f)
	if f.Kind != sdk.Tile {
		return
	}

	key := segmentKey(f.Key)
	tiles := slices.DeleteFunc(p.segments[key], func(t cachedTile) bool { return t.slot == f.Slot })
	if len(tiles) == 0 {
		delete(p.segments, key)
		return
	}

	window := p.windows[f.Video]
	for i := range tiles {
		if window.Holds(int(f.Tile), int(tiles[i].tile)) {
			tiles[i].neighbours--
		}
	}
	p.segments[key] = tiles
}
