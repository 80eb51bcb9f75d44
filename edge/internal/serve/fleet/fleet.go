// Package fleet joins an edge to others. Membership, policies and plans go
// through NATS JetStream; files go straight between neighbours. Nothing that a
// viewer waits for depends on NATS. docs/guides/fleet.md describes it.
package fleet

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/realtime"
)

// The defaults of Config.
const (
	DefaultName        = "default" // of a fleet, and of a zone
	DefaultPeerTimeout = 300 * time.Millisecond
	DefaultPlanRate    = 20e6
)

// Config says how to join. Only URL is required.
type Config struct {
	URL string // of NATS; several have commas between them
	// Token, and the files of credentials and of certificate authorities, are for NATS.
	Token, Creds, CA string
	Replicas         int // of the buckets, if this edge makes them

	Fleet, Zone, Name string
	PublicURL         string // where viewers and neighbours reach the edge, if not at its own address
	Dir               string // for what the edge remembers; "" keeps nothing

	PeerTimeout, PeerBias time.Duration
	PlanRate              float64 // bit/s
}

// Edge is the edge that joins.
type Edge struct {
	Live     *realtime.Edge
	Policies *policy.Engine
	// Self has the fields that never change: Cert, Signed and MaxViewers.
	Self Member
}

// Fleet is one edge's membership. It is safe for concurrent use.
type Fleet struct {
	Peers *peers.Table

	cfg  Config
	log  *slog.Logger
	edge Edge
	run  string // tells this process from another of its name

	ctx       context.Context
	cancel    context.CancelFunc
	workers   sync.WaitGroup
	nudge     chan struct{} // asks for a heartbeat now
	orders    chan struct{} // says that rollout has changed
	meter     meter
	listing   listing
	saving    sync.Mutex
	namesakes int // heartbeats heard under its own name from another process

	mu       sync.Mutex
	session  *session // nil while NATS is out of reach
	memory   memory
	heard    map[string]time.Time // of each of memory.Members
	links    map[string]*neighbour
	sources  []string // the neighbours that the plan names
	epoch    context.Context
	endEpoch context.CancelFunc
	draining bool
	viewers  int // at the last heartbeat
	rollout  rollout
	progress progress
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9_-]`)

// New checks the settings of the edge at an address, and reads what it remembers. Start then joins.
func New(cfg Config, address string, log *slog.Logger) (*Fleet, error) {
	at, err := url.Parse(cmp.Or(cfg.PublicURL, address))
	if err != nil || at.Host == "" || len(at.Host) > 255 || at.Scheme != "http" && at.Scheme != "https" || strings.Trim(at.Path, "/") != "" {
		return nil, fmt.Errorf("--public-url %q is not an address with no path, like https://edge1.example.com", cfg.PublicURL)
	}
	machine, _ := os.Hostname()
	cfg.PublicURL = at.Scheme + "://" + at.Host
	cfg.Name = cmp.Or(cfg.Name, fmt.Sprintf("%.50s-%s", notInName.ReplaceAllString(machine, "-"), cmp.Or(at.Port(), at.Scheme)))
	cfg.Fleet, cfg.Zone, cfg.Replicas = cmp.Or(cfg.Fleet, DefaultName), cmp.Or(cfg.Zone, DefaultName), cmp.Or(cfg.Replicas, 1)
	cfg.PeerTimeout, cfg.PlanRate = cmp.Or(cfg.PeerTimeout, DefaultPeerTimeout), cmp.Or(cfg.PlanRate, DefaultPlanRate)
	for flag, name := range map[string]string{"--name": cfg.Name, "--zone": cfg.Zone, "--fleet-name": cfg.Fleet} {
		if err := peers.CheckName(name); err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
	}
	if cfg.Replicas < 1 || cfg.Replicas > 5 || cfg.PeerTimeout < 0 || cfg.PeerBias < 0 {
		return nil, errors.New("--fleet-replicas takes 1 to 5, and --peer-timeout and --peer-bias a time like 200ms")
	}
	if cfg.Dir != "" {
		cfg.Dir = filepath.Join(cfg.Dir, cfg.Fleet+"."+cfg.Name)
	}
	f := &Fleet{
		Peers: peers.New(cfg.PeerBias), cfg: cfg, log: log, run: rand.Text()[:8],
		nudge: make(chan struct{}, 1), orders: make(chan struct{}, 1), heard: map[string]time.Time{}, links: map[string]*neighbour{},
	}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	f.epoch, f.endEpoch = context.WithCancel(context.Background())
	return f, f.recall()
}

// Start joins the fleet. It fails only if NATS refuses the edge; one that is out of reach is tried again.
func (f *Fleet) Start(edge Edge) error {
	f.edge = edge
	s, err := f.connect()
	if errors.Is(err, errRefused) {
		return err
	}
	f.change(func() {}) // the neighbours that it remembers serve until NATS says otherwise
	f.workers.Go(f.follow)
	f.workers.Go(func() { f.stayJoined(s, err) })
	return nil
}

// Name returns the edge's name.
func (f *Fleet) Name() string { return f.cfg.Name }

// Key returns the secret that the fleet's edges share, or "" before the first contact.
func (f *Fleet) Key() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.memory.Key
}

// Drain sends the edge's viewers to the others.
func (f *Fleet) Drain() {
	f.change(func() { f.draining = true })
	raise(f.nudge)
}

// Close leaves the fleet.
func (f *Fleet) Close() {
	f.mu.Lock()
	f.cancel() // under the lock, so that change starts nothing more
	f.mu.Unlock()
	f.workers.Wait()
}

func raise(signal chan struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

// pause reports whether it waited the whole time.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
