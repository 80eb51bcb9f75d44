package transport

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"github.com/panotile/panotile/shared/wire"
)

// The defaults of Limits, and the limits that are fixed.
const (
	MaxConnections    = 4096
	MaxHandshakes     = 512
	HandshakeTimeout  = 20 * time.Second
	MessagesPerSecond = 2000

	MaxOffers = 4 // on one connection
	// maxRefused bounds the pages that are let in only to hear why they cannot
	// stay, and refusedStay their time.
	maxRefused  = 256
	refusedStay = 5 * time.Second
)

// Limits protect the viewers that an edge has. A zero field takes its default.
type Limits struct {
	MaxViewers        int           // WebSockets at once
	MaxHandshakes     int           // WebRTC links that are opening at once
	HandshakeTimeout  time.Duration // for one of them to open
	MessagesPerSecond int           // from one viewer, in bursts of twice as many
}

func (l Limits) withDefaults(timeout time.Duration) Limits {
	return Limits{
		MaxViewers: cmp.Or(l.MaxViewers, MaxConnections), MaxHandshakes: cmp.Or(l.MaxHandshakes, MaxHandshakes),
		HandshakeTimeout:  cmp.Or(l.HandshakeTimeout, min(HandshakeTimeout, timeout)),
		MessagesPerSecond: cmp.Or(l.MessagesPerSecond, MessagesPerSecond),
	}
}

var closing = &wire.Goodbye{Code: wire.Closing, Text: "the edge is shutting down"}

// door counts connections and handshakes against the limits.
type door struct {
	Limits
	inside sync.WaitGroup
	empty  chan struct{} // closed once it drains and has no viewers

	mu                           sync.Mutex
	viewers, refused, handshakes int
	draining, locked             bool
}

// enter returns the reason, if any, why a newcomer gets no session. One who must
// enter to hear that may do so all the same. Whoever enters must leave.
func (d *door) enter(toHear bool) (refusal *wire.Goodbye, enters bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.locked:
		return closing, false
	case d.draining:
		refusal = closing
	case d.viewers >= d.MaxViewers:
		refusal = &wire.Goodbye{Code: wire.Busy, Text: fmt.Sprintf("the edge is full: it serves at most %d at once", d.MaxViewers)}
	}
	switch {
	case refusal == nil:
		d.viewers++
	case toHear && d.refused < maxRefused:
		d.refused++
	default:
		return refusal, false
	}
	d.inside.Add(1)
	return refusal, true
}

func (d *door) leave(refusal *wire.Goodbye) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if refusal != nil {
		d.refused--
	} else if d.viewers--; d.draining && d.viewers == 0 {
		close(d.empty)
	}
	d.inside.Done()
}

// shake takes a place for a handshake. done gives it up, and may be called again.
func (d *door) shake() (done func(), err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.handshakes >= d.MaxHandshakes {
		return nil, fmt.Errorf("the edge is at its limit of %d handshakes at once: use the WebSocket, or try again shortly", d.MaxHandshakes)
	}
	d.handshakes++
	return sync.OnceFunc(func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.handshakes--
	}), nil
}

func (d *door) count() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.viewers
}

func (d *door) drain() <-chan struct{} {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.draining && d.viewers == 0 {
		close(d.empty)
	}
	d.draining = true
	return d.empty
}

// lock lets nobody more in, so that inside can be waited for.
func (d *door) lock() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.locked = true
}
