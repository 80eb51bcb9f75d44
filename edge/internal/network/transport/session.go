// This file joins a connection's links to its Session: it opens and ends the session, passes it the viewer's
// messages, and runs the loop that sends the session's own.

package transport

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/panotile/panotile/shared/wire"
)

// hellosPerSecond is how many Hellos a viewer may send each second, if it sends nothing else. A Hello is charged to
// the rate limiter as many messages, because it may reach the origin.
const hellosPerSecond = 10

// activeSession is a session, the link that it is on, and the send loop between them.
type activeSession struct {
	session Session
	link    link
	stop    context.CancelFunc // ends the send loop
	done    chan struct{}      // closed when the send loop has ended and the session is closed
}

// handleMessage handles the bytes of one message, from either link.
func (c *connection) handleMessage(from link, data []byte) {
	message, parseErr := wire.Parse(data)
	hello, isHello := message.(*wire.Hello)
	accept, isAccept := message.(*wire.Accept)

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() != nil {
		return
	}

	cost := 1
	if isHello {
		cost = c.server.MessagesPerSecond / hellosPerSecond
	}
	withinRate := c.limiter.AllowN(time.Now(), cost)

	switch {
	case !withinRate:
		const format = "the player sent more than the edge's limit of %d messages a second"
		c.refuse(from, &wire.Goodbye{Code: wire.Busy, Text: fmt.Sprintf(format, c.server.MessagesPerSecond)})
	case errors.Is(parseErr, wire.ErrUnknown):
		// A newer player may send kinds of message that this edge does not know. They are ignored.
	case parseErr != nil:
		c.refuse(from, &wire.Goodbye{Code: wire.BadRequest, Text: parseErr.Error()})
	case isAccept:
		c.accepts[from] = *accept
	case isHello:
		c.openSession(from, hello)
	case c.hasSessionOn(from):
		c.active.session.Receive(message)
	case !c.greeted:
		c.refuse(from, &wire.Goodbye{Code: wire.BadRequest, Text: "the first message must be a Hello"})
	default:
		// The message was under way when its session ended.
	}
}

// hasSessionOn reports whether there is a session, and it is on the given link. The caller holds c.mu.
func (c *connection) hasSessionOn(l link) bool {
	return c.active != nil && c.active.link == l
}

// refuse ends the session on a link, or tells a viewer that never had one why it gets none. The caller holds c.mu.
func (c *connection) refuse(from link, goodbye *wire.Goodbye) {
	if c.hasSessionOn(from) {
		c.active.session.End(goodbye)
		return
	}
	if !c.greeted {
		c.greeted = true
		_ = from.send(goodbye) // a broken link is noticed by its reader
	}
}

// openSession replaces the current session, if any, with one on the link that brought a Hello. The caller holds c.mu.
func (c *connection) openSession(on link, hello *wire.Hello) {
	c.stopSession()
	c.greeted = true

	greeting := Greeting{Hello: *hello, Accept: c.accepts[on], Link: on.name()}
	delete(c.accepts, on)

	if c.refusal != nil {
		sendRefusal(on, c.refusal)
		return
	}
	session, refusal := c.server.Edge.Open(c.ctx, greeting, c.wake)
	if refusal != nil {
		sendRefusal(on, refusal)
		return
	}
	c.noSessionTimer.Stop()

	// The send loop outlives c.ctx, to send the Goodbye at shutdown.
	ctx, stop := context.WithCancel(context.Background())
	active := &activeSession{session: session, link: on, stop: stop, done: make(chan struct{})}
	c.active = active
	go func() {
		defer close(active.done)
		c.sendLoop(ctx, active)
		session.Close()
		c.noSessionTimer.Reset(c.server.Timeout)
	}()
}

// sendRefusal answers a Hello with a Goodbye, if the link has room for one.
func sendRefusal(on link, refusal *wire.Goodbye) {
	hasRoom, _ := on.canSend()
	if hasRoom {
		_ = on.send(refusal) // a broken link is noticed by its reader
	}
}

// stopSession ends the current session, if any, with no Goodbye, and waits until it is closed. The caller holds c.mu.
func (c *connection) stopSession() {
	if c.active == nil {
		return
	}
	c.active.stop()
	<-c.active.done
	c.active = nil
}

// onLinkClosed ends the session of a link that has closed or failed. A session on the other link is untouched.
func (c *connection) onLinkClosed(closed link) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.accepts, closed)
	if c.hasSessionOn(closed) {
		c.stopSession()
	}
}

// sendShutdownGoodbye ends the current session, if any, and waits until its Goodbye has left or ctx ends.
func (c *connection) sendShutdownGoodbye(ctx context.Context) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.active == nil {
		return
	}

	c.active.session.End(shutdownGoodbye)
	select {
	case <-c.active.done:
		c.active.link.flush(ctx)
	case <-ctx.Done():
	}
}

// sendLoop moves messages from a session to its link, until a Goodbye is sent, the link fails or ctx ends. It takes a
// message only when the link has room for it, so that until then the message can be cancelled or overtaken.
func (c *connection) sendLoop(ctx context.Context, active *activeSession) {
	for ctx.Err() == nil {
		var message wire.Message
		roomForMessage, roomForChunk := active.link.canSend()
		if roomForMessage {
			message = active.session.Next(roomForChunk)
		}

		if message == nil {
			if roomForChunk {
				active.link.markAppLimited()
			}
			c.waitForWake(ctx)
			continue
		}

		_, isGoodbye := message.(*wire.Goodbye)
		err := active.link.send(message)
		if err != nil || isGoodbye {
			return
		}
	}
}

// wake makes the send loop look again for a message and for room. It never blocks.
func (c *connection) wake() {
	select {
	case c.wakeups <- struct{}{}:
	default:
	}
}

func (c *connection) waitForWake(ctx context.Context) {
	select {
	case <-c.wakeups:
	case <-ctx.Done():
	}
}
