// Package replay runs a trace of requests through the edge's cache.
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

// Options describe the cache, and what a trace does not say of its videos.
type Options struct {
	host.Options
	Grid    sphere.Grid
	Segment time.Duration
	// Ended, if set, is shown the plugin after the last request.
	Ended func(*host.Plugin)
}

// Result counts tiles. The bytes include every kind of file.
type Result struct {
	Policy         string `json:"policy"`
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
func Run(ctx context.Context, t *reqtrace.Trace, program *host.Program, o Options) (Result, error) {
	plugin, err := program.Start(o.Options)
	if err != nil {
		return Result{}, err
	}
	defer plugin.Close()
	if plugin.Role != abi.Cache {
		return Result{}, fmt.Errorf("it is a %s policy, and replay compares cache policies", plugin.Role)
	}
	c := cache.New(o.Capacity, nil)
	if err := c.Use(plugin); err != nil {
		return Result{}, err
	}
	var result Result
	var e abi.Event
	described := make([]bool, len(t.Videos))
	source := origin{trace: t, tiles: o.Grid.Tiles(), described: described}
	for i := range t.Steps {
		if i%64 == 0 && ctx.Err() != nil {
			return result, ctx.Err()
		}
		s := &t.Steps[i]
		e.Type, e.Time = s.Type, s.Time
		e.Request = abi.Request{Viewer: s.Viewer, Buffer: s.Buffer, Throughput: float64(s.Throughput), Files: append(e.Files[:0], t.Files[s.From:s.To]...)}
		for j := 0; j < len(e.Files) && err == nil; j++ {
			if handle := e.Files[j].Video; !described[handle] {
				v := t.Videos[handle]
				v.Rows, v.Cols, v.Segment = uint32(o.Grid.Rows), uint32(o.Grid.Cols), o.Segment
				described[handle], err = true, c.Describe(v)
			}
		}
		if err == nil {
			err = c.Apply(&e)
		}
		if err == nil {
			err = source.prefetch(c, s.Time, &result)
		}
		if err != nil {
			return result, fmt.Errorf("at %v into the trace, %w", s.Time-t.Steps[0].Time, err)
		}
		if s.Type == abi.Requested {
			result.count(e.Files)
		}
	}
	if o.Ended != nil {
		o.Ended(plugin)
	}
	return result, nil
}

func (r *Result) count(files []abi.File) {
	for i := range files {
		f := &files[i]
		if r.RequestedBytes += int64(f.Size); !f.Hit {
			r.OriginBytes += int64(f.Size)
		}
		if f.Kind == abi.Tile {
			if r.Requested++; f.Below > 0 {
				r.SoftHits++
			} else if f.Hit {
				r.Hits++
			}
		}
	}
}
