// Package realtime runs the edge core in real time: it adds the lock, the clock, and
// the goroutines that read the origin, ask the trigger and reconstruct.
package realtime

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/store/disk"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// Config names an Edge's parts, which stay the caller's to close.
type Config struct {
	Origin  origin.Origin
	Fetches int // the most at once; 0 is core.DefaultMostFetches
	Catalog *origin.Catalog
	Disk    *disk.Store // or nil
	Cache   core.Cache
	Trigger policy.Trigger
	// Prefetch is the same cache, and Wished wakes the edge to ask it. Both may be nil.
	Prefetch core.Prefetcher
	Wished   <-chan struct{}
	// Make is a rebuild.Runner's Run, and is needed if Reconstruction has workers.
	Reconstruction core.ReconstructionConfig
	Make           func(ctx context.Context, m *manifest.Manifest, p *reconplan.Plan, inputs [][]byte) ([]byte, error)
	// Peers is nil outside a fleet. Borrow returns origin.ErrNotFound if the neighbour lacks the file.
	Peers  *peers.Table
	Borrow func(ctx context.Context, neighbour, path string, size int64) ([]byte, error)
	Log    *slog.Logger
}

// Edge is a running edge core. It is safe for concurrent use.
type Edge struct {
	cfg       Config
	began     time.Time
	ctx       context.Context
	cancel    context.CancelFunc
	workers   sync.WaitGroup
	complaint rate.Sometimes // an origin that is down fails every fetch

	mu       sync.Mutex
	core     *core.Edge
	sessions map[*session]struct{}
	score    float64     // the sum of every reported segment's QoE
	late     *time.Timer // for the job that will be late first
	lateAt   time.Duration
}

// New starts an edge.
func New(cfg Config) *Edge {
	e := &Edge{
		cfg: cfg, began: time.Now(),
		complaint: rate.Sometimes{First: 10, Interval: time.Second}, sessions: map[*session]struct{}{},
	}
	most := cmp.Or(cfg.Fetches, core.DefaultMostFetches)
	setup := core.Config{Cache: cfg.Cache, Prefetch: cfg.Prefetch, Reconstruction: cfg.Reconstruction, Fetches: min(most, core.DefaultFetches), MostFetches: most}
	setup.Peers, setup.Contents = cfg.Peers, cfg.Reconstruction.Contents
	if cfg.Disk != nil {
		setup.Disk = cfg.Disk
	}
	e.core = core.New(setup)
	e.late, e.lateAt = time.AfterFunc(sendq.Never, func() { e.do(func(time.Duration) {}) }), sendq.Never
	e.ctx, e.cancel = context.WithCancel(context.Background())
	e.workers.Go(e.awaitWishes)
	return e
}

func (e *Edge) awaitWishes() {
	for {
		select {
		case <-e.cfg.Wished:
			e.do(func(time.Duration) {})
		case <-e.ctx.Done():
			return
		}
	}
}

// Close stops the fetches under way, and starts no more.
func (e *Edge) Close() {
	e.do(func(time.Duration) { e.cancel() })
	e.workers.Wait()
	e.late.Stop()
}

// do runs one step of the core, and starts the work that the core then asks for.
func (e *Edge) do(step func(now time.Duration)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	now := time.Since(e.began)
	if step(now); e.ctx.Err() != nil {
		return
	}
	for m := e.core.NextMiss(now); m != nil; m = e.core.NextMiss(now) {
		e.workers.Go(func() { e.decide(m) })
	}
	e.startJobs(now)
	for more := true; more; { // a prefetch may turn into a borrow, and a borrow into a fetch
		for f := e.core.NextFetch(now); f != nil; f = e.core.NextFetch(now) {
			e.workers.Go(func() { e.fetch(f) })
		}
		more = e.core.Borrowing()
		for f := e.core.NextBorrow(now); f != nil; f = e.core.NextBorrow(now) {
			e.workers.Go(func() { e.borrow(f) })
		}
	}
	for f := e.core.NextLoad(); f != nil; f = e.core.NextLoad() {
		e.workers.Go(func() { e.load(f) })
	}
}

func (e *Edge) fetch(f *core.Fetch) {
	path := f.Path()
	data, err := e.cfg.Origin.Read(e.ctx, path, int64(f.Entry.Size))
	replaced := err != nil && e.cfg.Catalog.Replaced(e.ctx, f.Video.ID, f.Video.Manifest.Revision, err)
	e.do(func(now time.Duration) {
		switch {
		case replaced:
			e.core.Replaced(now, f)
		case err != nil:
			e.core.Failed(now, f)
		default:
			err = e.core.Fetched(now, f, data)
		}
	})
	if err != nil && !replaced && e.ctx.Err() == nil {
		e.complaint.Do(func() { e.cfg.Log.Warn("a fetch failed", "file", path, "error", err) })
	}
}

// Video returns a video's current manifest, or the reason why not in words for a viewer.
func (e *Edge) Video(ctx context.Context, id string) (*origin.Video, *wire.Goodbye) {
	v, err := e.cfg.Catalog.Video(ctx, id)
	damaged, isDamaged := errors.AsType[*origin.DamagedError](err)
	switch {
	case err == nil:
		return v, nil
	case errors.Is(err, origin.ErrNotFound):
		return nil, &wire.Goodbye{Code: wire.NotFound, Text: fmt.Sprintf("there is no video with the ID %.200q: check the link, or choose one from the library", id)}
	case isDamaged:
		return nil, &wire.Goodbye{Code: wire.Unavailable, Text: fmt.Sprintf("the video %q cannot be played, and may need packing again (%v)", id, damaged)}
	}
	return nil, Unreachable
}

// Unreachable tells a viewer that the origin failed. The cause is for the log alone.
var Unreachable = &wire.Goodbye{Code: wire.Unavailable, Text: "the edge cannot read from its origin: try again shortly; the edge's log has the cause"}

// Download returns a media file or an index page through the cache, as one
// chunk. The caller must not change the bytes.
func (e *Edge) Download(ctx context.Context, v *origin.Video, f track.File) (*wire.Chunk, *wire.Goodbye) {
	return e.download(ctx, v, f, false)
}

func (e *Edge) download(ctx context.Context, v *origin.Video, f track.File, ahead bool) (*wire.Chunk, *wire.Goodbye) {
	request := &wire.Request{Kind: f.Kind, Segment: f.Segment, Quality: f.Quality}
	if f.Kind == track.Tile {
		request.Tiles = []uint16{f.Tile}
	}
	woken := make(chan struct{}, 1)
	var s *core.Session
	e.do(func(now time.Duration) {
		s = e.core.OpenDownload(e.core.Video(v.ID, v.Manifest, v.JSON), func() {
			if len(woken) == 0 { // only the holder of the lock sends
				woken <- struct{}{}
			}
		})
		if ahead {
			s.WarmCache()
			request.Buffer = time.Hour
		}
		s.Receive(now, request)
	})
	defer e.do(func(time.Duration) { s.Close() })
	for {
		var m wire.Message
		e.do(func(now time.Duration) { m = s.Next(now, true) })
		switch m := m.(type) {
		case *wire.Chunk:
			return m, nil
		case *wire.Failure:
			return nil, &wire.Goodbye{Code: m.Code, Text: m.Text}
		case *wire.Goodbye:
			return nil, &wire.Goodbye{Code: wire.NotFound, Text: m.Text}
		}
		select {
		case <-woken:
		case <-ctx.Done():
			return nil, Unreachable
		}
	}
}
