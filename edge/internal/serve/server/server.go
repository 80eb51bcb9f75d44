// Package server puts an edge together, and serves its HTTP routes.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/network/fastpath"
	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/reconstruct"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/edge/internal/serve/monitor"
	"github.com/panotile/panotile/edge/internal/serve/realtime"
	"github.com/panotile/panotile/edge/internal/store/disk"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/edge/internal/store/state"
)

// DefaultListen is where an edge listens unless told otherwise.
const DefaultListen = "127.0.0.1:8360"

const (
	defaultFresh = 2 * time.Second
	// grace is how long HTTP responses under way may take at shutdown.
	grace          = time.Second
	maxBackhaulRTT = 10 * time.Second
)

// Config describes an edge. Only Origin is required.
type Config struct {
	Origin string // a folder or an HTTP(S) address
	// OriginTimeout and OriginRedirects are as in origin.Config.
	OriginTimeout   time.Duration
	OriginRedirects []string
	OriginFetches   int // the most at once; 0 is core.DefaultMostFetches
	// DiskDir is the folder of the cache's disk tier, or empty for none. DiskSize 0 is disk.DefaultSize.
	DiskDir  string
	DiskSize int64
	// Listen is HOST:PORT, for TCP and UDP alike; port 0 picks a free one. Left
	// empty it is DefaultListen, or with LAN that port on every interface.
	Listen string
	// LAN serves HTTPS with a certificate that is kept in Policy.StateDir.
	LAN bool
	// TLSCert and TLSKey are PEM files to serve HTTPS with instead, with or without LAN.
	TLSCert, TLSKey string
	// Advertise is HOST or HOST:PORT: where viewers reach an edge behind a NAT.
	Advertise string
	// AllowOrigins lists other sites whose pages may open the WebSocket.
	AllowOrigins []string
	// AllowHosts lists more names by which plain HTTP may reach the edge.
	AllowHosts []string
	// SignedLinks serves videos only under a pass signed with the key in Policy.StateDir.
	SignedLinks bool
	// Limits bound the viewers, and what each may do.
	Limits transport.Limits
	// Backhaul slows the reading of media from the origin, for demos and experiments.
	Backhaul origin.Link
	// ReconstructionWorkers is how many tiles may be reconstructed at once.
	ReconstructionWorkers int
	Fleet                 fleet.Config // with no URL, the edge is in none
	Policy                policy.Config
	Log                   *slog.Logger // nil logs nothing

	// The rest is for tests and benchmarks.

	WrapUDP func(net.PacketConn) net.PacketConn // such as a shaper's Wrap
	Files   fs.FS                               // in place of web.Files
	Fresh   time.Duration                       // how long a manifest is trusted; 0 is 2 s
	Timeout time.Duration                       // see transport.Config
}

// Server is a running edge.
type Server struct {
	place     *place
	began     time.Time
	log       *slog.Logger
	names     names
	origins   []string       // other sites whose pages are welcome
	key       signedlink.Key // empty unless links are signed
	draining  atomic.Bool
	disk      *disk.Store // or nil
	catalog   *origin.Catalog
	policies  *policy.Engine
	edge      *realtime.Edge
	fleet     *fleet.Fleet // or nil
	monitor   *monitor.Monitor
	transport *transport.Server
	site      *site
	failed    chan error

	closers []func() error // run last to first
	closing sync.Once
}

// Start returns an edge that is serving.
func Start(cfg Config) (*Server, error) { return StartContext(context.Background(), cfg) }

