package reconbench

import (
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/shared/track"
)

// This file draws the random tiles and caches from which guided's network and the predictor learn.

// maxCacheDraws is how many random caches are tried for one tile, before it is given up.
const maxCacheDraws = 100

// randomTiles returns tiles of random qualities and segments. They go round the grid in a random order.
func (v *Video) randomTiles(rng *rand.Rand, count int) []track.File {
	order := rng.Perm(v.Grid.Tiles())
	wholeSegments := v.Frames / v.SegmentFrames

	var tiles []track.File
	for i := range count {
		// Two tiles in three are kept to the segments that have a whole one on each side.
		segment := rng.IntN(v.Segments())
		keepInside := rng.IntN(3) > 0
		if keepInside {
			segment = 1 + rng.IntN(wholeSegments-2)
		}
		quality := rng.IntN(len(v.Qualities))

		tiles = append(tiles, track.File{
			Kind:    track.Tile,
			Segment: uint32(segment),
			Tile:    uint16(order[i%len(order)]),
			Quality: uint8(quality),
		})
	}
	return tiles
}

// randomPlan plans a tile for a random cache, and returns the plan with the bytes of its inputs. It returns nil if it
// draws no cache that serves the method.
func (v *Video) randomPlan(rng *rand.Rand, method reconplan.Method, target track.File) (*reconplan.Plan, [][]byte) {
	for range maxCacheDraws {
		plan, inputs := v.Plan(method, target, randomCache(rng, target))
		if plan != nil {
			return plan, inputs
		}
	}
	return nil, nil
}

// randomCache returns a function that says whether a file is cached. The base always is. For a tile the function draws
// anew at each call, with chances that are themselves random, so that caches range from nearly empty to full.
func randomCache(rng *rand.Rand, target track.File) func(track.File) bool {
	// The target's own tile has a chance from 0.2 to 1. The other tiles are absent from two caches in five, and all
	// present in one in ten.
	ownTileChance := 0.2 + 0.8*rng.Float64()
	otherTileChance := max(2*rng.Float64()-0.8, 0)
	// One cache in three holds every quality, each at half the chance. The others hold only the target's.
	mixedQualities := rng.IntN(3) == 0

	return func(file track.File) bool {
		if file.Kind == track.Base {
			return true
		}

		chance := ownTileChance
		if file.Tile != target.Tile {
			chance = otherTileChance
		}
		if mixedQualities {
			return rng.Float64() < chance/2
		}
		return file.Quality == target.Quality && rng.Float64() < chance
	}
}
