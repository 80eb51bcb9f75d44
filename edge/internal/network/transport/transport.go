// Package transport carries wire messages between viewers and an edge: over WebRTC data channels on one UDP port, or
// over the WebSocket that signals them.
//
// A Server makes a connection of each WebSocket that admission control lets in. A connection has up to two links, the
// WebSocket itself and a WebRTC peer connection. It has at most one Session, on the link that brought the last Hello.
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
	// defaultTimeout is the default of Config.Timeout.
	defaultTimeout = 30 * time.Second
	// retryAfterSeconds is the Retry-After header for a client that is refused because the edge is full or draining.
	retryAfterSeconds = "5"
)

// The names of the links.
const (
	WebRTC    = "webrtc"
	WebSocket = "websocket"
)

// Greeting is how a viewer asks for a session.
type Greeting struct {
	Hello wire.Hello
	// Accept is the one that came before the Hello on the same link. It is zero if none did.
	Accept wire.Accept
	// Link is WebRTC or WebSocket.
	Link string
}

// Edge is the application that viewers talk to through a Server.
type Edge interface {
	// Open answers a greeting with a session, or with the reason why not. The session calls wake, which never blocks,
	// when it may have something new to send. ctx has the values of the HTTP request that opened the WebSocket, and
	// Request returns that request itself.
	Open(ctx context.Context, greeting Greeting, wake func()) (Session, *wire.Goodbye)
}

// Session is the edge's side of one viewer's exchange of messages. Receive and Next run concurrently.
type Session interface {
	// Receive handles a message from the viewer.
	Receive(message wire.Message)
	// Next returns the message to send now, or nil. It returns a Chunk only if chunks is set. A message is valid
	// until the next call, and a Goodbye is the last.
	Next(chunks bool) wire.Message
	// End drops what is queued, and makes goodbye the last message.
	End(goodbye *wire.Goodbye)
	// Close releases the session. It is called once, after the last call of Next.
	Close()
}

// Config sets up a Server.
type Config struct {
	Edge Edge
	// UDP is the socket that all WebRTC links share. The server takes it over, and closes it.
	UDP net.PacketConn
	// Advertised lists addresses that a NAT forwards to UDP.
	Advertised []netip.AddrPort
	// Origins lists the other sites whose pages may connect, like https://example.com.
	Origins []string
	// AllowAnyOrigin, unless it is nil, reports whether a page may connect whatever its site.
	AllowAnyOrigin func(*http.Request) bool
	// Timeout ends a connection that is silent, unread or without a session for so long, and a WebRTC link that is
	// dead or unread. Zero means 30 s.
	Timeout time.Duration
	Limits
}

// Server is the HTTP handler of wire.SocketPath.
type Server struct {
	Config
	udp       *batchSocket
	mux       *ice.UDPMuxDefault // shares udp among the WebRTC links
	upgrader  websocket.Upgrader
	admission admission

	ctx    context.Context // ends with Close
	cancel context.CancelFunc
}

// NewServer returns a server, which starts to read the UDP socket at once.
func NewServer(cfg Config) *Server {
	cfg.Timeout = cmp.Or(cfg.Timeout, defaultTimeout)
	cfg.Limits = cfg.withDefaults(cfg.Timeout)

	udp := newBatchSocket(cfg.UDP)
	ctx, cancel := context.WithCancel(context.Background())
	return &Server{
		Config: cfg,
		udp:    udp,
		mux:    NewMux(udp),
		upgrader: websocket.Upgrader{
			HandshakeTimeout: cfg.Timeout,
			WriteBufferSize:  wire.MaxMessageBytes,
			WriteBufferPool:  new(sync.Pool),
			// ServeHTTP checks the origin itself, to give a clearer refusal.
			CheckOrigin: func(*http.Request) bool { return true },
		},
		admission: admission{limits: cfg.Limits, drained: make(chan struct{})},
		ctx:       ctx,
		cancel:    cancel,
	}
}

// ServeHTTP upgrades a request to a WebSocket, and serves the connection until it ends.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !s.originAllowed(r) {
		const text = "pages of another site may not connect: " +
			"embed /watch/ID in a frame, or start the edge with --allow-origin"
		http.Error(w, text, http.StatusForbidden)
		return
	}

	fromPage := r.Header.Get("Origin") != ""
	refusal, admitted := s.admission.admit(fromPage)
	if !admitted {
		w.Header().Set("Retry-After", retryAfterSeconds)
		http.Error(w, refusal.Text, http.StatusServiceUnavailable)
		return
	}
	defer s.admission.release(refusal)

	ws, err := s.upgrader.Upgrade(w, r, nil)
	if err != nil {
		return // Upgrade has answered the request
	}
	conn := newConnection(s, ws, r, refusal)
	conn.serve()
}

// originAllowed reports whether a request comes from a program, from one of the edge's own pages, from an invited
// page, or from a listed site.
func (s *Server) originAllowed(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	if origin == "" {
		return true // only pages name an origin
	}
	originURL, err := url.Parse(origin)
	if err == nil && strings.EqualFold(originURL.Host, r.Host) {
		return true
	}
	if s.AllowAnyOrigin != nil && s.AllowAnyOrigin(r) {
		return true
	}
	return slices.ContainsFunc(s.Origins, func(listed string) bool {
		return strings.EqualFold(listed, origin)
	})
}

// requestKey is the context key of the request that opened a WebSocket.
type requestKey struct{}

// Request returns the request that opened the WebSocket, from the context that Edge.Open is given. From any other
// context it returns nil.
func Request(ctx context.Context) *http.Request {
	r, _ := ctx.Value(requestKey{}).(*http.Request)
	return r
}

// Connections returns how many viewers have a WebSocket open.
func (s *Server) Connections() int {
	return s.admission.viewerCount()
}

// Drain refuses new viewers from now on, telling them to try again, and goes on serving those that are connected.
// The channel closes when the last of them has left.
func (s *Server) Drain() <-chan struct{} {
	return s.admission.drain()
}

// Close sends a Goodbye to every viewer, ends their connections and closes the UDP socket.
func (s *Server) Close() {
	s.admission.close()
	s.cancel()
	s.admission.connections.Wait()
	_ = s.mux.Close()
}
