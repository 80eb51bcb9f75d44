// Package reconplan decides how a missing tile could be reconstructed from cached files, and
// predicts the result. It reads only the manifest and the index, does no I/O and
// allocates nothing, so it can run under the edge's lock and in the lab alike.
package reconplan

import (
	"fmt"
	"time"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// Method is a way to make a tile. The values are part of the plugin ABI.
type Method uint32

// The methods.
const (
	Transcode Method = iota + 1 // from the same tile at another quality
	Guided                      // from the base, with detail from nearby segments and tiles
	Masked                      // from the neighbouring tiles alone
)

// Methods lists every method.
var Methods = [...]Method{Transcode, Guided, Masked}

func (m Method) String() string {
	switch m {
	case Transcode:
		return "transcode"
	case Guided:
		return "guided"
	case Masked:
		return "masked"
	default:
		return fmt.Sprintf("method %d", uint32(m))
	}
}

const (
	// Reach is how many segments before and after the target's Guided searches for a cached copy of the tile.
	Reach = 3
	// MaxInputs is the most files that a plan takes: the eight neighbours and their keys, for Masked.
	MaxInputs = 2 * len(Around{})
	// smallTilePixels is the most pixels, over all its frames, of a tile for which Guided takes the side
	// tiles although it has the tile from another segment. The larger a tile, the more the side tiles
	// cost to decode, and the less the rim that they give adds.
	smallTilePixels = 4 << 20
)

// Cache is what an edge holds of one video.
type Cache interface {
	// Has reports whether the origin's bytes of a file are cached.
	Has(file track.File) bool
	// Page returns the index page of a segment, or nil if the edge does not have it.
	Page(segment int) *manifest.Page
}

// Plan is one way to make one tile, and what to expect of it.
type Plan struct {
	Method Method
	Target track.File // the tile to make; never a key
	// Inputs are the cached files to make it from: the Sources, and then the keys that those need. For Guided, the
	// base is first.
	Inputs []track.File
	MSE    float64       // luma error against the source, after re-encoding; it errs high
	Size   uint32        // bytes
	Work   time.Duration // processor time on the reference machine, child processes included
}

// Make fills in the plan for a tile. It reports false if the cache lacks what
// the method needs, which always includes the tile's index page. It reuses the
// memory of p.Inputs. The plan may well be worse than the base: compare its MSE.
func (p *Plan) Make(method Method, m *manifest.Manifest, target track.File, cache Cache) bool {
	*p = Plan{Method: method, Target: target, Inputs: p.Inputs[:0]}
	if target.Kind != track.Tile || !m.Has(target) || cache.Page(int(target.Segment)) == nil {
		return false
	}

	const anyQuality = 0
	switch method {
	case Transcode:
		p.addBestCopy(m, cache, int(target.Segment), int(target.Tile), anyQuality)
	case Guided:
		p.addGuidedInputs(m, cache)
	case Masked:
		p.addNeighbours(m, cache, len(Around{}), anyQuality)
	}
	if len(p.Inputs) == 0 {
		return false
	}

	p.addKeys(m, cache)
	p.predict(m, cache)
	return true
}

// addBestCopy adds to the inputs the highest quality of a tile that can be decoded from the cache, of at least
// minQuality, and reports whether there was one. The target itself is never an input.
func (p *Plan) addBestCopy(m *manifest.Manifest, cache Cache, segment, tile, minQuality int) bool {
	if segment < 0 || segment >= m.Segments() {
		return false
	}
	for quality := len(m.Qualities) - 1; quality >= minQuality; quality-- {
		file := track.File{Kind: track.Tile, Segment: uint32(segment), Tile: uint16(tile), Quality: uint8(quality)}
		if file != p.Target && canDecode(m, cache, file) {
			p.Inputs = append(p.Inputs, file)
			return true
		}
	}
	return false
}

// addNeighbours adds to the inputs those of the target's first count neighbours that are cached.
// The side tiles come first, and then the corners.
func (p *Plan) addNeighbours(m *manifest.Manifest, cache Cache, count, minQuality int) {
	around := Neighbours(m.Grid, int(p.Target.Tile))
	for _, tile := range around[:count] {
		if tile != noNeighbour {
			p.addBestCopy(m, cache, int(p.Target.Segment), tile, minQuality)
		}
	}
}

// addGuidedInputs adds the base, the anchors and the side tiles, or nothing if the base is missing or
// is all there is. An anchor is the nearest cached copy of the tile in an earlier or a later segment.
func (p *Plan) addGuidedInputs(m *manifest.Manifest, cache Cache) {
	base := track.File{Kind: track.Base, Segment: p.Target.Segment}
	if !canDecode(m, cache, base) {
		return
	}
	p.Inputs = append(p.Inputs, base)

	p.addAnchor(m, cache, -1)
	p.addAnchor(m, cache, +1)
	p.addSideTiles(m, cache)

	if len(p.Inputs) == 1 {
		p.Inputs = p.Inputs[:0] // the base alone gives nothing that the viewer does not have
	}
}

// addSideTiles adds the side tiles after the base and the anchors, if they are worth decoding.
func (p *Plan) addSideTiles(m *manifest.Manifest, cache Cache) {
	// Without a guard band, as in a compact rendition, a side tile shows nothing of the target. On real footage it
	// then adds under 0.1 dB.
	if m.Tile.Guard == 0 {
		return
	}
	anchors := p.Inputs[1:]
	if len(anchors) > 0 && codedPixels(m, p.Target) > smallTilePixels {
		return
	}

	// A side tile's guard band replaces the tile's rim, so it must not be worse than what it replaces.
	minQuality := 0
	for _, anchor := range anchors {
		minQuality = max(minQuality, int(min(anchor.Quality, p.Target.Quality)))
	}
	p.addNeighbours(m, cache, Sides, minQuality)
}

// addAnchor adds the nearest cached copy of the target within Reach segments: earlier for a direction
// of -1, and later for +1.
func (p *Plan) addAnchor(m *manifest.Manifest, cache Cache, direction int) {
	for distance := 1; distance <= Reach; distance++ {
		segment := int(p.Target.Segment) + direction*distance
		added := p.addBestCopy(m, cache, segment, int(p.Target.Tile), 0)
		if added {
			return
		}
	}
}
