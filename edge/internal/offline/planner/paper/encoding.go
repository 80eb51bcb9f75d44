// This file cuts a segment into the planner's items, as each of the paper's schemes does.

package paper

import (
	"math/bits"
	"slices"

	"github.com/panotile/panotile/edge/internal/offline/planner"
)

// videoProfile is a row of the paper's table II. For each of a tile's two layers, it has the size in Mbit and the
// reduction of distortion.
type videoProfile struct {
	baseSize        float64
	enhancementSize float64
	baseGain        float64
	enhancementGain float64
}

// The paper's three videos. Table II gives the size of Roller Coaster's base layer as 0.208, which is ten times the
// others and more than its enhancement layer. It is read as a misprint of 0.021.
var (
	hog     = videoProfile{baseSize: 0.010, enhancementSize: 0.125, baseGain: 118, enhancementGain: 125}
	coaster = videoProfile{baseSize: 0.021, enhancementSize: 0.167, baseGain: 292, enhancementGain: 298}
	chariot = videoProfile{baseSize: 0.029, enhancementSize: 0.275, baseGain: 187, enhancementGain: 192}
)

// videoProfiles is the library, the most popular video first. A larger library repeats it.
var videoProfiles = [...]videoProfile{hog, coaster, chariot, hog, coaster, chariot, hog, coaster, chariot, hog}

const (
	tileCount        = 12 // 3 rows of 4
	tilesPerViewport = 4
)

// tileSet has a bit for each tile, row by row, so that a hexadecimal digit is a row.
type tileSet uint16

const (
	noTiles  tileSet = 0
	allTiles tileSet = 1<<tileCount - 1
)

func (s tileSet) count() int { return bits.OnesCount16(uint16(s)) }

// overlap returns the number of tiles that two sets share.
func (s tileSet) overlap(other tileSet) int { return (s & other).count() }

// viewports are the six blocks of 2×2 tiles. All are equally likely.
var viewports = [...]tileSet{0x33, 0x66, 0xcc, 0x330, 0x660, 0xcc0}

// encoding is a segment's items. The three slices are parallel.
type encoding struct {
	items       []planner.Item
	base        []tileSet // the tiles whose base layer each item holds
	enhancement []tileSet // the tiles whose enhancement layer each item holds
}

// encode returns a segment of a video, as one of Schemes stores it.
func encode(scheme string, profile videoProfile) encoding {
	var e encoding
	switch scheme {
	case "joint", "ic":
		e.addTileLayers(profile)
	case "jcl":
		e.addItem(profile, allTiles, noTiles, 1, planner.NoItem)
		e.addViewports(profile, noTiles)
	default:
		e.addViewports(profile, allTiles)
	}
	return e
}

// addItem adds an item that holds the given tiles of each layer. chance and needs are as in planner.Item.
func (e *encoding) addItem(profile videoProfile, base, enhancement tileSet, chance float64, needs int) {
	baseTiles := float64(base.count())
	enhancedTiles := float64(enhancement.count())
	size := baseTiles*profile.baseSize + enhancedTiles*profile.enhancementSize
	gain := baseTiles*profile.baseGain + enhancedTiles*profile.enhancementGain

	e.items = append(e.items, planner.Item{Size: size, Load: size, Gain: gain, Chance: chance, Needs: needs})
	e.base = append(e.base, base)
	e.enhancement = append(e.enhancement, enhancement)
}

// addTileLayers adds two items for each tile: its base layer, which every viewer requests, and its enhancement layer,
// which a viewer requests if the tile is in their viewport.
func (e *encoding) addTileLayers(profile videoProfile) {
	for tile := range tileCount {
		chanceInView := 0.0
		for _, viewport := range viewports {
			chanceInView += float64(viewport>>tile&1) / float64(len(viewports))
		}
		baseItem := len(e.items)
		e.addItem(profile, 1<<tile, noTiles, 1, planner.NoItem)
		e.addItem(profile, noTiles, 1<<tile, chanceInView, baseItem)
	}
}

// addViewports adds an item for each viewport, with its enhancement layer and the given tiles of the base layer.
//
// In its hit ratio, the paper credits a cached viewport that only overlaps the viewer's. It would be unfair to these
// baselines if that overlap did not reduce distortion too. So the items form a chain, the most useful first, in which
// each needs the one before and gains only what it adds to those before.
func (e *encoding) addViewports(profile videoProfile, base tileSet) {
	// bestOverlap has, for each viewport that a viewer may want, its largest overlap with an item so far.
	var bestOverlap [len(viewports)]int
	addedTiles := func(candidate tileSet) int {
		added := 0
		for i, wanted := range viewports {
			added += max(candidate.overlap(wanted)-bestOverlap[i], 0)
		}
		return added
	}

	remaining := slices.Clone(viewports[:])
	for len(remaining) > 0 {
		next := slices.MaxFunc(remaining, func(a, b tileSet) int { return addedTiles(a) - addedTiles(b) })
		previousItem := len(e.items) - 1 // planner.NoItem if there is none
		e.addItem(profile, base, next, 1, previousItem)

		item := &e.items[len(e.items)-1]
		item.Gain = profile.enhancementGain * float64(addedTiles(next)) / float64(len(viewports))
		if item.Needs == planner.NoItem { // only the first copy of the base layer gains anything
			item.Gain += tileCount * profile.baseGain
		}

		for i, wanted := range viewports {
			bestOverlap[i] = max(bestOverlap[i], next.overlap(wanted))
		}
		remaining = slices.DeleteFunc(remaining, func(other tileSet) bool { return other == next })
	}
}

// softHits returns how many tiles, counting each layer apart, a viewer of a viewport gets from edges. sources has the
// source of each item. Of the items that hold a whole viewport, only the one that overlaps the viewer's most counts.
func (e *encoding) softHits(sources []planner.Source, viewport tileSet) int {
	var base tileSet
	var singleTiles, bestOverlap int
	for i, source := range sources {
		fromEdge := source >= planner.FirstLink
		if !fromEdge {
			continue
		}
		base |= e.base[i]
		overlap := e.enhancement[i].overlap(viewport)
		if e.enhancement[i].count() == 1 {
			singleTiles += overlap
		} else {
			bestOverlap = max(bestOverlap, overlap)
		}
	}
	return base.count() + singleTiles + bestOverlap
}
