// Package acrs is the aggregation-based cache replacement scheme, algorithm 2 of
// the VRCT paper. It keeps each segment's tiles together, for reconstruction.
//
// When a new tile needs room and its segment, at its quality, would hold more
// than a viewport, that segment loses the tile whose removal leaves the highest
// aggregation degree. Otherwise the file with the lowest decayed count goes, as
// in package decay, whose settings apply.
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
	segments map[sdk.Key][]held       // by the key of tile 0
}

// held is a resident tile, and how many of its segment's others lie in its window.
type held struct {
	slot         sdk.Slot
	tile, others uint16
}

// New returns the policy.
func New() sdk.Policy {
	return &policy{windows: map[uint32]sphere.Window{}, segments: map[sdk.Key][]held{}}
}

func (p *policy) Describe(v sdk.Video) {
	p.windows[v.Handle] = sphere.Grid{Rows: max(int(v.Rows), 1), Cols: max(int(v.Cols), 1)}.Window()
}

func segmentOf(k sdk.Key) sdk.Key {
	k.Tile = 0
	return k
}

// Victim needs no trial removals. Windows are symmetric, so removing a tile takes
// one from equation 15's sum for itself and two for each other tile in its window:
// the tile with the fewest others leaves the most. Among equals the lowest γ goes.
func (p *policy) Victim(f sdk.File) sdk.Slot {
	window, tiles := p.windows[f.Video], p.segments[segmentOf(f.Key)]
	if f.Kind != sdk.Tile || len(tiles) < window.Tiles() {
		return p.Policy.Victim(f)
	}
	var loneliest held
	var beside uint16
	for i, t := range tiles {
		if window.Holds(int(f.Tile), int(t.tile)) {
			t.others++
			beside++
		}
		if i == 0 || t.others < loneliest.others || t.others == loneliest.others && p.Score(t.slot) < p.Score(loneliest.slot) {
			loneliest = t
		}
	}
	if beside < loneliest.others || beside == loneliest.others && p.Incoming() < p.Score(loneliest.slot) {
		return p.Decline(f)
	}
	return loneliest.slot
}

func (p *policy) Insert(f sdk.File) {
	if p.Policy.Insert(f); f.Kind != sdk.Tile {
		return
	}
	window, key, added := p.windows[f.Video], segmentOf(f.Key), held{slot: f.Slot, tile: f.Tile}
	tiles := p.segments[key]
	for i := range tiles {
		if window.Holds(int(f.Tile), int(tiles[i].tile)) {
			tiles[i].others++
			added.others++
		}
	}
	p.segments[key] = append(tiles, added)
}

func (p *policy) Remove(f sdk.File) {
	if p.Policy.Remove(f); f.Kind != sdk.Tile {
		return
	}
	window, key := p.windows[f.Video], segmentOf(f.Key)
	tiles := slices.DeleteFunc(p.segments[key], func(t held) bool { return t.slot == f.Slot })
	for i := range tiles {
		if window.Holds(int(f.Tile), int(tiles[i].tile)) {
			tiles[i].others--
		}
	}
	if p.segments[key] = tiles; len(tiles) == 0 {
		delete(p.segments, key)
	}
}
