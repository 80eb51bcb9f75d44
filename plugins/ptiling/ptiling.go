// Package ptiling is our reading of the Ptiling baseline of the VRCT paper (Ye et
// al., 2023), which describes it in one sentence: keep each segment's most-viewed
// contiguous area as one unit.
//
// A unit is that area, of a viewport's size, at one quality. The unit with the
// lowest decayed count of requests is evicted whole; the settings are those of
// package decay. Tiles outside the area take only room that is free. A file that
// is not a tile is a unit by itself.
package ptiling

import (
	"math"
	"slices"

	"github.com/panotile/panotile/plugins/decay"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// maxGenerationTiles bounds the memory of one generation of areas, in tiles.
	maxGenerationTiles = 2 << 20
	// areaOverheadTiles is how many more tiles an area counts as, for its fixed size.
	areaOverheadTiles = 32
)

// outsideScore is the score of a tile that is outside its segment's area. It is below every unit's.
var outsideScore = math.Inf(-1)

type policy struct {
	sdk.Base
	grids  map[uint32]sphere.Grid // by video
	counts decay.Counts           // the units' decayed counts as scores, by unitKey
	// units lists the cached files that share each unitKey, both inside and outside the area.
	units  map[sdk.Key][]sdk.Slot
	scores sdk.Heap // each cached file has its unit's score, or outsideScore

	// The segments' areas are kept in two generations. The older is dropped when the newer is full.
	newerAreas, olderAreas map[sdk.Key]*area
	newerTiles             int // the size of newerAreas

	frontier []int // a buffer that area.regrow reuses
}

// New returns the policy.
func New() sdk.Policy {
	return &policy{
		grids:      map[uint32]sphere.Grid{},
		units:      map[sdk.Key][]sdk.Slot{},
		newerAreas: map[sdk.Key]*area{},
	}
}

// Start reads the settings half_life and history.
func (p *policy) Start(settings *sdk.Settings) error { return p.counts.Start(settings) }

// Describe notes a video's grid.
func (p *policy) Describe(v sdk.Video) {
	p.grids[v.Handle] = sphere.Grid{Rows: max(int(v.Rows), 1), Cols: max(int(v.Cols), 1)}
}

// unitKey returns the key that a tile shares with the others of its segment and quality.
// Any other file, even a tile's key picture, keeps its own key.
func unitKey(k sdk.Key) sdk.Key {
	if k.Kind == sdk.Tile {
		k.Tile = 0
	}
	return k
}

// areaOf returns the area of a tile's segment, which all qualities share. It makes
// one if there is none, and puts it in the newer generation.
func (p *policy) areaOf(k sdk.Key) *area {
	k.Tile = 0
	k.Quality = 0
	if a := p.newerAreas[k]; a != nil {
		return a
	}

	a := p.olderAreas[k]
	if a == nil {
		a = newArea(p.grids[k.Video])
	}

	p.newerTiles += len(a.views) + areaOverheadTiles
	if p.newerTiles > maxGenerationTiles {
		p.olderAreas = p.newerAreas
		p.newerAreas = map[sdk.Key]*area{}
		p.newerTiles = 0
	}
	p.newerAreas[k] = a
	return a
}

// score returns the score of a file's unit, or outsideScore.
func (p *policy) score(k sdk.Key) float64 {
	if k.Kind == sdk.Tile {
		a := p.areaOf(k)
		if !a.contains(k.Tile) {
			return outsideScore
		}
	}
	return p.counts.Recall(unitKey(k))
}

// Request counts each run of files that share a unit as one request for that unit.
func (p *policy) Request(r *sdk.Request) {
	files := r.Files
	for len(files) > 0 {
		unit := unitKey(files[0].Key)
		run := 1
		for run < len(files) && unitKey(files[run].Key) == unit {
			run++
		}
		p.countRequest(unit, files[:run])
		files = files[run:]
	}
}

// countRequest counts one request for some files of a unit, and scores the unit's cached files anew.
func (p *policy) countRequest(unit sdk.Key, files []sdk.File) {
	score := p.counts.Bump(p.counts.Recall(unit), p.Now())
	p.counts.Remember(unit, score)

	var viewed *area // nil unless the files are tiles
	if unit.Kind == sdk.Tile {
		viewed = p.areaOf(unit)
		for _, f := range files {
			viewed.countView(f.Tile)
		}
		p.frontier = viewed.regrow(p.frontier)
	}

	for _, slot := range p.units[unit] {
		cached, _ := p.Resident(slot)
		if viewed == nil || viewed.contains(cached.Tile) {
			p.scores.Set(slot, score)
		} else {
			p.scores.Set(slot, outsideScore)
		}
	}
}

// Victim returns a tile that is outside its area, if there is one. Otherwise it
// evicts the unit of lowest score, unless that is f's own or scores higher than f's.
func (p *policy) Victim(f sdk.File) sdk.Slot {
	lowest := p.scores.Min()
	lowestScore := p.scores.Score(lowest)
	incomingScore := p.score(f.Key)
	if incomingScore == outsideScore || lowestScore > incomingScore {
		return f.Slot
	}
	if lowestScore == outsideScore {
		return lowest
	}

	victim, _ := p.Resident(lowest)
	unit := unitKey(victim.Key)
	if unit == unitKey(f.Key) {
		return f.Slot
	}

	// The caller evicts the file that is returned, and the rest of its unit goes
	// here. Evict calls Remove, which changes the unit's list, so the loop needs a copy.
	for _, slot := range slices.Clone(p.units[unit]) {
		if slot != lowest {
			p.Evict(slot)
		}
	}
	return lowest
}

// Insert lists a file under its unit, and scores it.
func (p *policy) Insert(f sdk.File) {
	unit := unitKey(f.Key)
	p.units[unit] = append(p.units[unit], f.Slot)
	score := p.score(f.Key)
	p.scores.Set(f.Slot, score)
}

// Remove forgets a file. Its unit's count is still remembered.
func (p *policy) Remove(f sdk.File) {
	p.scores.Remove(f.Slot)

	unit := unitKey(f.Key)
	remaining := slices.DeleteFunc(p.units[unit], func(slot sdk.Slot) bool { return slot == f.Slot })
	if len(remaining) == 0 {
		delete(p.units, unit)
		return
	}
	p.units[unit] = remaining
}
