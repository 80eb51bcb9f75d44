package server

// This file connects an edge to its fleet, and tells each viewer of the other edges that it may move to. The address of
// each listed edge carries a fleet pass: a signed link, under a key that the whole fleet shares, which admits the
// viewer there.

import (
	"cmp"
	"context"
	"net/http"
	"path/filepath"
	"time"

	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/shared/wire"
)

// fleetPassLifetime is how long a fleet pass works for a viewer who came with no signed link. The fleet pass of a
// viewer who did expires with that link.
const fleetPassLifetime = 24 * time.Hour

// prepareFleet makes the edge's fleet member, if one is configured, without joining yet. It adds the fleet's table of
// peers to cfg, so it must run before the policy engine and the core start.
func (s *Server) prepareFleet(cfg *Config) error {
	if cfg.Fleet.URL == "" {
		return nil
	}
	if cfg.Fleet.Dir == "" && cfg.Policy.StateDir != "" {
		cfg.Fleet.Dir = filepath.Join(cfg.Policy.StateDir, "fleet")
	}

	member, err := fleet.New(cfg.Fleet, s.URL(), s.log)
	if err != nil {
		return err
	}
	s.fleet = member
	cfg.Policy.Peers = member.Peers
	return nil
}

// joinFleet joins the fleet that prepareFleet set up, if any. The policy engine and the core must be running.
func (s *Server) joinFleet(cfg Config) error {
	if s.fleet == nil {
		return nil
	}
	self := fleet.Member{CertDigest: s.endpoint.certDigest, SignedLinks: s.signsLinks()}
	self.MaxViewers = cmp.Or(cfg.Limits.MaxViewers, transport.DefaultMaxViewers)

	s.onClose(s.fleet.Close)
	return s.fleet.Start(fleet.Edge{Core: s.edge, Policies: s.policies, Self: self})
}

// fleetPassKey returns the key that signs fleet passes. It is empty outside a fleet, and before the first contact with
// it. Edges with signed links derive another key than edges that anyone may watch. Otherwise any viewer of an open edge
// would get a pass for the signed ones.
func (s *Server) fleetPassKey() signedlink.Key {
	if s.fleet == nil || s.fleet.Key() == "" {
		return ""
	}
	if s.signsLinks() {
		return signedlink.Key("signed " + s.fleet.Key())
	}
	return signedlink.Key("open " + s.fleet.Key())
}

// fleetPassContextKey is the context key that marks a request with a valid fleet pass.
type fleetPassContextKey struct{}

// hasFleetPass reports whether another edge of the fleet sent the request's page here. The page's site then needs no
// --allow-origin.
func hasFleetPass(r *http.Request) bool {
	return r.Context().Value(fleetPassContextKey{}) != nil
}

// serveFleetView serves /api/v1/fleet.
func (s *Server) serveFleetView(w http.ResponseWriter, _ *http.Request) {
	if s.fleet == nil {
		http.Error(w, "this edge is in no fleet: start it with --fleet or --fleet-listen", http.StatusNotFound)
		return
	}
	writeJSON(w, s.fleet.View())
}

// fleetEdge is a transport.Edge whose sessions also send the list of the fleet's edges. Outside a fleet it changes
// nothing.
type fleetEdge struct {
	transport.Edge
	server *Server
}

// Open opens a session and, in a fleet, wraps it in a fleetSession.
func (e fleetEdge) Open(
	ctx context.Context, greeting transport.Greeting, wake func(),
) (transport.Session, *wire.Goodbye) {
	session, refusal := e.Edge.Open(ctx, greeting, wake)
	if refusal != nil || e.server.fleet == nil {
		return session, refusal
	}

	viewerPass, _ := passFrom(ctx)
	return &fleetSession{
		Session: session,
		server:  e.server,
		pass:    signedlink.Pass{Video: greeting.Hello.Video, Expires: viewerPass.Expires},
		wake:    wake,
	}, nil
}

// fleetSession sends a wire.Edges message after the Welcome, and again whenever the last one is out of date.
type fleetSession struct {
	transport.Session
	server *Server
	// pass is what the fleet passes in the list allow. Its expiry is zero if the viewer came with no signed link.
	pass signedlink.Pass
	wake func() // tells the transport that Next may have a message

	welcomed bool // whether the Welcome has been sent
	// listValidity ends when the last list that was sent is out of date. It is nil before the first list.
	listValidity context.Context
	// cancelWake cancels the call of wake at the end of listValidity. It is nil before the first list.
	cancelWake func() bool
}

// Next returns the list of edges if one is due, and otherwise the wrapped session's next message.
func (s *fleetSession) Next(allowChunks bool) wire.Message {
	if s.welcomed && !s.hasCurrentList() {
		return s.nextEdgeList()
	}

	message := s.Session.Next(allowChunks)
	if _, ok := message.(*wire.Welcome); ok {
		s.welcomed = true
	}
	return message
}

// hasCurrentList reports whether the viewer has been sent a list of edges that still holds.
func (s *fleetSession) hasCurrentList() bool {
	return s.listValidity != nil && s.listValidity.Err() == nil
}

// nextEdgeList returns the current list of edges, each with a fleet pass in its address, and has the transport woken
// when the list is out of date.
func (s *fleetSession) nextEdgeList() *wire.Edges {
	edges, validity := s.server.fleet.Roster()
	s.listValidity = validity
	s.cancelWake = context.AfterFunc(validity, s.wake)

	pass := s.pass
	if pass.Expires.IsZero() {
		pass.Expires = time.Now().Add(fleetPassLifetime)
	}
	passPrefix := s.server.fleetPassKey().Sign(pass)
	for i := range edges {
		edges[i].URL += passPrefix
	}
	return &wire.Edges{List: edges}
}

// Close stops watching the list of edges, and closes the wrapped session.
func (s *fleetSession) Close() {
	if s.cancelWake != nil {
		s.cancelWake()
	}
	s.Session.Close()
}
