// Package reconplan decides how a missing tile could be made from cached files, and
// predicts the result. It reads only the manifest and the index, does no I/O and
// allocates nothing, so it suits the edge's lock and the lab alike.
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
	if m < Transcode || m > Masked {
		return fmt.Sprintf("method %d", uint32(m))
	}
	return [...]string{"transcode", "guided", "masked"}[m-Transcode]
}

const (
	// Reach is how many segments before and after its own Guided looks for a tile.
	Reach = 3
	// MaxInputs is the most files that a plan takes.
	MaxInputs = 8
	// smallTile is the most pixels in a file for which Guided takes the neighbours although it has
	// the tile from another time. The larger a tile, the more they cost and the less their rim adds.
	smallTile = 4 << 20
)

// Cache is what an edge holds of one video.
type Cache interface {
	// Has reports whether the origin's bytes of a file are here.
	Has(f track.File) bool
	// Page returns the index page of a segment, or nil if it is not at hand.
	Page(segment int) *manifest.Page
}

// Plan is one way to make one tile, and what to expect of it.
type Plan struct {
	Method Method
	Target track.File
	Inputs []track.File
	MSE    float64       // luma error against the source, after re-encoding; it errs high
	Size   uint32        // bytes
	Work   time.Duration // processor time on the reference machine, child processes included
}

// Make fills in the plan for a tile. It reports false if the cache lacks what
// the method needs, which always includes the tile's index page. It reuses
// p.Inputs. The plan may well be worse than the base: compare its MSE.
func (p *Plan) Make(method Method, m *manifest.Manifest, target track.File, c Cache) bool {
	*p = Plan{Method: method, Target: target, Inputs: p.Inputs[:0]}
	if target.Kind != track.Tile || !m.Has(target) || c.Page(int(target.Segment)) == nil {
		return false
	}
	switch method {
	case Transcode:
		p.addBest(m, c, int(target.Segment), int(target.Tile), 0)
	case Guided:
		p.chooseGuides(m, c)
	case Masked:
		p.addNeighbours(m, c, len(Around{}), 0)
	}
	if len(p.Inputs) == 0 {
		return false
	}
	p.predict(m, c)
	return true
}

// addBest adds the highest cached quality of a tile, if it is at least lowest and is not the target.
func (p *Plan) addBest(m *manifest.Manifest, c Cache, segment, tile, lowest int) bool {
	if segment < 0 || segment >= m.Segments() {
		return false
	}
	for q := len(m.Qualities) - 1; q >= lowest; q-- {
		if f := (track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: uint8(q)}); f != p.Target && c.Has(f) {
			p.Inputs = append(p.Inputs, f)
			return true
		}
	}
	return false
}

// addNeighbours adds the cached ones among the first few neighbours.
func (p *Plan) addNeighbours(m *manifest.Manifest, c Cache, first, lowest int) {
	around := Neighbours(m.Grid, int(p.Target.Tile))
	for _, tile := range around[:first] {
		if tile >= 0 {
			p.addBest(m, c, int(p.Target.Segment), tile, lowest)
		}
	}
}

// chooseGuides takes the base, the nearest copy of the tile on each side in time, and the tiles at its sides.
func (p *Plan) chooseGuides(m *manifest.Manifest, c Cache) {
	base := track.File{Kind: track.Base, Segment: p.Target.Segment}
	if !c.Has(base) {
		return
	}
	p.Inputs = append(p.Inputs, base)
	for _, step := range [...]int{-1, 1} {
		for away := 1; away <= Reach; away++ {
			if p.addBest(m, c, int(p.Target.Segment)+step*away, int(p.Target.Tile), 0) {
				break
			}
		}
	}
	if len(p.Inputs) > 1 && pixels(m, p.Target) > smallTile {
		return
	}
	lowest := 0
	for _, f := range p.Inputs[1:] {
		// A neighbour's guard band replaces the tile's rim, so it must not be worse than what it replaces.
		lowest = max(lowest, int(min(f.Quality, p.Target.Quality)))
	}
	if p.addNeighbours(m, c, Sides, lowest); len(p.Inputs) == 1 {
		p.Inputs = p.Inputs[:0] // the viewer has the base already
	}
}
