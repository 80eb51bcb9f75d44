package transport

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"github.com/panotile/panotile/shared/wire"
)

// The defaults of the fields of Limits. DefaultMaxViewers is the default of MaxViewers.
const (
	DefaultMaxViewers        = 4096
	DefaultMaxHandshakes     = 512
	DefaultHandshakeTimeout  = 20 * time.Second
	DefaultMessagesPerSecond = 2000
)

// The limits that have no setting.
const (
	// MaxOffers is how many WebRTC offers one connection may make.
	MaxOffers = 4

	// A page cannot read why its WebSocket was refused, so it is admitted just to be told. maxRefusedPages bounds the
	// number of such connections, and refusedPageTimeout the time that each lasts.
	maxRefusedPages    = 256
	refusedPageTimeout = 5 * time.Second
)

// Limits protect the viewers that an edge already has from overload. A zero field takes its default.
type Limits struct {
	MaxViewers        int           // WebSockets at once
	MaxHandshakes     int           // WebRTC links that are opening at once
	HandshakeTimeout  time.Duration // for one WebRTC link to open
	MessagesPerSecond int           // from one viewer, in bursts of twice as many
}

// withDefaults fills in the zero fields. The default time for a handshake is never more than the server's timeout.
func (l Limits) withDefaults(timeout time.Duration) Limits {
	return Limits{
		MaxViewers:        cmp.Or(l.MaxViewers, DefaultMaxViewers),
		MaxHandshakes:     cmp.Or(l.MaxHandshakes, DefaultMaxHandshakes),
		HandshakeTimeout:  cmp.Or(l.HandshakeTimeout, min(DefaultHandshakeTimeout, timeout)),
		MessagesPerSecond: cmp.Or(l.MessagesPerSecond, DefaultMessagesPerSecond),
	}
}

// shutdownGoodbye is sent to new viewers while the server drains, and to all viewers when it closes.
var shutdownGoodbye = &wire.Goodbye{Code: wire.Closing, Text: "the edge is shutting down"}

// admission is the server's admission control. It counts connections and WebRTC handshakes against the limits.
type admission struct {
	limits      Limits
	connections sync.WaitGroup // all that were admitted and are not yet released
	drained     chan struct{}  // closed once the server is draining and has no viewers

	mu           sync.Mutex // guards the fields below
	viewers      int        // connections that may have a session
	refusedPages int        // connections that were admitted only to be told why they get no session
	handshakes   int        // WebRTC links that are opening
	draining     bool
	closed       bool
}

// admit decides on a new connection. refusal is the reason, if there is one, why the connection gets no session. A
// connection from a page may be admitted even then, to be told the reason. If admitted is set, the caller must call
// release with the same refusal.
func (a *admission) admit(fromPage bool) (refusal *wire.Goodbye, admitted bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed {
		return shutdownGoodbye, false
	}

	refusal = a.reasonToRefuse()
	switch {
	case refusal == nil:
		a.viewers++
	case fromPage && a.refusedPages < maxRefusedPages:
		a.refusedPages++
	default:
		return refusal, false
	}
	a.connections.Add(1)
	return refusal, true
}

// reasonToRefuse returns why the server takes no more viewers, or nil if it does. The caller holds a.mu.
func (a *admission) reasonToRefuse() *wire.Goodbye {
	if a.draining {
		return shutdownGoodbye
	}
	if a.viewers >= a.limits.MaxViewers {
		text := fmt.Sprintf("the edge is full: it serves at most %d at once", a.limits.MaxViewers)
		return &wire.Goodbye{Code: wire.Busy, Text: text}
	}
	return nil
}

// release counts the end of a connection. refusal is what admit returned for it.
func (a *admission) release(refusal *wire.Goodbye) {
	a.mu.Lock()
	defer a.mu.Unlock()

	if refusal != nil {
		a.refusedPages--
	} else {
		a.viewers--
		if a.draining && a.viewers == 0 {
			close(a.drained)
		}
	}
	a.connections.Done()
}

// beginHandshake takes one of the slots for WebRTC handshakes. end frees the slot, and may be called more than once.
func (a *admission) beginHandshake() (end func(), err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.handshakes >= a.limits.MaxHandshakes {
		return nil, fmt.Errorf("the edge is at its limit of %d handshakes at once: "+
			"use the WebSocket, or try again shortly", a.limits.MaxHandshakes)
	}

	a.handshakes++
	return sync.OnceFunc(func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.handshakes--
	}), nil
}

func (a *admission) viewerCount() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.viewers
}

// drain refuses sessions to new connections from now on. The channel closes when no viewer is left.
func (a *admission) drain() <-chan struct{} {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.draining && a.viewers == 0 {
		close(a.drained)
	}
	a.draining = true
	return a.drained
}

// close admits no more connections of any kind, which makes it safe to wait for a.connections.
func (a *admission) close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
}
