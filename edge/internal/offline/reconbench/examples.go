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

// examplesPerTile is about how many blocks of each tile become examples. More would take more time and memory.
const examplesPerTile = 2000

// GuidedExamples draws examples for guided's network from tileCount random tiles, each with a random cache.
// The video must be a standard rendition.
func (v *Video) GuidedExamples(ctx context.Context, rng *rand.Rand, tileCount int) ([]guided.Example, error) {
	tiles := v.randomTiles(rng, tileCount)
	sources, err := v.SourcePictures(ctx, tiles)
	if err != nil {
		return nil, err
	}

	var examples []guided.Example
	err = v.withSession(ctx, func(session *codec.Session) error {
		for i, target := range tiles {
			ofTile, err := v.tileExamples(session, rng, target, sources[i])
			if err != nil {
				return err
			}
			examples = append(examples, ofTile...)
		}
		return nil
	})
	if err != nil {
		return examples, err
	}
	if len(examples) == 0 {
		return nil, fmt.Errorf("%q gave no tile to learn from; leave it out", v.source.Path)
	}
	return examples, nil
}

// tileExamples draws examples from one tile. It returns none if no random cache lets guided make the tile.
func (v *Video) tileExamples(
	session *codec.Session, rng *rand.Rand, target track.File, source Pictures,
) ([]guided.Example, error) {
	plan, inputs := v.randomPlan(rng, reconplan.Guided, target)
	if plan == nil {
		return nil, nil
	}
	v.maybeSimulateCut(rng, plan, inputs)

	clips := make([]codec.Clip, len(inputs))
	for i, file := range plan.Inputs {
		clip, err := codec.Open(v.Manifest, file, inputs[i], nil)
		if err != nil {
			return nil, err
		}
		clips[i] = clip
	}

	renderer := guided.NewRenderer(v.Manifest, target, clips, nil)
	if err := renderer.Load(session); err != nil {
		return nil, err
	}
	examples := renderer.Examples(rng, examplesPerTile, func(frame int) []byte { return source[frame] })
	renderer.Release()
	return examples, nil
}

// maybeSimulateCut gives the network scene cuts to learn from, since clips seldom have one. It picks an input other
// than the base. If that is from another segment, then one time in three its bytes become those of a random tile.
func (v *Video) maybeSimulateCut(rng *rand.Rand, plan *reconplan.Plan, inputs [][]byte) {
	picked := 1 + rng.IntN(len(inputs)-1)
	wantsCut := rng.IntN(3) == 0
	if !wantsCut || plan.Inputs[picked].Segment == plan.Target.Segment {
		return
	}

	substitute := plan.Inputs[picked]
	substitute.Tile = uint16(rng.IntN(v.Grid.Tiles()))
	inputs[picked] = v.Files[substitute]
}
