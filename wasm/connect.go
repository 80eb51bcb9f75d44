//go:build js && wasm

package main

// This file keeps the player connected. A connection starts as a WebSocket, through which WebRTC is negotiated. The
// session runs on the data channels when they work, and on the WebSocket when they do not.

import "time"

const (
	// webRTCHeadStart is how long the data channels get to open before play starts on the WebSocket. Waiting for ICE
	// to fail would take many seconds. The session moves to the data channels if they open later.
	webRTCHeadStart = 600 * time.Millisecond

	// maxPingsWithoutLink is how many ping intervals a new connection may take to open. Intervals are counted, and not
	// seconds, because a hidden page's timers run late.
	maxPingsWithoutLink = 10

	// The delay before reconnecting doubles with each failure, from minReconnectDelay up to maxReconnectDelay.
	minReconnectDelay = 200 * time.Millisecond
	maxReconnectDelay = 2 * time.Second
	// maxBackoffDoublings keeps the doubled delay from overflowing.
	maxBackoffDoublings = 8
)

// webRTCRetryDelays are the delays before each new offer, once WebRTC has worked and then failed. With the first offer,
// these make the four that an edge allows on a connection.
var webRTCRetryDelays = []time.Duration{5 * time.Second, 30 * time.Second, 3 * time.Minute}

// stayConnected connects again whenever the connection is lost, until the video fails for good.
func (a *app) stayConnected() {
	for {
		a.connect()

		var failed bool
		var delay time.Duration
		a.withPlayer(func(now time.Duration) {
			failed = a.failure() != nil
			delay = a.handleDisconnection(now)
		})
		time.Sleep(delay)
		if failed {
			return
		}
	}
}

// handleDisconnection records the end of a connection, and chooses the edge for the next one. It returns how long to
// wait before connecting. The caller holds the lock.
func (a *app) handleDisconnection(now time.Duration) (delay time.Duration) {
	a.link = nil
	a.player.Disconnected(now)
	if !a.switchingEdge {
		a.roster.Lost()
	}
	a.switchingEdge = false

	// Each of the other edges is tried at once. The backoff starts when they have all failed.
	doublings := a.failedAttempts - a.roster.Others()
	a.failedAttempts++
	if doublings < 0 {
		return 0
	}
	return min(minReconnectDelay<<min(doublings, maxBackoffDoublings), maxReconnectDelay)
}

// connection is one WebSocket to an edge, with the WebRTC link that is negotiated through it. Only the goroutine of
// stayConnected uses it.
type connection struct {
	app          *app
	socket       *socket
	sessionEnded event

	webRTC *link // the link of the latest offer
	peer   *peer // the peer connection behind webRTC; nil if WebRTC is off or could not be set up

	// A timer is nil when it is not running.
	fallbackTimer <-chan time.Time // fires when WebRTC's head start is over
	retryTimer    <-chan time.Time // fires when it is time for a new offer
	retryDelays   []time.Duration  // the delays before the offers that are left
}

// connect connects to the roster's current edge, and returns when that connection is of no more use.
func (a *app) connect() {
	sessionEnded := newEvent()
	url := socketURL(a.roster.Current().URL)
	socketLink := a.newLink("websocket", sessionEnded)
	socket, err := dial(url, socketLink, a.listen)
	if err != nil {
		return
	}
	defer socket.close()

	c := &connection{app: a, socket: socket, sessionEnded: sessionEnded, retryDelays: webRTCRetryDelays}
	c.offerWebRTC()
	defer c.closePeer()
	c.run()
}

// run keeps the session on the best link that works. It returns when the WebSocket is lost, the session ends, or no
// link opens in time.
func (c *connection) run() {
	var headStart time.Duration
	if c.peer != nil {
		headStart = webRTCHeadStart
	}
	pingTimer := time.NewTimer(c.app.nextPingDelay())
	defer pingTimer.Stop()

	pingsWithoutLink := 0
	for pingsWithoutLink < maxPingsWithoutLink {
		select {
		case <-c.socket.opened:
			c.fallbackTimer = time.After(headStart)
		case <-c.fallbackTimer:
			c.app.useLink(c.socket.link)
		case <-c.webRTC.opened:
			c.fallbackTimer = nil
			c.retryTimer = nil
			c.app.useLink(c.webRTC)
		case <-c.webRTC.lost:
			c.fallBackToSocket()
		case <-c.retryTimer:
			c.retryWebRTC()
		case <-c.socket.lost:
			return
		case <-c.sessionEnded:
			return
		case <-pingTimer.C:
			pingTimer.Reset(c.app.nextPingDelay())
			hasLink := c.app.ping()
			if !hasLink {
				pingsWithoutLink++
			}
		}
	}
}

// offerWebRTC makes a new WebRTC link, and starts to negotiate it. Without WebRTC, that link never opens.
func (c *connection) offerWebRTC() {
	c.webRTC = c.app.newLink("webrtc", c.sessionEnded)
	c.peer = nil
	if !c.app.opts.WebRTC {
		return
	}
	peer, err := newPeer(c.webRTC, c.app.listen)
	if err != nil {
		return
	}
	c.peer = peer
	go peer.negotiate(c.socket)
}

// fallBackToSocket moves the session to the WebSocket after the WebRTC link is lost. WebRTC is tried again only if it
// had been carrying the session.
func (c *connection) fallBackToSocket() {
	if !c.socket.isOpen() {
		return
	}
	previous := c.app.useLink(c.socket.link)
	if previous == c.webRTC {
		c.scheduleRetry()
	}
}

// retryWebRTC replaces the failed peer connection with a new one.
func (c *connection) retryWebRTC() {
	c.closePeer()
	c.offerWebRTC()
	c.retryDelays = c.retryDelays[1:]

	// An offer that leads nowhere causes no event, so the next retry is scheduled now, and cancelled if the link opens.
	c.scheduleRetry()
}

// scheduleRetry starts the timer for the next offer, if any offers are left.
func (c *connection) scheduleRetry() {
	if len(c.retryDelays) == 0 {
		c.retryTimer = nil
		return
	}
	c.retryTimer = time.After(c.retryDelays[0])
}

func (c *connection) closePeer() {
	if c.peer != nil {
		c.peer.close()
	}
}
