package predictfit

import (
	"iter"
	"time"

	"github.com/panotile/panotile/edge/internal/core/heatmap"
	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// step is that of the public traces. Guesses are made only at a sample: between
	// two, an interpolated pose would give away the next.
	step        = 100 * time.Millisecond
	guessEvery  = 500 * time.Millisecond
	warmUp      = time.Second
	fieldOfView = 100
	raysAcross  = 12
)

var horizons = [...]time.Duration{500 * time.Millisecond, time.Second, 2 * time.Second}

// viewing is a trace, with the crowd that an edge had when the viewer came.
type viewing struct {
	poses   []sphere.Pose // one a step
	crowds  [][]uint16    // by segment
	segment time.Duration
}

// split lets each video's viewers watch one after another, reporting their gaze
// as the player does, and returns the two halves.
func split(set *headtrace.Set, segment time.Duration) (earlier, later []viewing) {
	for _, video := range set.Videos {
		var counts heatmap.Counts
		for i, trace := range video.Viewers {
			v := viewing{segment: segment}
			for at := time.Duration(0); at <= trace.Duration(); at += step {
				v.poses = append(v.poses, trace.At(at))
			}
			for start := time.Duration(0); start <= trace.Duration(); start += segment {
				key, gaze := heatmap.Key{Segment: uint32(start / segment)}, trace.At(start+segment*5/8)
				v.crowds = append(v.crowds, counts.Get(key))
				counts.Add(key, sphere.GazeGrid().TileAt(gaze.Yaw, gaze.Pitch))
			}
			switch {
			case trace.Duration() < warmUp+horizons[len(horizons)-1]:
			case i < len(video.Viewers)/2:
				earlier = append(earlier, v)
			default:
				later = append(later, v)
			}
		}
	}
	return earlier, later
}

// guess is one prediction, and what came to pass.
type guess struct {
	horizon          int
	predicted, truth sphere.Pose
}

// guesses shows a viewing to a fresh predictor with the settings of p.
func (v *viewing) guesses(p predict.Predictor, every time.Duration) iter.Seq[guess] {
	return func(yield func(guess) bool) {
		p := clone(p)
		for i, pose := range v.poses[:len(v.poses)-int(horizons[len(horizons)-1]/step)] {
			now := time.Duration(i) * step
			if p.Observe(now, pose); now < warmUp || (now-warmUp)%every != 0 {
				continue
			}
			for h, ahead := range horizons {
				if !yield(guess{h, p.Predict(ahead, v.crowds[(now+ahead)/v.segment]), v.poses[(now+ahead)/step]}) {
					return
				}
			}
		}
	}
}

func (g guess) error() float64 { return sphere.Between(g.predicted.Forward(), g.truth.Forward()) }

// tally holds the means over one viewing.
type tally struct{ error, covered, tiles float64 }

func score(p predict.Predictor, viewings []viewing, tiling *sphere.Tiling) [][len(horizons)]tally {
	tallies := make([][len(horizons)]tally, len(viewings))
	shares, margin := make([]float32, tiling.Tiles()), player.DefaultConfig("").Margin
	var tiles []uint16
	for i := range viewings {
		var counts [len(horizons)]float64
		for g := range viewings[i].guesses(p, guessEvery) {
			tiles = tiling.Visible(tiles[:0], sphere.Viewport{Pose: g.predicted, Width: fieldOfView, Height: fieldOfView}.Widen(margin))
			tiling.Shares(shares, sphere.Viewport{Pose: g.truth, Width: fieldOfView, Height: fieldOfView}, raysAcross)
			covered := 0.0
			for _, tile := range tiles {
				covered += float64(shares[tile])
			}
			counts[g.horizon]++
			t, n := &tallies[i][g.horizon], counts[g.horizon]
			t.error += (g.error() - t.error) / n
			t.covered += (covered - t.covered) / n
			t.tiles += (float64(len(tiles)) - t.tiles) / n
		}
	}
	return tallies
}
