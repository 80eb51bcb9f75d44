package learn

// This file provides the traces of requests that policies learn from, one for each
// episode. A recording is used as it is. Head traces say nothing of popularity, so
// requests are generated from them for an audience that is drawn at random.

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// tileSize is the size of every generated tile. A base file's size is the number
	// of tiles in its grid, so it is a sixth of all the tiles, as in the DQN paper.
	tileSize = 6
	// defaultArrivalsPerMinute is for an audience that states no rate.
	defaultArrivalsPerMinute = 60
	// workloadSeeds is the number of seeds that a workload's is drawn from.
	workloadSeeds = 1 << 30
)

// assumedViewport is what a viewer is taken to see, in degrees.
var assumedViewport = sphere.Viewport{Width: 100, Height: 100}

// trainingGrids are the grids that requests are generated for, so that a model does not depend on one.
var trainingGrids = []sphere.Grid{{Rows: 3, Cols: 4}, {Rows: 4, Cols: 4}, {Rows: 4, Cols: 8}}

// audience describes the requests to generate from head traces. Its videos have
// one quality, and segments of a second.
type audience struct {
	viewers      scenario.Viewers
	videos       int
	videoSeconds int
	zipf         float64 // the exponent of the videos' popularity
	grid         sphere.Grid
}

// drawSegmentAudience returns an audience like that of Kumar et al. (2022), whose
// videos are single segments. The range of its Zipf exponent lies around their 0.8.
func drawSegmentAudience(rng *rand.Rand, viewers, minVideos, maxVideos int) audience {
	a := audience{viewers: scenario.Viewers{Count: viewers}, videoSeconds: 1, grid: trainingGrids[0]}
	a.videos = minVideos + rng.IntN(maxVideos-minVideos)
	a.zipf = uniform(rng, 0.4, 1.2)
	return a
}

// uniform draws a number between low and high.
func uniform(rng *rand.Rand, low, high float64) float64 { return low + rng.Float64()*(high-low) }

// sources returns the number of sources that episodes take turns on: each
// recording, and then all the head traces together.
func (d Data) sources() int { return len(d.Requests) + min(len(d.Heads), 1) }

// episodeCount returns how many episodes to take, so that the head traces get so
// many. Without head traces each recording gets one, since it is the same each time.
func (d Data) episodeCount(fromHeads int) int {
	if len(d.Heads) == 0 {
		return len(d.Requests)
	}
	return fromHeads * d.sources()
}

// episodeTrace returns the n'th episode's trace and its grid. The audience is used
// only when it is the head traces' turn.
func (d Data) episodeTrace(n int, rng *rand.Rand, a audience) (*reqtrace.Trace, sphere.Grid) {
	source := n % d.sources()
	if source < len(d.Requests) {
		return d.Requests[source], d.Grid
	}
	return a.generateTrace(d.Heads, rng), a.grid
}

// generateTrace returns the audience's requests, with views that follow the head traces.
func (a audience) generateTrace(heads []Heads, rng *rand.Rand) *reqtrace.Trace {
	headSet := new(headtrace.Set)
	for _, video := range heads {
		headSet.Videos = append(headSet.Videos, video.Video)
	}

	trace := new(reqtrace.Trace)
	videos := make([]workload.Video, a.videos)
	for i := range videos {
		videos[i].Length = time.Duration(a.videoSeconds) * time.Second
		described := abi.Video{Handle: uint32(i), Qualities: 1, Segments: uint32(a.videoSeconds)}
		trace.Videos = append(trace.Videos, described)
	}

	viewers := a.viewers
	viewers.View = assumedViewport
	viewers.Excerpts = true
	viewers.PerMinute = cmp.Or(viewers.PerMinute, defaultArrivalsPerMinute)
	seed := rng.IntN(workloadSeeds)
	viewings := workload.Plan(viewers, a.zipf, seed, videos, headSet)

	tiling := sphere.NewTiling(a.grid)
	var visible []uint16 // reused for each request
	for i, viewing := range viewings {
		viewer := uint64(i + 1)
		var lastRequest time.Duration
		for position := time.Duration(0); position < viewing.WatchTime; position += time.Second {
			segment := abi.Key{Video: uint32(viewing.Video), Segment: uint32(position / time.Second)}
			visible = tiling.Visible(visible[:0], viewing.ViewportAt(position+time.Second/2))
			lastRequest = viewing.Start + position
			a.appendRequest(trace, lastRequest, viewer, segment, visible)
		}
		trace.Steps = append(trace.Steps, reqtrace.Step{Type: abi.ViewerLeft, Time: lastRequest, Viewer: viewer})
	}

	slices.SortStableFunc(trace.Steps, func(x, y reqtrace.Step) int { return cmp.Compare(x.Time, y.Time) })
	return trace
}

// appendRequest adds a viewer's request for a segment's base and some of its tiles to a trace.
func (a audience) appendRequest(
	trace *reqtrace.Trace, at time.Duration, viewer uint64, segment abi.Key, tiles []uint16,
) {
	firstFile := len(trace.Files)

	base := segment
	base.Kind = abi.Base
	trace.Files = append(trace.Files, abi.File{Key: base, Size: uint32(a.grid.Tiles())})
	for _, tile := range tiles {
		key := segment
		key.Kind = abi.Tile
		key.Tile = tile
		trace.Files = append(trace.Files, abi.File{Key: key, Size: tileSize})
	}

	trace.Steps = append(trace.Steps, reqtrace.Step{
		Type:   abi.Requested,
		Time:   at,
		Viewer: viewer,
		From:   uint32(firstFile),
		To:     uint32(len(trace.Files)),
	})
}
