package reconbench

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/edge/internal/reconstruct/guided"
	"github.com/panotile/panotile/shared/track"
)

// randomTiles returns tiles of any quality and segment, which go round the grid in a random order.
func (v *Video) randomTiles(r *rand.Rand, count int) (tiles []track.File) {
	order := r.Perm(v.Grid.Tiles())
	for i := range count {
		segment := r.IntN(v.Segments())
		if r.IntN(3) > 0 {
			segment = 1 + r.IntN(v.Frames/v.SegmentFrames-2)
		}
		tiles = append(tiles, track.File{Segment: uint32(segment), Tile: uint16(order[i%len(order)]), Quality: uint8(r.IntN(len(v.Qualities)))})
	}
	return tiles
}

// randomPlan plans a tile for a cache with the base, and a random share of the
// other tiles at about its quality. It returns nil if it finds none that serves the method.
func (v *Video) randomPlan(r *rand.Rand, method reconplan.Method, target track.File) (p *reconplan.Plan, inputs [][]byte) {
	for range 100 {
		inTime, around, anyQuality := 0.2+0.8*r.Float64(), max(2*r.Float64()-0.8, 0), r.IntN(3) == 0
		p, inputs = v.Plan(method, target, func(f track.File) bool {
			chance := inTime
			switch {
			case f.Kind == track.Base:
				return true
			case f.Tile != target.Tile:
				chance = around
			}
			if anyQuality {
				return r.Float64() < chance/2
			}
			return f.Quality == target.Quality && r.Float64() < chance
		})
		if p != nil {
			break
		}
	}
	return p, inputs
}

// GuideExamples draws examples for guided's network from so many tiles.
func (v *Video) GuideExamples(ctx context.Context, r *rand.Rand, count int) (all []guided.Example, err error) {
	const blocksPerTile = 2000
	tiles := v.randomTiles(r, count)
	truth, err := v.Truth(ctx, tiles)
	if err != nil {
		return nil, err
	}
	err = v.decoding(ctx, func(s *codec.Session) error {
		for i, target := range tiles {
			p, inputs := v.randomPlan(r, reconplan.Guided, target)
			if p == nil {
				continue
			}
			// Clips seldom have a cut, so now and then another tile poses as this one.
			if k := 1 + r.IntN(len(inputs)-1); r.IntN(3) == 0 && p.Inputs[k].Segment != target.Segment {
				other := p.Inputs[k]
				other.Tile = uint16(r.IntN(v.Grid.Tiles()))
				inputs[k] = v.Files[other]
			}
			clips := make([]codec.Clip, len(inputs))
			for k, f := range p.Inputs {
				if clips[k], err = codec.Open(v.Manifest, f, inputs[k]); err != nil {
					return err
				}
			}
			painter := guided.New(v.Manifest, target, clips, nil)
			if err := painter.Load(s); err != nil {
				return err
			}
			all = append(all, painter.Examples(r, blocksPerTile, func(frame int) []byte { return truth[i][frame] })...)
			painter.Release()
		}
		return nil
	})
	if err == nil && len(all) == 0 {
		err = fmt.Errorf("%q gave no tile to learn from; leave it out", v.source.Path)
	}
	return all, err
}
