package server

// This file starts the parts of an edge, each after those that it needs. Each part registers how it is stopped, and
// Close stops them in the reverse order, also after a start that failed halfway.

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/reconstruct"
	"github.com/panotile/panotile/edge/internal/serve/monitor"
	"github.com/panotile/panotile/edge/internal/serve/realtime"
	"github.com/panotile/panotile/edge/internal/store/disk"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/edge/internal/store/state"
)

// Start returns an edge that is serving.
func Start(cfg Config) (*Server, error) {
	return StartContext(context.Background(), cfg)
}

// StartContext is Start with a way to give up on a slow origin. Once it has returned, ctx does not stop the edge.
func StartContext(ctx context.Context, cfg Config) (*Server, error) {
	s := &Server{
		started: time.Now(),
		log:     cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)),
		failed:  make(chan error, 1),
	}
	if err := s.start(ctx, cfg); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// start checks the configuration and starts every part. After an error the caller must call Close.
func (s *Server) start(ctx context.Context, cfg Config) error {
	if rtt := cfg.Backhaul.RTT; rtt < 0 || rtt > maxBackhaulRTT {
		return fmt.Errorf("--backhaul-rtt takes a time from 0 to %v, like 60ms", maxBackhaulRTT)
	}
	allowedOrigins, err := parseSites("--allow-origin", cfg.AllowOrigins)
	if err != nil {
		return err
	}
	s.allowedOrigins = allowedOrigins

	library, err := s.openLibrary(ctx, cfg)
	if err != nil {
		return err
	}
	s.site, err = openSite(ctx, cfg.Files, s.log)
	if err != nil {
		return err
	}
	s.endpoint, err = listen(ctx, cfg)
	if err != nil {
		return err
	}
	s.onClose(s.endpoint.close)

	if err := s.setUpAccessControl(cfg); err != nil {
		return err
	}
	if err := s.prepareFleet(&cfg); err != nil {
		return err
	}
	if err := s.startCore(cfg, library); err != nil {
		return err
	}
	s.startMonitor(cfg)
	if err := s.joinFleet(cfg); err != nil {
		return err
	}

	s.startTransport(cfg)
	s.startHTTP(cfg)
	if s.fleet != nil {
		// The fleet must close before the HTTP server, which would otherwise wait for the neighbours' long polls. So
		// it is registered again here, and its second Close does nothing.
		s.onClose(s.fleet.Close)
	}
	return nil
}

// openLibrary opens the disk cache, the origin and the catalog of its manifests, and returns the origin. The disk comes
// first, since an edge whose disk has the library's metadata can start while its origin is down.
func (s *Server) openLibrary(ctx context.Context, cfg Config) (origin.Origin, error) {
	redirects, err := parseSites("--origin-redirect", cfg.OriginRedirects)
	if err != nil {
		return nil, err
	}
	originCfg := origin.Config{
		Location:  cfg.Origin,
		Timeout:   cfg.OriginTimeout,
		Redirects: redirects,
		Log:       s.log,
	}

	if cfg.DiskDir != "" {
		s.disk, err = disk.Open(disk.Config{Dir: cfg.DiskDir, Size: cfg.DiskSize, Log: s.log})
		if err != nil {
			return nil, err
		}
		s.onClose(s.disk.Close)
		originCfg.Metadata = s.disk

		stats := s.disk.Stats()
		s.log.Info("the disk cache is open", "folder", cfg.DiskDir, "files", stats.Files, "bytes", stats.Bytes)
	}

	library, err := originCfg.Open(ctx)
	if err != nil {
		return nil, err
	}
	s.onClose(library.Close)

	manifestTTL := cmp.Or(cfg.ManifestTTL, defaultManifestTTL)
	s.catalog = originCfg.Catalog(library, manifestTTL)
	s.onClose(s.catalog.Close)
	return library, nil
}

// setUpAccessControl sets the host names that the edge answers to and, if links are signed, loads or makes their key.
func (s *Server) setUpAccessControl(cfg Config) error {
	bound := s.endpoint.tcp.Addr().(*net.TCPAddr)
	hosts, err := newHostAllowlist(cfg, bound.AddrPort().Addr())
	if err != nil {
		return err
	}
	s.hosts = hosts

	if !cfg.SignedLinks {
		return nil
	}
	key, err := state.EnsureLinkKey(cfg.Policy.StateDir)
	if err != nil {
		return err
	}
	s.linkKey = signedlink.Key(key)
	return nil
}

// startCore starts the policy engine, which has the cache, and the edge core that fills it from the library.
func (s *Server) startCore(cfg Config, library origin.Origin) error {
	workers, err := usableReconstructionWorkers(cfg.ReconstructionWorkers, s.log)
	if err != nil {
		return err
	}

	cfg.Policy.Log = cmp.Or(cfg.Policy.Log, s.log)
	s.policies, err = policy.Start(cfg.Policy)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, s.policies.Close)

	reconstructor := new(reconstruct.Runner)
	s.onClose(reconstructor.Close)

	s.edge = realtime.New(realtime.Config{
		Origin:         origin.Throttle(library, cfg.Backhaul),
		MaxFetches:     cfg.OriginFetches,
		Catalog:        s.catalog,
		Disk:           s.disk,
		Cache:          s.policies,
		Trigger:        s.policies,
		Prefetch:       s.policies,
		Hinted:         s.policies.Hinted(),
		Reconstruction: core.ReconstructionConfig{Workers: workers, Contents: s.policies.Contents()},
		Reconstruct:    reconstructor.Run,
		Peers:          cfg.Policy.Peers,
		Borrow:         s.fleet.Borrow, // never called outside a fleet, where Peers is nil too
		Log:            s.log,
	})
	s.onClose(s.edge.Close)
	return nil
}

// startMonitor starts the sampling that feeds the dashboard.
func (s *Server) startMonitor(cfg Config) {
	s.monitor = monitor.Start(monitor.Config{
		Edge:     s.edge,
		Policies: s.policies,
		Disk:     s.disk,
		Fleet:    s.fleet,
		Backhaul: cfg.Backhaul.Rate,
	})
	s.onClose(s.monitor.Close)
}

// startTransport starts the server of the viewers' WebSocket and WebRTC connections.
func (s *Server) startTransport(cfg Config) {
	udp := s.endpoint.udp
	if cfg.WrapUDP != nil {
		udp = cfg.WrapUDP(udp)
	}

	// Two layers wrap the core's sessions: one holds each to its signed link, and one lists the fleet's other edges.
	withLinks := signedEdge{Edge: s.edge}
	withFleet := fleetEdge{Edge: withLinks, server: s}

	s.transport = transport.NewServer(transport.Config{
		Edge:           withFleet,
		UDP:            udp,
		Advertised:     s.endpoint.advertised,
		Origins:        s.allowedOrigins,
		AllowAnyOrigin: hasFleetPass,
		Timeout:        cfg.Timeout,
		Limits:         cfg.Limits,
	})
	s.onClose(s.transport.Close)
}
