// Package realtime runs the edge core in real time. The core is a state machine with no clock, lock or I/O. This
// package adds the lock, the clock, and the goroutines that do what the core asks for: read the origin or the disk,
// borrow from a neighbour, ask the trigger, and reconstruct a tile.
//
// Every use of the core's changing state goes through Edge.step.
package realtime

import (
	"cmp"
	"context"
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
)

// An origin that is down fails every fetch, so warnings are rate-limited: the first warningBurst are all logged, and
// after those one in each warningInterval.
const (
	warningBurst    = 10
	warningInterval = time.Second
)

// Config names the parts of an Edge. The caller still owns them, and closes them after the Edge.
type Config struct {
	Origin origin.Origin
	// MaxFetches limits the concurrent reads of the origin. 0 means core.DefaultMaxFetches.
	MaxFetches int
	// Catalog supplies the videos' manifests.
	Catalog *origin.Catalog
	// Disk is the cache's disk tier, or nil.
	Disk  *disk.Store
	Cache core.Cache
	// Trigger chooses between fetching and reconstructing the tiles that a request missed.
	Trigger policy.Trigger

	// Prefetch is the same cache as Cache, as a source of prefetch hints. Nil turns prefetching off.
	Prefetch core.Prefetcher
	// Hinted has a value when Prefetch may have a new hint. It may be nil.
	Hinted <-chan struct{}

	// Reconstruction sets up the reconstruction of missing tiles. Lend and Holds read its Contents too.
	Reconstruction core.ReconstructionConfig
	// Reconstruct makes one tile: it is the Run method of a reconstruct.Runner. It is needed if Reconstruction has
	// workers.
	Reconstruct func(ctx context.Context, m *manifest.Manifest, plan *reconplan.Plan, inputs [][]byte) ([]byte, error)

	// Peers knows what the neighbouring edges hold. It is nil outside a fleet.
	Peers *peers.Table
	// Borrow reads a file from a neighbour. It returns origin.ErrNotFound if the neighbour lacks the file.
	Borrow func(ctx context.Context, neighbour, path string, size int64) ([]byte, error)

	Log *slog.Logger
}

// Edge is a running edge core. It is safe for concurrent use.
type Edge struct {
	cfg      Config
	started  time.Time       // the zero of the core's clock
	ctx      context.Context // ends with Close
	cancel   context.CancelFunc
	workers  sync.WaitGroup // every goroutine that the edge has started
	warnings rate.Sometimes // limits the logging of failed fetches, borrows and reconstructions

	mu       sync.Mutex // guards the core and the fields below
	core     *core.Edge
	sessions map[*session]struct{} // the open sessions of viewers
	qoeSum   float64               // the sum of the QoE scores of all reported segments
	// jobTimer steps the core at jobExpiry, when the first reconstruction job becomes late and turns into a fetch.
	jobTimer  *time.Timer
	jobExpiry time.Duration // on the core's clock, or sendq.Never
}

// New starts an edge.
func New(cfg Config) *Edge {
	e := &Edge{
		cfg:       cfg,
		started:   time.Now(),
		warnings:  rate.Sometimes{First: warningBurst, Interval: warningInterval},
		core:      core.New(cfg.coreConfig()),
		sessions:  map[*session]struct{}{},
		jobExpiry: sendq.Never,
	}
	e.jobTimer = time.AfterFunc(sendq.Never, e.poll)
	e.ctx, e.cancel = context.WithCancel(context.Background())
	e.workers.Go(e.awaitPrefetchHints)
	return e
}

// coreConfig returns the part of the configuration that is the core's.
func (cfg Config) coreConfig() core.Config {
	maxFetches := cmp.Or(cfg.MaxFetches, core.DefaultMaxFetches)
	coreCfg := core.Config{
		Cache:          cfg.Cache,
		Prefetch:       cfg.Prefetch,
		Fetches:        min(maxFetches, core.DefaultFetches),
		MaxFetches:     maxFetches,
		Peers:          cfg.Peers,
		Contents:       cfg.Reconstruction.Contents,
		Reconstruction: cfg.Reconstruction,
	}
	if cfg.Disk != nil { // a nil *disk.Store would make an interface that is not nil
		coreCfg.Disk = cfg.Disk
	}
	return coreCfg
}

// Close cancels the fetches, borrows and reconstructions under way, and waits for their goroutines. No more are
// started afterwards.
func (e *Edge) Close() {
	// Cancelling under the lock means that no step adds a worker while Wait runs.
	e.step(func(time.Duration) { e.cancel() })
	e.workers.Wait()
	e.jobTimer.Stop()
}

// step runs action under the lock, with the time on the core's clock. Unless the edge is closed, it then starts a
// goroutine for each piece of work that the core asks for. Each of those reports its result in a step of its own.
func (e *Edge) step(action func(now time.Duration)) {
	e.mu.Lock()
	defer e.mu.Unlock()

	now := time.Since(e.started)
	action(now)
	if e.ctx.Err() != nil {
		return
	}

	e.startTriggerCalls(now)
	e.startReconstructions(now)
	e.startFetchesAndBorrows(now)
	e.startDiskLoads()
}

// poll is a step with no action: it only starts the work that has become due.
func (e *Edge) poll() {
	e.step(func(time.Duration) {})
}

// awaitPrefetchHints polls the core whenever the cache policy may have a prefetch hint, until the edge closes. The
// policy answers after a lookup has returned, so the step that made the lookup cannot see its hints.
func (e *Edge) awaitPrefetchHints() {
	for {
		select {
		case <-e.cfg.Hinted:
			e.poll()
		case <-e.ctx.Done():
			return
		}
	}
}

// warn logs a failure of a worker, at a limited rate. It logs nothing once the edge is closing, since closing cancels
// all work.
func (e *Edge) warn(message string, attrs ...any) {
	if e.ctx.Err() != nil {
		return
	}
	e.warnings.Do(func() { e.cfg.Log.Warn(message, attrs...) })
}
