// Package server assembles an edge from its parts, and serves its HTTP routes: the pages, the library's files, the
// viewers' WebSocket, the dashboard and the admin API.
//
// start.go puts the parts together, and routes.go lists the routes.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/edge/internal/serve/monitor"
	"github.com/panotile/panotile/edge/internal/serve/realtime"
	"github.com/panotile/panotile/edge/internal/store/disk"
	"github.com/panotile/panotile/edge/internal/store/origin"
)

// Server is a running edge. It is safe for concurrent use.
type Server struct {
	started  time.Time
	log      *slog.Logger
	draining atomic.Bool
	failed   chan error // has the error with which the listener stopped by itself

	// Who may use the edge.
	hosts          hostAllowlist
	allowedOrigins []string       // other sites whose pages may connect, as browsers send them in Origin
	linkKey        signedlink.Key // empty unless links are signed

	// The parts. They do not change once Start has returned.
	endpoint  *endpoint
	disk      *disk.Store // or nil
	catalog   *origin.Catalog
	policies  *policy.Engine
	edge      *realtime.Edge
	fleet     *fleet.Fleet // or nil
	monitor   *monitor.Monitor
	transport *transport.Server
	site      *site

	closers   []func() error // Close runs them from last to first
	closeOnce sync.Once
}

// URL returns the address to open, with no slash at the end.
func (s *Server) URL() string { return s.endpoint.urls[0] }

// URLs returns every address at which viewers may find the edge, URL first.
func (s *Server) URLs() []string { return slices.Clone(s.endpoint.urls) }

// Addr returns the HOST:PORT that the edge listens on, which can be another Config's Listen.
func (s *Server) Addr() string { return s.endpoint.tcp.Addr().String() }

// LocalURL returns an address at which this machine reaches the edge, whatever is advertised.
func (s *Server) LocalURL() string {
	bound := s.endpoint.tcp.Addr().(*net.TCPAddr)
	if bound.IP.IsUnspecified() {
		return s.endpoint.url("127.0.0.1", uint16(bound.Port))
	}
	return s.endpoint.url(bound.IP.String(), uint16(bound.Port))
}

// Policies returns the engine that runs the plugins.
func (s *Server) Policies() *policy.Engine { return s.policies }

// Failed delivers the error if the edge stops accepting connections by itself.
func (s *Server) Failed() <-chan error { return s.failed }

// Drain turns new viewers away, fails /healthz, and in a fleet sends the viewers to other edges. It returns when the
// last viewer has left or ctx ends.
func (s *Server) Drain(ctx context.Context) {
	lastViewerLeft := s.transport.Drain()
	s.draining.Store(true)
	if s.fleet != nil {
		s.fleet.Drain()
	}

	select {
	case <-lastViewerLeft:
	case <-ctx.Done():
	}
}

// Close says Goodbye to the viewers, stops every part and frees the ports. Closing again does nothing.
func (s *Server) Close() error {
	var err error
	s.closeOnce.Do(func() {
		for _, closePart := range slices.Backward(s.closers) {
			partErr := closePart()
			err = errors.Join(err, partErr)
		}
	})
	return err
}

// onClose has Close call stop, before it stops any of the parts that were started earlier.
func (s *Server) onClose(stop func()) {
	s.closers = append(s.closers, func() error {
		stop()
		return nil
	})
}

// Status is the body of /api/v1/status.
type Status struct {
	realtime.Counters
	policy.Status
	disk.Stats
	Draining    bool          `json:"draining"`
	Connections int           `json:"connections"` // of viewers
	Uptime      float64       `json:"uptime_s"`
	Fleet       *fleet.Status `json:"fleet,omitempty"` // nil outside a fleet
}

// Status returns the current figures.
func (s *Server) Status() Status {
	status := Status{
		Counters:    s.edge.Counters(),
		Status:      s.policies.Status(),
		Stats:       s.disk.Stats(), // all zero for a nil store
		Draining:    s.draining.Load(),
		Connections: s.transport.Connections(),
		Uptime:      time.Since(s.started).Seconds(),
	}
	if s.fleet != nil {
		status.Fleet = new(s.fleet.Status())
	}
	return status
}
