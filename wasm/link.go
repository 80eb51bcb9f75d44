//go:build js && wasm

package main

import (
	"errors"
	"time"

	"github.com/panotile/panotile/player/roam"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// pingInterval is the time between pings to an edge that is not in a fleet.
	pingInterval = time.Second

	// maxUnansweredPings is how many pings in a row may bring no message at all before a link counts as dead. Pings
	// are counted, and not seconds, because a hidden page's timers run late.
	maxUnansweredPings = 4
)

// link is one way to exchange messages with the edge: a WebSocket, or a pair of WebRTC data channels.
type link struct {
	id   uint32       // marks this link's messages in the inbox
	name string       // the transport's name in the statistics
	send func([]byte) // sends one message; nil for a WebRTC link that could not be set up

	opened       event // the link can carry messages
	lost         event // this link has failed, though another one to the same edge may work
	sessionEnded event // the whole connection is to be closed; shared by all of its links

	unansweredPings int // pings sent since the last message arrived; guarded by app.mu
}

// event is a notification that stays pending until it is received. Make it with newEvent.
type event chan struct{}

func newEvent() event {
	return make(event, 1)
}

// notify makes the event pending, if it is not already. It never blocks, so a browser callback may call it.
func (e event) notify() {
	select {
	case e <- struct{}{}:
	default:
	}
}

// newLink returns a link with a new ID. The caller attaches it to a socket or a peer.
func (a *app) newLink(name string, sessionEnded event) *link {
	a.lastLinkID++
	return &link{
		id:           a.lastLinkID,
		name:         name,
		opened:       newEvent(),
		lost:         newEvent(),
		sessionEnded: sessionEnded,
	}
}

// useLink moves the session to a link. It returns the link that carried the session before, or nil.
func (a *app) useLink(next *link) (previous *link) {
	a.withPlayer(func(now time.Duration) {
		previous = a.link
		if previous == next {
			return
		}
		a.link = next
		a.transport = next.name
		a.player.Connected(now)
	})
	return previous
}

// nextPingDelay returns the time until the next ping. With other edges to fail over to, the fleet's interval applies.
func (a *app) nextPingDelay() time.Duration {
	if a.roster.Others() > 0 {
		return roam.PingEvery
	}
	return pingInterval
}

// ping sends a ping on the link in use, and gives the link up if it has been silent for too long. It reports whether a
// link is in use.
func (a *app) ping() (hasLink bool) {
	a.withPlayer(func(now time.Duration) {
		hasLink = a.link != nil
		if !hasLink {
			return
		}
		a.link.unansweredPings++
		if a.link.unansweredPings > maxUnansweredPings {
			a.abandonLink()
		}
		a.send(&wire.Ping{Token: uint64(now)})
	})
	return hasLink
}

// abandonLink gives up the link in use. If there are other edges, it ends the whole connection so that the next edge is
// tried. Otherwise the session may still fall back from WebRTC to the WebSocket. The caller holds the lock.
func (a *app) abandonLink() {
	if a.roster.Others() > 0 {
		a.link.sessionEnded.notify()
		return
	}
	a.link.lost.notify()
}

// receive passes a message to the player, unless it came on a link that is not in use. The caller holds the lock.
func (a *app) receive(now time.Duration, linkID uint32, data []byte) {
	current := a.link
	if current == nil || current.id != linkID {
		return
	}
	current.unansweredPings = 0

	msg, err := wire.Parse(data)
	if errors.Is(err, wire.ErrUnknown) {
		return // a later version of the protocol may add types of message
	}
	if err != nil {
		current.sessionEnded.notify()
		return
	}

	a.player.Receive(now, msg)
	switch msg := msg.(type) {
	case *wire.Edges:
		a.updateRoster(msg)
	case *wire.Welcome:
		a.failedAttempts = 0
	case *wire.Goodbye:
		current.sessionEnded.notify()
	}
}
