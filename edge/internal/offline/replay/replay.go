// Package replay runs a trace of requests through the edge's cache, and counts
// a policy's hits. There are no players or links, and a fetch takes no time.
package replay

import (
	"context"
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
)

// cancelCheckSteps is how many steps of a trace pass between checks of the
// context. Fewer would stop a replay sooner, and slow its loop.
const cancelCheckSteps = 64

// Options describe the cache, and what a trace does not say of its videos.
type Options struct {
	host.Options
	Grid    sphere.Grid   // every video's grid of tiles
	Segment time.Duration // every video's segment duration
	// Ended, if set, is called with the plugin after the last request, before it is closed.
	Ended func(*host.Plugin)
}

// Result is the outcome of one replay. The counts are of tiles, and the bytes include every kind of file.
type Result struct {
	Policy         string `json:"policy"` // for the caller to fill in
	Requested      int64  `json:"requested"`
	Hits           int64  `json:"hits"`
	OriginBytes    int64  `json:"origin_bytes"`
	RequestedBytes int64  `json:"requested_bytes"`
	// SoftHits were served at a lower quality. They are not among Hits.
	SoftHits int64 `json:"soft_hits,omitempty"`
	// PrefetchedBytes are part of OriginBytes.
	PrefetchedBytes int64 `json:"prefetched_bytes,omitempty"`
}

// Run replays a trace, which it does not change, from an empty cache.
func Run(ctx context.Context, trace *reqtrace.Trace, program *host.Program, options Options) (Result, error) {
	plugin, err := program.Start(options.Options)
	if err != nil {
		return Result{}, err
	}
	defer plugin.Close()
	if plugin.Role != abi.Cache {
		return Result{}, fmt.Errorf("it is a %s policy, and replay compares cache policies", plugin.Role)
	}

	r := &replayer{
		trace:     trace,
		options:   options,
		cache:     cache.New(options.Capacity, nil),
		described: make([]bool, len(trace.Videos)),
	}
	if err := r.cache.Use(plugin); err != nil {
		return Result{}, err
	}

	for i := range trace.Steps {
		if i%cancelCheckSteps == 0 && ctx.Err() != nil {
			return r.result, ctx.Err()
		}
		step := &trace.Steps[i]
		if err := r.apply(step); err != nil {
			return r.result, fmt.Errorf("at %v into the trace, %w", step.Time-trace.Steps[0].Time, err)
		}
	}

	if options.Ended != nil {
		options.Ended(plugin)
	}
	return r.result, nil
}

// replayer is the state of one replay.
type replayer struct {
	trace     *reqtrace.Trace
	options   Options
	cache     *cache.Cache
	described []bool     // by video handle, whether the policy has been given the video's description
	sizes     *fileSizes // nil until the first prefetch needs it
	event     abi.Event  // reused for every step, with its Files, to save allocations
	result    Result     // the counts so far
}

// apply gives one step of the trace to the cache, carries out any prefetches, and counts the outcome.
func (r *replayer) apply(step *reqtrace.Step) error {
	event := &r.event
	event.Type = step.Type
	event.Time = step.Time
	event.Request = abi.Request{
		Viewer:     step.Viewer,
		Buffer:     step.Buffer,
		Throughput: float64(step.Throughput),
		// The cache marks hits in the files, so it gets a copy of the trace's.
		Files: append(event.Files[:0], r.trace.Files[step.From:step.To]...),
	}

	if err := r.describeNewVideos(event.Files); err != nil {
		return err
	}
	if err := r.cache.Apply(event); err != nil {
		return err
	}
	if err := r.prefetch(step.Time); err != nil {
		return err
	}
	if step.Type == abi.Requested {
		r.result.count(event.Files)
	}
	return nil
}

// describeNewVideos introduces the files' videos to the policy, each at its first appearance.
func (r *replayer) describeNewVideos(files []abi.File) error {
	for i := range files {
		handle := files[i].Video
		if r.described[handle] {
			continue
		}
		r.described[handle] = true

		video := r.trace.Videos[handle]
		video.Rows = uint32(r.options.Grid.Rows)
		video.Cols = uint32(r.options.Grid.Cols)
		video.Segment = r.options.Segment
		if err := r.cache.Describe(video); err != nil {
			return err
		}
	}
	return nil
}

// count adds the files of one request, after the cache has marked its hits.
func (r *Result) count(files []abi.File) {
	for i := range files {
		file := &files[i]
		r.RequestedBytes += int64(file.Size)
		if !file.Hit {
			r.OriginBytes += int64(file.Size)
		}
		if file.Kind != abi.Tile {
			continue
		}

		r.Requested++
		switch {
		case file.Below > 0: // served so many qualities below the one asked for
			r.SoftHits++
		case file.Hit:
			r.Hits++
		}
	}
}
