// Package fleet joins an edge to others, so that they lend each other files, take over each other's viewers, run the
// same policies and follow one placement plan. docs/guides/fleet.md describes it for operators.
//
// Membership, policies and plans go through NATS JetStream. Files go straight between neighbours, over HTTP. Nothing
// that a viewer waits for depends on NATS.
//
// A Fleet runs four kinds of goroutine:
//
//   - stayJoined (join.go) keeps a connection to NATS, sends heartbeats, and receives those of the edge's zone and the
//     fleet's rollout, which is its list of policy changes;
//   - followRollout (follow.go) brings this edge's policies and plan into line with the rollout;
//   - keepWarm (warm.go), while a plan is in force, fetches the files that the plan puts on this edge;
//   - pollNeighbour (neighbours.go), one for each neighbour, tracks which files that neighbour holds.
package fleet

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/realtime"
)

// formatVersion is the version of every record, in NATS and on disk. Within one version, a later release only adds
// fields.
const formatVersion = 1

// Edge is the parts of the edge that joins.
type Edge struct {
	Core     *realtime.Edge
	Policies *policy.Engine
	// Self has the fields of the edge's heartbeat that never change: CertDigest, SignedLinks and MaxViewers.
	Self Member
}

// Fleet is one edge's membership of a fleet. It is safe for concurrent use.
type Fleet struct {
	// Peers knows which files this edge and its neighbours hold. The edge's core and its policy engine share it.
	Peers *peers.Table

	cfg   Config // with its defaults filled in
	log   *slog.Logger
	edge  Edge   // set by Start
	runID string // random, to tell this process from another with the same edge name

	ctx     context.Context // ends with Close
	cancel  context.CancelFunc
	workers sync.WaitGroup

	heartbeatDue   chan struct{} // asks stayJoined to send a heartbeat at once
	rolloutChanged chan struct{} // tells followRollout that there is a new rollout

	meter      rateMeter
	memberList memberListCache
	saveMu     sync.Mutex // makes saves reach the disk in order; it is taken before mu
	// nameClashes counts heartbeats with this edge's name from another process. Only stayJoined uses it.
	nameClashes int

	mu   sync.Mutex // guards the fields below
	nats *natsConn  // nil while NATS is out of reach
	// saved has the fleet's key and the other members of the zone, among what is kept across a restart.
	saved savedState
	// lastHeartbeat has the time at which each of saved.Members was last heard from.
	lastHeartbeat map[string]time.Time
	neighbours    map[string]*neighbour // the members that this edge borrows from, by name
	planSources   []string              // the members that the plan has this edge borrow from
	// rosterValidity ends when the lists that Roster has returned are out of date. invalidateRoster ends it.
	rosterValidity   context.Context
	invalidateRoster context.CancelFunc
	draining         bool
	viewers          int             // as of the last heartbeat
	rollout          rollout         // the latest from NATS
	progress         rolloutProgress // how far this edge has followed it
}

// New checks the configuration of the edge whose own URL is address, and loads what the edge saved in its last run.
// Start then joins the fleet.
func New(cfg Config, address string, log *slog.Logger) (*Fleet, error) {
	cfg, err := cfg.resolve(address)
	if err != nil {
		return nil, err
	}

	f := &Fleet{
		Peers:          peers.New(cfg.PeerBias),
		cfg:            cfg,
		log:            log,
		runID:          randomID(),
		heartbeatDue:   make(chan struct{}, 1),
		rolloutChanged: make(chan struct{}, 1),
		lastHeartbeat:  map[string]time.Time{},
		neighbours:     map[string]*neighbour{},
	}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	f.rosterValidity, f.invalidateRoster = context.WithCancel(context.Background())

	if err := f.loadState(); err != nil {
		return nil, err
	}
	return f, nil
}

// Start joins the fleet. It fails only if the settings are wrong or NATS refuses the edge. A NATS that is out of reach
// is tried again in the background.
func (f *Fleet) Start(edge Edge) error {
	f.edge = edge

	conn, err := f.connect()
	if errors.Is(err, errRefused) {
		return err
	}

	f.propagateState() // the neighbours of the last run serve until NATS says otherwise
	f.workers.Go(f.followRollout)
	f.workers.Go(func() { f.stayJoined(conn, err) })
	return nil
}

// Name returns the edge's name.
func (f *Fleet) Name() string { return f.cfg.Name }

// Key returns the secret that the fleet's edges share, or "" before the edge's first contact with NATS.
func (f *Fleet) Key() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.saved.Key
}

// Drain tells the edge's viewers to move to other edges, and the other edges to send it no more.
func (f *Fleet) Drain() {
	f.updateState(func() { f.draining = true })
	notify(f.heartbeatDue)
}

// Close leaves the fleet, and waits for its goroutines. Closing again does nothing.
func (f *Fleet) Close() {
	// Cancelling under the lock means that updateNeighbours starts no goroutine while Wait runs.
	f.mu.Lock()
	f.cancel()
	f.mu.Unlock()

	f.workers.Wait()
}

// updateState runs edit under the lock, and then brings up to date all that depends on the fleet's state: the links to
// neighbours, the viewers' lists of edges, and the saved file. The caller must not hold f.mu.
func (f *Fleet) updateState(edit func()) {
	f.mu.Lock()
	edit()
	f.updateNeighbours()
	f.invalidateRoster()
	f.mu.Unlock()

	f.saveState()
}

// propagateState is updateState for a change that has already been made.
func (f *Fleet) propagateState() {
	f.updateState(func() {})
}

// randomID returns eight random characters, which is 40 bits: enough to tell apart runs, or steps of a rollout.
func randomID() string {
	const length = 8
	return rand.Text()[:length]
}

// notify wakes the goroutine that reads a channel with a buffer of one. It never blocks, and notices that have not been
// read yet merge into one.
func notify(signal chan struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

// sleep waits for a time, and returns an error if ctx has ended by then. It stops waiting as soon as ctx ends.
func sleep(ctx context.Context, duration time.Duration) error {
	select {
	case <-time.After(duration):
	case <-ctx.Done():
	}
	return ctx.Err()
}