// StartContext is Start with a way to give up on a slow origin. ctx does not stop the edge.
func StartContext(ctx context.Context, cfg Config) (*Server, error) {
	s := &Server{began: time.Now(), log: cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)), failed: make(chan error, 1)}
	if err := s.start(ctx, cfg); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Server) start(ctx context.Context, cfg Config) error {
	if rtt := cfg.Backhaul.RTT; rtt < 0 || rtt > maxBackhaulRTT {
		return fmt.Errorf("--backhaul-rtt takes a time from 0 to %v, like 60ms", maxBackhaulRTT)
	}
	var err error
	if s.origins, err = checkSites("--allow-origin", cfg.AllowOrigins); err != nil {
		return err
	}
	source, err := s.openLibrary(ctx, cfg)
	if err != nil {
		return err
	}
	if s.site, err = openSite(ctx, cfg.Files, s.log); err != nil {
		return err
	}
	if s.place, err = listen(ctx, cfg); err != nil {
		return err
	}
	s.onClose(s.place.close)
	if err := s.setGuards(cfg); err != nil {
		return err
	}
	if err := s.prepareFleet(&cfg); err != nil {
		return err
	}
	workers, err := usableWorkers(cfg.ReconstructionWorkers, s.log)
	if err != nil {
		return err
	}
	cfg.Policy.Log = cmp.Or(cfg.Policy.Log, s.log)
	if s.policies, err = policy.Start(cfg.Policy); err != nil {
		return err
	}
	s.closers = append(s.closers, s.policies.Close)
	runner := new(reconstruct.Runner)
	s.onClose(runner.Close)
	s.edge = realtime.New(realtime.Config{
		Origin: origin.Throttle(source, cfg.Backhaul), Fetches: cfg.OriginFetches, Catalog: s.catalog, Disk: s.disk, Log: s.log,
		Cache: s.policies, Trigger: s.policies, Prefetch: s.policies, Wished: s.policies.Hinted(),
		Reconstruction: core.ReconstructionConfig{Workers: workers, Contents: s.policies.Contents()}, Make: runner.Run,
		Peers: cfg.Policy.Peers, Borrow: s.fleet.Borrow,
	})
	s.onClose(s.edge.Close)
	s.monitor = monitor.Start(monitor.Config{Edge: s.edge, Policies: s.policies, Disk: s.disk, Fleet: s.fleet, Backhaul: cfg.Backhaul.Rate})
	s.onClose(s.monitor.Close)
	if err := s.joinFleet(cfg); err != nil {
		return err
	}

	udp := s.place.udp
	if cfg.WrapUDP != nil {
		udp = cfg.WrapUDP(udp)
	}
	s.transport = transport.NewServer(transport.Config{
		Edge: guide{ticketed{s.edge}, s}, UDP: udp, Advertised: s.place.advertised,
		Origins: s.origins, Invited: invited, Timeout: cfg.Timeout, Limits: cfg.Limits,
	})
	s.onClose(s.transport.Close)
	if s.serveHTTP(); s.fleet != nil {
		s.onClose(s.fleet.Close) // before HTTP, which would wait for the neighbours' requests for news
	}
	return nil
}

// openLibrary opens the disk first, since an edge that has a warm one starts without its origin.
func (s *Server) openLibrary(ctx context.Context, cfg Config) (origin.Origin, error) {
	redirects, err := checkSites("--origin-redirect", cfg.OriginRedirects)
	if err != nil {
		return nil, err
	}
	from := origin.Config{Location: cfg.Origin, Timeout: cfg.OriginTimeout, Redirects: redirects, Log: s.log}
	if cfg.DiskDir != "" {
		if s.disk, err = disk.Open(disk.Config{Dir: cfg.DiskDir, Size: cfg.DiskSize, Log: s.log}); err != nil {
			return nil, err
		}
		s.onClose(s.disk.Close)
		from.Metadata = s.disk
		stats := s.disk.Stats()
		s.log.Info("the disk cache is open", "folder", cfg.DiskDir, "files", stats.Files, "bytes", stats.Bytes)
	}
	source, err := from.Open(ctx)
	if err != nil {
		return nil, err
	}
	s.onClose(source.Close)
	s.catalog = from.Catalog(source, cmp.Or(cfg.Fresh, defaultFresh))
	s.onClose(s.catalog.Close)
	return source, nil
}

