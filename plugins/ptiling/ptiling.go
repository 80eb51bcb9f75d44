// Package ptiling is our reading of the VRCT paper's Ptiling baseline, which it
// describes in one sentence: keep each segment's most-viewed contiguous area as one unit.
//
// A unit is that area, of a viewport's size, at one quality. The unit with the
// lowest decayed count of requests is evicted whole; the settings are those of
// package decay. Tiles outside the area take only room that is free.
package ptiling

import (
	"math"
	"slices"

	"github.com/panotile/panotile/plugins/decay"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/shared/sphere"
)

// rememberedTiles bounds one of the two generations of areas.
const rememberedTiles = 2 << 20

var outside = math.Inf(-1)

type policy struct {
	sdk.Base
	grids  map[uint32]sphere.Grid
	counts decay.Counts           // of units
	units  map[sdk.Key][]sdk.Slot // the residents of each, and the tiles outside it
	scores sdk.Heap

	newer, older map[sdk.Key]*area
	remembered   int
	frontier     []int
}

// New returns the policy.
func New() sdk.Policy {
	return &policy{grids: map[uint32]sphere.Grid{}, units: map[sdk.Key][]sdk.Slot{}, newer: map[sdk.Key]*area{}}
}

func (p *policy) Start(s *sdk.Settings) error { return p.counts.Start(s) }

func (p *policy) Describe(v sdk.Video) {
	p.grids[v.Handle] = sphere.Grid{Rows: max(int(v.Rows), 1), Cols: max(int(v.Cols), 1)}
}

func unitOf(k sdk.Key) sdk.Key {
	k.Tile = 0
	return k
}

func (p *policy) areaOf(k sdk.Key) *area {
	k.Tile, k.Quality = 0, 0
	a := p.newer[k]
	if a != nil {
		return a
	}
	if a = p.older[k]; a == nil {
		a = newArea(p.grids[k.Video])
	}
	if p.remembered += len(a.views) + 32; p.remembered > rememberedTiles {
		p.older, p.newer, p.remembered = p.newer, map[sdk.Key]*area{}, 0
	}
	p.newer[k] = a
	return a
}

func (p *policy) score(k sdk.Key) float64 {
	if k.Kind == sdk.Tile && !p.areaOf(k).holds(k.Tile) {
		return outside
	}
	return p.counts.Recall(unitOf(k))
}

func (p *policy) Request(r *sdk.Request) {
	for files := r.Files; len(files) > 0; {
		unit, n := unitOf(files[0].Key), 1
		for n < len(files) && unitOf(files[n].Key) == unit {
			n++
		}
		p.view(unit, files[:n])
		files = files[n:]
	}
}

// view counts one request for some files of a unit, and scores its residents anew.
func (p *policy) view(unit sdk.Key, files []sdk.File) {
	score := p.counts.Bump(p.counts.Recall(unit), p.Now())
	p.counts.Remember(unit, score)
	var a *area
	if unit.Kind == sdk.Tile {
		a = p.areaOf(unit)
		for _, f := range files {
			if int(f.Tile) < len(a.views) {
				a.views[f.Tile]++
			}
		}
		p.frontier = a.grow(p.frontier)
	}
	for _, slot := range p.units[unit] {
		if f, _ := p.Resident(slot); a == nil || a.holds(f.Tile) {
			p.scores.Set(slot, score)
		} else {
			p.scores.Set(slot, outside)
		}
	}
}

func (p *policy) Victim(f sdk.File) sdk.Slot {
	lowest, score := p.scores.Min(), p.score(f.Key)
	victim, _ := p.Resident(lowest)
	switch least := p.scores.Score(lowest); {
	case score == outside, least > score, least != outside && unitOf(victim.Key) == unitOf(f.Key):
		return f.Slot
	case least != outside:
		for _, slot := range slices.Clone(p.units[unitOf(victim.Key)]) {
			if slot != lowest {
				p.Evict(slot)
			}
		}
	}
	return lowest
}

func (p *policy) Insert(f sdk.File) {
	unit := unitOf(f.Key)
	p.units[unit] = append(p.units[unit], f.Slot)
	p.scores.Set(f.Slot, p.score(f.Key))
}

func (p *policy) Remove(f sdk.File) {
	unit := unitOf(f.Key)
	p.scores.Remove(f.Slot)
	if p.units[unit] = slices.DeleteFunc(p.units[unit], func(s sdk.Slot) bool { return s == f.Slot }); len(p.units[unit]) == 0 {
		delete(p.units, unit)
	}
}
