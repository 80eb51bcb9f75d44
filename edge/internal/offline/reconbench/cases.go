package reconbench

import (
	"context"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// Case is one way to make a tile that the benchmark measures: a method, and what the cache holds besides the base
// and the keys.
type Case struct {
	Name   string // its key in a Result
	Cached string // what the cache holds, in words for the user

	method   reconplan.Method
	isCached func(target, file track.File) bool // reports whether a tile is cached while the target is made
	run      runFunc
}

// runFunc carries out a plan. It has the signature of reconstruct.Runner.Run, with the receiver first.
type runFunc func(*reconstruct.Runner, context.Context, *manifest.Manifest, *reconplan.Plan, [][]byte) ([]byte, error)

// interpolationCase names the case that is the baseline for masked.
const interpolationCase = "interpolation"

// Cases are what the benchmark tries, in order. Those that are named after their method go in Result.Methods, and the
// others in Result.Variants.
var Cases = []Case{
	{
		Name:     "transcode",
		Cached:   "the quality above",
		method:   reconplan.Transcode,
		isCached: isHigherQuality,
		run:      (*reconstruct.Runner).Run,
	},
	{
		Name:     "guided",
		Cached:   "the tile before and after, and side tiles with guard bands",
		method:   reconplan.Guided,
		isCached: isSameQuality,
		run:      (*reconstruct.Runner).Run,
	},
	{
		Name:     "masked",
		Cached:   "the tiles around",
		method:   reconplan.Masked,
		isCached: isSameQuality,
		run:      (*reconstruct.Runner).Run,
	},
	{
		Name:     "transcode_from_lower",
		Cached:   "the quality below",
		method:   reconplan.Transcode,
		isCached: isLowerQuality,
		run:      (*reconstruct.Runner).Run,
	},
	{
		Name:     "guided_before_and_after",
		Cached:   "the tile before and after",
		method:   reconplan.Guided,
		isCached: isSameTile,
		run:      (*reconstruct.Runner).Run,
	},
	{
		Name:     "guided_before",
		Cached:   "the tile before",
		method:   reconplan.Guided,
		isCached: isSameTileEarlier,
		run:      (*reconstruct.Runner).Run,
	},
	{
		Name:     "guided_cold",
		Cached:   "as guided, starting an ffmpeg for each tile",
		method:   reconplan.Guided,
		isCached: isSameQuality,
		run:      runWithOwnFFmpeg,
	},
	{
		Name:     interpolationCase,
		Cached:   "the tiles around",
		method:   reconplan.Masked,
		isCached: isSameQuality,
		run:      (*reconstruct.Runner).Interpolate,
	},
}

// isMainCase reports whether the case is named after its method, and so is not a variant.
func (c Case) isMainCase() bool {
	return c.Name == c.method.String()
}

func isHigherQuality(target, file track.File) bool {
	return file.Quality > target.Quality
}

func isLowerQuality(target, file track.File) bool {
	return file.Quality < target.Quality
}

func isSameQuality(target, file track.File) bool {
	return file.Quality == target.Quality
}

// isSameTile accepts the target's tile at its quality, in any segment.
func isSameTile(target, file track.File) bool {
	return isSameQuality(target, file) && file.Tile == target.Tile
}

func isSameTileEarlier(target, file track.File) bool {
	return isSameTile(target, file) && file.Segment < target.Segment
}

// runWithOwnFFmpeg is a runFunc that ignores the shared runner, and starts an ffmpeg for the one tile.
var runWithOwnFFmpeg runFunc = func(
	_ *reconstruct.Runner, ctx context.Context, m *manifest.Manifest, plan *reconplan.Plan, inputs [][]byte,
) ([]byte, error) {
	return reconstruct.Run(ctx, m, plan, inputs)
}