func (s *Server) setGuards(cfg Config) (err error) {
	if s.names, err = newNames(cfg, s.place.tcp.Addr().(*net.TCPAddr).AddrPort().Addr()); err != nil || !cfg.SignedLinks {
		return err
	}
	key, err := state.KeepLinkKey(cfg.Policy.StateDir)
	s.key = signedlink.Key(key)
	return err
}

func (s *Server) onClose(f func()) {
	s.closers = append(s.closers, func() error { f(); return nil })
}

func (s *Server) serveHTTP() {
	const idleTimeout, writeTimeout = time.Minute, 5 * time.Minute
	lane := fastpath.New(fastpath.Config{Handler: s.routes(), Suffix: ".m4s", Hit: wasHit, IdleTimeout: idleTimeout, WriteTimeout: writeTimeout})
	h := &http.Server{
		Handler: lane, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: idleTimeout, MaxHeaderBytes: 64 << 10,
		ReadTimeout: 2 * time.Minute, WriteTimeout: writeTimeout,
		ConnContext: fastpath.ConnContext,
		// Mostly browsers that have not yet accepted the certificate.
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := h.Serve(s.place.tcp); !errors.Is(err, http.ErrServerClosed) {
			s.failed <- err
		}
	})
	serving.Go(func() { _ = h.Serve(lane) }) // it ends only by being closed
	s.onClose(func() {
		ctx, cancel := context.WithTimeout(context.Background(), grace)
		defer cancel()
		if h.Shutdown(ctx) != nil {
			_ = h.Close()
		}
		lane.Shutdown(ctx)
		serving.Wait()
	})
}

// URL returns the address to open, with no slash at the end.
func (s *Server) URL() string { return s.place.urls[0] }

// URLs returns every address at which viewers may find the edge, URL first.
func (s *Server) URLs() []string { return slices.Clone(s.place.urls) }

// Addr returns the HOST:PORT that the edge listens on, which can be another Config's Listen.
func (s *Server) Addr() string { return s.place.tcp.Addr().String() }

// LocalURL returns an address at which this machine reaches the edge, whatever is advertised.
func (s *Server) LocalURL() string {
	at := s.place.tcp.Addr().(*net.TCPAddr)
	if at.IP.IsUnspecified() {
		return s.place.url("127.0.0.1", uint16(at.Port))
	}
	return s.place.url(at.IP.String(), uint16(at.Port))
}

// Policies returns the engine that runs the plugins.
func (s *Server) Policies() *policy.Engine { return s.policies }

// Failed delivers the error if the edge stops accepting connections by itself.
func (s *Server) Failed() <-chan error { return s.failed }

// Drain turns new viewers away and fails /healthz, and returns when the last viewer has left or ctx ends.
func (s *Server) Drain(ctx context.Context) {
	empty := s.transport.Drain()
	if s.draining.Store(true); s.fleet != nil {
		s.fleet.Drain()
	}
	select {
	case <-empty:
	case <-ctx.Done():
	}
}

// Close says Goodbye to the viewers and frees the ports. Closing again does nothing.
func (s *Server) Close() (err error) {
	s.closing.Do(func() {
		for _, closer := range slices.Backward(s.closers) {
			err = errors.Join(err, closer())
		}
	})
	return err
}

// Status is /api/v1/status.
type Status struct {
	realtime.Counters
	policy.Status
	disk.Stats
	Draining    bool          `json:"draining"`
	Connections int           `json:"connections"`
	Uptime      float64       `json:"uptime_s"`
	Fleet       *fleet.Status `json:"fleet,omitempty"`
}

// Status returns the current figures.
func (s *Server) Status() Status {
	status := Status{s.edge.Counters(), s.policies.Status(), s.disk.Stats(), s.draining.Load(), s.transport.Connections(), time.Since(s.began).Seconds(), nil}
	if s.fleet != nil {
		status.Fleet = new(s.fleet.Status())
	}
	return status
}
