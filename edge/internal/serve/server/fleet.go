package server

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

// invitationLife is how long a list of edges works, unless the viewer's own link ends sooner.
const invitationLife = 24 * time.Hour

// prepareFleet comes before the parts that it adds to cfg for.
func (s *Server) prepareFleet(cfg *Config) (err error) {
	if cfg.Fleet.URL == "" {
		return nil
	}
	if cfg.Fleet.Dir == "" && cfg.Policy.StateDir != "" {
		cfg.Fleet.Dir = filepath.Join(cfg.Policy.StateDir, "fleet")
	}
	if s.fleet, err = fleet.New(cfg.Fleet, s.URL(), s.log); err == nil {
		cfg.Policy.Peers = s.fleet.Peers
	}
	return err
}

func (s *Server) joinFleet(cfg Config) error {
	if s.fleet == nil {
		return nil
	}
	self := fleet.Member{Cert: s.place.cert, Signed: s.key != ""}
	self.MaxViewers = cmp.Or(cfg.Limits.MaxViewers, transport.MaxConnections)
	s.onClose(s.fleet.Close)
	return s.fleet.Start(fleet.Edge{Live: s.edge, Policies: s.policies, Self: self})
}

// fleetKey signs the passes by which one edge sends a viewer to another. Edges that
// anyone may watch have another key than those with signed links, or they would open them.
func (s *Server) fleetKey() signedlink.Key {
	switch {
	case s.fleet == nil || s.fleet.Key() == "":
		return ""
	case s.key != "":
		return signedlink.Key("signed " + s.fleet.Key())
	}
	return signedlink.Key("open " + s.fleet.Key())
}

type invitedKey struct{}

// invited reports whether another edge sent the page here, which then needs no --allow-origin.
func invited(r *http.Request) bool { return r.Context().Value(invitedKey{}) != nil }

func (s *Server) fleetView(w http.ResponseWriter, _ *http.Request) {
	if s.fleet == nil {
		http.Error(w, "this edge is in no fleet: start it with --fleet or --fleet-listen", http.StatusNotFound)
		return
	}
	writeJSON(w, s.fleet.View())
}

// guide tells each session of the fleet's other edges.
type guide struct {
	transport.Edge
	s *Server
}

func (g guide) Open(ctx context.Context, hello *wire.Hello, link string, wake func()) (transport.Session, *wire.Goodbye) {
	session, refusal := g.Edge.Open(ctx, hello, link, wake)
	if refusal != nil || g.s.fleet == nil {
		return session, refusal
	}
	t, _ := ticketOf(ctx)
	return &guided{Session: session, s: g.s, pass: signedlink.Pass{Video: hello.Video, Expires: t.Expires}, wake: wake, stop: func() bool { return false }}, nil
}

type guided struct {
	transport.Session
	s        *Server
	pass     signedlink.Pass
	wake     func()
	welcomed bool
	told     context.Context // ends when the last list is out of date
	stop     func() bool
}

func (g *guided) Next(chunks bool) wire.Message {
	if !g.welcomed || g.told != nil && g.told.Err() == nil {
		m := g.Session.Next(chunks)
		if _, ok := m.(*wire.Welcome); ok {
			g.welcomed = true
		}
		return m
	}
	m, p := new(wire.Edges), g.pass
	m.List, g.told = g.s.fleet.Roster()
	g.stop = context.AfterFunc(g.told, g.wake)
	if p.Expires.IsZero() {
		p.Expires = time.Now().Add(invitationLife)
	}
	signed := g.s.fleetKey().Sign(p)
	for i := range m.List {
		m.List[i].URL += signed
	}
	return m
}

func (g *guided) Close() {
	g.stop()
	g.Session.Close()
}
