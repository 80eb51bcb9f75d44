//go:build js && wasm

package main

import (
	"errors"
	"time"

	"github.com/panotile/panotile/player/roam"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// webRTCGrace is how long the data channels get before play starts on the
	// WebSocket. It moves over if they open later.
	webRTCGrace = 600 * time.Millisecond
	// A link is dead after so many pings in a row bring no message at all. Pings
	// are counted, not seconds, because a hidden page's timers run late.
	pingEvery = time.Second
	deadAfter = 4
	openAfter = 10 // the same, for a WebSocket that has yet to open

	firstReconnect = 200 * time.Millisecond
	lastReconnect  = 2 * time.Second
)

// rtcRetries are the pauses before each new offer, once WebRTC has worked and then failed.
// With the first offer they make the four that an edge allows on a connection.
var rtcRetries = []time.Duration{5 * time.Second, 30 * time.Second, 3 * time.Minute}

// link is one way of exchanging messages with the edge.
type link struct {
	id         uint32
	name       string
	send       func([]byte)
	open, lost signal
	ended      signal // the session is over, whatever the link
	unanswered int    // guarded by app.mu
}

// signal is an event that is waited for once.
type signal chan struct{}

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func (a *app) newLink(name string, ended signal) *link {
	a.links++
	return &link{id: a.links, name: name, open: make(signal, 1), lost: make(signal, 1), ended: ended}
}

// stayConnected connects again whenever the connection is lost, until the video fails for good.
func (a *app) stayConnected() {
	for failed := false; !failed; {
		a.connect()
		var wait time.Duration
		a.do(func(now time.Duration) {
			a.link, failed = nil, a.failure() != nil
			a.player.Disconnected(now)
			if !a.moving {
				a.roster.Lost()
			}
			if round := a.attempts - a.roster.Others(); round >= 0 { // each of the others is tried at once
				wait = min(firstReconnect<<min(round, 8), lastReconnect)
			}
			a.attempts, a.moving = a.attempts+1, false
		})
		time.Sleep(wait)
	}
}

// connect runs one WebSocket, and the peer connection set up through it, until the socket is of no more use.
func (a *app) connect() {
	ended := make(signal, 1)
	socket, err := dial(socketOf(a.roster.Current().URL), a.newLink("websocket", ended), a.listen)
	if err != nil {
		return
	}
	defer socket.close()

	rtc, hangUp := a.offer(socket, ended)
	defer func() { hangUp() }()
	var grace time.Duration
	if rtc.send != nil {
		grace = webRTCGrace
	}

	var fallBack, retry <-chan time.Time
	retries := rtcRetries
	nextRetry := func() <-chan time.Time {
		if len(retries) == 0 {
			return nil
		}
		return time.After(retries[0])
	}
	pings := time.NewTimer(a.pingPause())
	defer pings.Stop()
	for waited := 0; waited < openAfter; {
		select {
		case <-socket.open:
			fallBack = time.After(grace)
		case <-fallBack:
			a.use(socket.link)
		case <-rtc.open:
			fallBack, retry = nil, nil
			a.use(rtc)
		case <-rtc.lost:
			if socket.isOpen() && a.use(socket.link) == rtc {
				retry = nextRetry()
			}
		case <-retry:
			hangUp()
			rtc, hangUp = a.offer(socket, ended)
			retries = retries[1:]
			retry = nextRetry() // an offer that leads nowhere raises no signal
		case <-socket.lost:
			return
		case <-ended:
			return
		case <-pings.C:
			if pings.Reset(a.pingPause()); !a.ping() {
				waited++
			}
		}
	}
}

// offer starts to open a WebRTC link through the socket. Without WebRTC, the link has no send and never opens.
func (a *app) offer(s *socket, ended signal) (l *link, hangUp func()) {
	l = a.newLink("webrtc", ended)
	if a.opts.WebRTC {
		if peer, err := newPeer(l, a.listen); err == nil {
			go peer.negotiate(s)
			return l, peer.close
		}
	}
	return l, func() {}
}

// use moves the session to a link, and returns the link that had it.
func (a *app) use(l *link) (previous *link) {
	a.do(func(now time.Duration) {
		if previous = a.link; previous != l {
			a.link, a.transport = l, l.name
			a.player.Connected(now)
		}
	})
	return previous
}

func (a *app) pingPause() time.Duration {
	if a.roster.Others() > 0 {
		return roam.PingEvery
	}
	return pingEvery
}

// ping checks on the link in use, and reports whether there is one.
func (a *app) ping() (connected bool) {
	a.do(func(now time.Duration) {
		if connected = a.link != nil; !connected {
			return
		}
		if a.link.unanswered++; a.link.unanswered > deadAfter && a.roster.Others() > 0 {
			a.link.ended.raise()
		} else if a.link.unanswered > deadAfter {
			a.link.lost.raise()
		}
		a.send(&wire.Ping{Token: uint64(now)})
	})
	return connected
}

// receive hands the player a message, if it is from the link in use.
func (a *app) receive(now time.Duration, from uint32, data []byte) {
	l := a.link
	if l == nil || l.id != from {
		return
	}
	l.unanswered = 0
	msg, err := wire.Parse(data)
	if err != nil {
		if !errors.Is(err, wire.ErrUnknown) {
			l.ended.raise()
		}
		return
	}
	a.player.Receive(now, msg)
	switch m := msg.(type) {
	case *wire.Edges:
		a.learn(m)
	case *wire.Welcome:
		a.attempts = 0
	case *wire.Goodbye:
		l.ended.raise()
	}
}
