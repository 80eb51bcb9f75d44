// This file has the life of one viewer's connection: reading its WebSocket, keeping it alive, answering its WebRTC
// offers, and shutting it down. The session that it carries is in session.go.

package transport

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/time/rate"

	"github.com/panotile/panotile/shared/wire"
)

const (
	// closeTimeout is how long an orderly close may take, with the Goodbye that is sent when the edge shuts down.
	closeTimeout = 500 * time.Millisecond
	// pingsPerTimeout is how often a viewer is pinged within Config.Timeout, so that one late pong does not end it.
	pingsPerTimeout = 3
	// messageBurstSeconds is how many seconds' worth of its message rate a viewer may send at once.
	messageBurstSeconds = 2
)

// connection is one WebSocket, the WebRTC link that it signalled, and at most one session, on either of them.
type connection struct {
	server  *Server
	socket  *webSocketLink
	refusal *wire.Goodbye // if set, the answer to every offer and Hello
	limiter *rate.Limiter // of the viewer's messages and signals, on both links together
	wakeups chan struct{} // holds a token when the send loop may have something to do
	// noSessionTimer runs while there is no session, and ends the connection when it fires.
	noSessionTimer *time.Timer

	ctx    context.Context // ends when the connection begins to close
	cancel context.CancelFunc

	// These belong to the goroutine that reads the WebSocket.
	webRTC *webRTCLink // nil until an offer is answered
	offers int         // how many the viewer has made

	mu     sync.Mutex     // guards the fields below; held while a message is handled, which keeps their order
	active *activeSession // nil if there is none
	// greeted is set once the viewer has sent a Hello, or has been told why it gets no session.
	greeted bool
	// accepts has, for each link, the last Accept that came on it and that no Hello has used yet.
	accepts map[link]wire.Accept
}

// newConnection wraps the WebSocket that r opened. refusal is admission control's reason to give it no session, or nil.
func newConnection(server *Server, ws *websocket.Conn, r *http.Request, refusal *wire.Goodbye) *connection {
	messageRate := server.MessagesPerSecond
	c := &connection{
		server:  server,
		socket:  newWebSocketLink(ws, server.Timeout),
		refusal: refusal,
		limiter: rate.NewLimiter(rate.Limit(messageRate), messageBurstSeconds*messageRate),
		wakeups: make(chan struct{}, 1),
		accepts: map[link]wire.Accept{},
	}

	// The connection has the request's values, but not its lifetime.
	values := context.WithValue(context.WithoutCancel(r.Context()), requestKey{}, r)
	c.ctx, c.cancel = context.WithCancel(values)

	timeout := server.Timeout
	if refusal != nil {
		timeout = min(timeout, refusedPageTimeout)
	}
	c.noSessionTimer = time.AfterFunc(timeout, c.cancel)
	return c
}

// serve runs the connection. It returns when the connection has ended and all that it held is released.
func (c *connection) serve() {
	stopWatchingServer := context.AfterFunc(c.server.ctx, c.cancel)
	defer stopWatchingServer()

	readEnded := make(chan struct{})
	var background sync.WaitGroup
	background.Go(func() {
		c.pingUntilCancelled()
		c.closeSocket(readEnded)
	})

	c.readSocket()
	close(readEnded)
	c.cancel()
	background.Wait()

	c.mu.Lock()
	c.stopSession()
	c.mu.Unlock()

	c.noSessionTimer.Stop()
	if c.webRTC != nil {
		c.webRTC.close()
	}
}

// readSocket handles what comes on the WebSocket, until reading fails. Binary messages are the protocol's, and text
// messages are WebRTC signalling.
func (c *connection) readSocket() {
	for {
		messageType, data, err := c.socket.read()
		if err != nil {
			return
		}
		if messageType == websocket.BinaryMessage {
			c.handleMessage(c.socket, data)
		} else if c.ctx.Err() == nil {
			c.handleSignal(data)
		}
	}
}

// pingUntilCancelled pings the viewer for as long as the connection lasts.
func (c *connection) pingUntilCancelled() {
	ticker := time.NewTicker(c.server.Timeout / pingsPerTimeout)
	defer ticker.Stop()

	for c.ctx.Err() == nil {
		select {
		case <-ticker.C:
			go c.socket.ping() // a ping can wait behind a write, and closing must not
		case <-c.ctx.Done():
		}
	}
}

// closeSocket closes the WebSocket within closeTimeout. If the server is shutting down, it first sends the viewer a
// Goodbye. readEnded closes when the viewer has closed its end.
func (c *connection) closeSocket(readEnded <-chan struct{}) {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()

	// Aborting at the deadline frees a blocked write, which may be holding up c.mu.
	cancelAbort := context.AfterFunc(ctx, c.socket.abort)
	defer cancelAbort()

	if c.server.ctx.Err() != nil {
		c.sendShutdownGoodbye(ctx)
	}
	c.socket.close(ctx, readEnded)
}

// handleSignal answers a WebRTC offer, and ignores signals of any other type.
func (c *connection) handleSignal(data []byte) {
	withinRate := c.limiter.Allow()
	if !withinRate {
		c.cancel()
		return
	}

	var signal wire.Signal
	if err := json.Unmarshal(data, &signal); err != nil {
		c.rejectOffer(err)
		return
	}
	if signal.Type != wire.SignalOffer {
		return
	}

	answer, err := c.answerOffer(signal.SDP)
	if err != nil {
		c.rejectOffer(err)
		return
	}
	signal.Type = wire.SignalAnswer
	signal.SDP = answer
	c.socket.sendSignal(signal)
}

// rejectOffer tells the viewer why its offer gets no answer. The reason is cut short, as it may quote the offer.
func (c *connection) rejectOffer(reason error) {
	text := fmt.Sprintf("cannot answer the offer: %.200s", reason)
	c.socket.sendSignal(wire.Signal{Type: wire.SignalError, Text: text})
}

// answerOffer replaces the connection's WebRTC link with one for an SDP offer, and returns the SDP answer.
func (c *connection) answerOffer(offer string) (string, error) {
	if c.refusal != nil {
		return "", errors.New(c.refusal.Text)
	}
	c.offers++
	if c.offers > MaxOffers {
		return "", fmt.Errorf("a connection may make %d", MaxOffers)
	}

	if c.webRTC != nil {
		c.webRTC.close()
		c.webRTC = nil
	}

	webRTC, err := newWebRTCLink(c)
	if err != nil {
		return "", err
	}
	answer, err := webRTC.answer(offer)
	if err != nil {
		webRTC.close()
		return "", err
	}
	c.webRTC = webRTC
	return answer, nil
}
