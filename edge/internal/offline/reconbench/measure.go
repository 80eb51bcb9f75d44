package reconbench

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct"
	"github.com/panotile/panotile/shared/track"
)

// This file makes the measurements to which the predictor is fitted.

// guidedTilesPerOther is how many tiles guided makes for each one that another method makes.
const guidedTilesPerOther = 4

// Measurements are what Measure found on one clip.
type Measurements struct {
	Outcomes []Outcome
	Batches  []Batch // one for each method that made a tile
}

// Outcome is what came of carrying out one plan.
type Outcome struct {
	Plan    reconplan.Plan
	Facts   reconplan.Facts // what the predictor knows of the plan
	MSE     float64         // the tile's mean squared luma error against the source
	BaseMSE float64         // the same for the base, in the tile's place
	Bytes   int             // the tile's size
}

// inputPattern names the outcome's method and, for guided, on how many sides in time it had the tile.
func (o *Outcome) inputPattern() string {
	if o.Plan.Method != reconplan.Guided {
		return o.Plan.Method.String()
	}

	otherSegments := 0
	for _, input := range o.Plan.Inputs {
		if input.Segment != o.Plan.Target.Segment {
			otherSegments++
		}
	}
	names := [...]string{"guided, neighbours alone", "guided, one side in time", "guided, both sides in time"}
	return names[otherSegments]
}

// Batch is the processor time of some jobs together. It cannot be read for each job, because they share an ffmpeg,
// whose time is known only once it exits.
type Batch struct {
	Load    [reconplan.Loads]float64 // the sum of the jobs' Facts.Load
	Seconds float64
}

// madeTile is a tile that Measure has made, and has yet to compare with the source.
type madeTile struct {
	plan   *reconplan.Plan
	data   []byte
	source Pictures
}

// Measure makes tileCount random tiles with guided, and about a quarter as many with each other method, from random
// caches. It measures the whole process's processor time, so nothing else in the process may be at work.
// The video must be a standard rendition.
func (v *Video) Measure(ctx context.Context, rng *rand.Rand, tileCount int) (*Measurements, error) {
	tiles := v.randomTiles(rng, tileCount)
	sources, err := v.SourcePictures(ctx, tiles)
	if err != nil {
		return nil, err
	}

	// An edge seldom starts an ffmpeg, so the time of a start is measured, and taken out of each batch.
	cpuBeforeProbe := CPUTime()
	if err := reconstruct.Available(); err != nil {
		return nil, err
	}
	ffmpegStart := CPUTime() - cpuBeforeProbe

	measurements := new(Measurements)
	var allMade []madeTile
	for _, method := range reconplan.Methods {
		cpuAtStart := CPUTime()
		made, err := v.makeTiles(ctx, rng, method, tiles, sources)
		if err != nil {
			return nil, err
		}
		if len(made) == 0 {
			continue
		}

		cpu := max(CPUTime()-cpuAtStart-ffmpegStart, time.Nanosecond) // the fit divides by it
		batch := Batch{Seconds: cpu.Seconds()}
		for _, tile := range made {
			outcome := v.newOutcome(tile)
			for part, load := range outcome.Facts.Load {
				batch.Load[part] += load
			}
			measurements.Outcomes = append(measurements.Outcomes, outcome)
		}
		measurements.Batches = append(measurements.Batches, batch)
		allMade = append(allMade, made...)
	}

	mses, err := v.madeTileMSEs(ctx, allMade)
	for i, mse := range mses {
		measurements.Outcomes[i].MSE = mse
	}
	return measurements, err
}

// makeTiles makes a method's share of some tiles, each from a random cache. It skips a tile that has no plan, or whose
// plan only passes on a lower quality. The tiles share one ffmpeg, which has exited by the time it returns.
func (v *Video) makeTiles(
	ctx context.Context, rng *rand.Rand, method reconplan.Method, tiles []track.File, sources []Pictures,
) ([]madeTile, error) {
	var runner reconstruct.Runner
	defer runner.Close()

	var made []madeTile
	for i, target := range tiles {
		if method != reconplan.Guided && len(made) > len(tiles)/guidedTilesPerOther {
			break
		}
		plan, inputs := v.randomPlan(rng, method, target)
		if plan == nil || plan.Copies() {
			continue
		}

		data, err := runner.Run(ctx, v.Manifest, plan, inputs)
		if err != nil {
			return nil, err
		}
		made = append(made, madeTile{plan: plan, data: data, source: sources[i]})
	}
	return made, nil
}

// newOutcome returns the outcome of a tile, with all but its MSE.
func (v *Video) newOutcome(tile madeTile) Outcome {
	target := tile.plan.Target
	segment := int(target.Segment)
	fullCache := partialCache{Video: v, isCached: func(track.File) bool { return true }}
	return Outcome{
		Plan:    *tile.plan,
		Facts:   tile.plan.Facts(v.Manifest, fullCache),
		BaseMSE: float64(v.Page(segment).BaseMSE(segment)[target.Tile]),
		Bytes:   len(tile.data),
	}
}

// madeTileMSEs decodes some tiles, and returns the mean squared luma error of each.
func (v *Video) madeTileMSEs(ctx context.Context, made []madeTile) ([]float64, error) {
	files := make([]EncodedFile, len(made))
	for i, tile := range made {
		files[i] = EncodedFile{File: tile.plan.Target, Data: tile.data}
	}
	return v.LumaMSEs(ctx, files, func(i int) Pictures { return made[i].source })
}
