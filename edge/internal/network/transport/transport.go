// Package transport carries wire messages between viewers and an edge: over
// WebRTC data channels on one UDP port, or over the WebSocket that signals them.
package transport

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gorilla/websocket"
	"github.com/pion/ice/v4"

	"github.com/panotile/panotile/shared/wire"
)

const (
	defaultTimeout = 30 * time.Second
	// lastWords is how long a Goodbye may take to leave when the edge shuts down.
	lastWords = 500 * time.Millisecond
)

// The names of the links.
const (
	WebRTC    = "webrtc"
	WebSocket = "websocket"
)

// Edge is what viewers talk to.
type Edge interface {
	// Open answers a Hello with a session, or with the reason why not. The session
	// calls wake, which never blocks, when it may have something new to send.
	// ctx has the values of the request that opened the WebSocket; see Request.
	Open(ctx context.Context, hello *wire.Hello, link string, wake func()) (Session, *wire.Goodbye)
}

// Session is one viewer's dealings with the edge. Receive and Next run concurrently.
type Session interface {
	Receive(m wire.Message)
	// Next returns the message to send now, or nil. It returns a Chunk only if
	// chunks is set, and a message is valid until the next call. A Goodbye is the last.
	Next(chunks bool) wire.Message
	// End drops what is queued, and makes g the last message.
	End(g *wire.Goodbye)
	Close()
}

// Config sets up a Server.
type Config struct {
	Edge Edge
	UDP  net.PacketConn // the server takes it over
	// Advertised lists addresses that a NAT forwards to UDP.
	Advertised []netip.AddrPort
	// Origins lists the other sites whose pages may connect, like https://example.com.
	Origins []string
	// Invited, unless it is nil, admits a page whatever its site.
	Invited func(*http.Request) bool
	// Timeout ends a connection that is silent, unread or without a session, and
	// a WebRTC link that is dead or unread. Zero means 30 s.
	Timeout time.Duration
	Limits
}

// Server is the handler of wire.SocketPath.
type Server struct {
	Config
	udp      *batchSocket
	mux      *ice.UDPMuxDefault
	upgrader websocket.Upgrader
	ctx      context.Context
	cancel   context.CancelFunc

	door door
}

// NewServer starts reading the UDP socket.
func NewServer(cfg Config) *Server {
	cfg.Timeout = cmp.Or(cfg.Timeout, defaultTimeout)
	cfg.Limits = cfg.withDefaults(cfg.Timeout)
	socket := newBatchSocket(cfg.UDP)
	s := &Server{Config: cfg, udp: socket, mux: NewMux(socket), door: door{Limits: cfg.Limits, empty: make(chan struct{})}}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.upgrader = websocket.Upgrader{
		HandshakeTimeout: cfg.Timeout, WriteBufferSize: wire.MaxMessageBytes, WriteBufferPool: new(sync.Pool),
		CheckOrigin: func(*http.Request) bool { return true }, // ServeHTTP has, with a clearer refusal
	}
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !s.allowed(r) {
		http.Error(w, "pages of another site may not connect: embed /watch/ID in a frame, or start the edge with --allow-origin", http.StatusForbidden)
		return
	}
	// A page cannot read why a WebSocket was refused, so it is let in to be told.
	refusal, enters := s.door.enter(r.Header.Get("Origin") != "")
	if !enters {
		w.Header().Set("Retry-After", "5")
		http.Error(w, refusal.Text, http.StatusServiceUnavailable)
		return
	}
	defer s.door.leave(refusal)
	if ws, err := s.upgrader.Upgrade(w, r, nil); err == nil { // on failure it has answered
		newConnection(s, ws, r, refusal).serve()
	}
}

type requestKey struct{}

// Request returns the request that opened the WebSocket, from the context that
// Edge.Open is given. From any other it returns nil.
func Request(ctx context.Context) *http.Request {
	r, _ := ctx.Value(requestKey{}).(*http.Request)
	return r
}

// allowed admits the edge's own pages, listed sites, and programs, which name no origin.
func (s *Server) allowed(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	u, err := url.Parse(origin)
	return origin == "" || (err == nil && strings.EqualFold(u.Host, r.Host)) || (s.Invited != nil && s.Invited(r)) ||
		slices.ContainsFunc(s.Origins, func(o string) bool { return strings.EqualFold(o, origin) })
}

// Connections returns how many viewers have a WebSocket open.
func (s *Server) Connections() int { return s.door.count() }

// Drain turns newcomers away from now on, telling them to try again, and goes on
// serving the viewers that there are. The channel closes when the last has left.
func (s *Server) Drain() <-chan struct{} { return s.door.drain() }

// Close says Goodbye to every viewer, ends their connections and closes the UDP socket.
func (s *Server) Close() {
	s.door.lock()
	s.cancel()
	s.door.inside.Wait()
	_ = s.mux.Close()
}
