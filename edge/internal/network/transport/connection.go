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

// link is one way to reach a viewer. One pump at a time uses it.
type link interface {
	name() string
	// room reports whether the link takes a message now, and whether that may be
	// a chunk. It wakes the connection when a "no" may have changed.
	room() (messages, chunks bool)
	send(m wire.Message) error
	// idle tells the link that it had room for a chunk and there was none.
	idle()
	// flush waits until what was sent has left, or ctx ends.
	flush(ctx context.Context)
}

// connection is one WebSocket, the WebRTC peer that it signalled, and at most
// one session, on either of them.
type connection struct {
	server  *Server
	socket  *socket
	refusal *wire.Goodbye // if set, the answer to every offer and Hello
	limiter *rate.Limiter
	woken   chan struct{}
	unused  *time.Timer // runs while there is no session
	ctx     context.Context
	cancel  context.CancelFunc

	peer   *peer // belongs to the goroutine that reads the socket
	offers int

	mu      sync.Mutex // held while a message is handled, which keeps their order
	current *attachment
	greeted bool
}

// attachment is a session on a link, and the pump between them.
type attachment struct {
	session Session
	link    link
	stop    context.CancelFunc
	done    chan struct{}
}

func newConnection(s *Server, ws *websocket.Conn, r *http.Request, refusal *wire.Goodbye) *connection {
	c := &connection{
		server: s, socket: newSocket(ws, s.Timeout), refusal: refusal, woken: make(chan struct{}, 1),
		limiter: rate.NewLimiter(rate.Limit(s.MessagesPerSecond), 2*s.MessagesPerSecond),
	}
	c.ctx, c.cancel = context.WithCancel(context.WithValue(context.WithoutCancel(r.Context()), requestKey{}, r))
	patience := s.Timeout
	if refusal != nil {
		patience = min(patience, refusedStay)
	}
	c.unused = time.AfterFunc(patience, c.cancel)
	return c
}

// serve returns when the connection has ended and all that it held is released.
func (c *connection) serve() {
	defer context.AfterFunc(c.server.ctx, c.cancel)()
	var keeper sync.WaitGroup
	hungUp := make(chan struct{})
	keeper.Go(func() { c.keep(hungUp) })
	for {
		kind, data, err := c.socket.read()
		if err != nil {
			break
		}
		if kind == websocket.BinaryMessage {
			c.receive(c.socket, data)
		} else if c.ctx.Err() == nil {
			c.signal(data)
		}
	}
	close(hungUp)
	c.cancel()
	keeper.Wait()
	c.mu.Lock()
	c.detach()
	c.mu.Unlock()
	c.unused.Stop()
	if c.peer != nil {
		c.peer.close()
	}
}

// keep pings the viewer for as long as the connection lasts, then closes the socket.
func (c *connection) keep(hungUp <-chan struct{}) {
	tick := time.NewTicker(c.server.Timeout / 3)
	defer tick.Stop()
	for c.ctx.Err() == nil {
		select {
		case <-tick.C:
			go c.socket.ping() // it can wait behind a write, and closing must not
		case <-c.ctx.Done():
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), lastWords)
	defer cancel()
	defer context.AfterFunc(ctx, c.socket.abort)() // frees a write that holds up the lock
	if c.server.ctx.Err() != nil {
		c.sayGoodbye(ctx)
	}
	c.socket.close(ctx, hungUp)
}

func (c *connection) sayGoodbye(ctx context.Context) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if a := c.current; a != nil {
		a.session.End(closing)
		select {
		case <-a.done:
			a.link.flush(ctx)
		case <-ctx.Done():
		}
	}
}

func (c *connection) wake() {
	select {
	case c.woken <- struct{}{}:
	default:
	}
}

func (c *connection) signal(data []byte) {
	var s wire.Signal
	if !c.limiter.Allow() {
		c.cancel()
		return
	}
	err := json.Unmarshal(data, &s)
	if err == nil && s.Type != wire.SignalOffer {
		return
	}
	if err == nil {
		s.Type = wire.SignalAnswer
		s.SDP, err = c.answer(s.SDP)
	}
	if err != nil {
		s = wire.Signal{Type: wire.SignalError, Text: fmt.Sprintf("cannot answer the offer: %.200s", err)}
	}
	c.socket.signal(s)
}

// answer replaces the connection's peer with one for the offer.
func (c *connection) answer(offer string) (string, error) {
	if c.refusal != nil {
		return "", errors.New(c.refusal.Text)
	}
	if c.offers++; c.offers > MaxOffers {
		return "", fmt.Errorf("a connection may make %d", MaxOffers)
	}
	if c.peer != nil {
		c.peer.close()
		c.peer = nil
	}
	p, err := newPeer(c)
	if err != nil {
		return "", err
	}
	answer, err := p.answer(offer)
	if err != nil {
		p.close()
		return "", err
	}
	c.peer = p
	return answer, nil
}

// receive handles the bytes of one message from either link.
func (c *connection) receive(from link, data []byte) {
	m, err := wire.Parse(data)
	c.mu.Lock()
	defer c.mu.Unlock()
	hello, isHello := m.(*wire.Hello)
	cost := 1
	if isHello {
		cost = c.server.MessagesPerSecond / 10 // it may reach the origin
	}
	switch {
	case c.ctx.Err() != nil:
	case !c.limiter.AllowN(time.Now(), cost):
		c.refuse(from, &wire.Goodbye{Code: wire.Busy, Text: fmt.Sprintf("the player sent more than the edge's limit of %d messages a second", c.server.MessagesPerSecond)})
	case errors.Is(err, wire.ErrUnknown):
	case err != nil:
		c.refuse(from, &wire.Goodbye{Code: wire.BadRequest, Text: err.Error()})
	case isHello:
		c.open(from, hello)
	case c.current != nil && c.current.link == from:
		c.current.session.Receive(m)
	case !c.greeted:
		c.refuse(from, &wire.Goodbye{Code: wire.BadRequest, Text: "the first message must be a Hello"})
	} // otherwise it was under way when its session ended
}

// refuse ends the link's session, or tells a viewer that never had one why it gets none.
func (c *connection) refuse(from link, g *wire.Goodbye) {
	if c.current != nil && c.current.link == from {
		c.current.session.End(g)
	} else if !c.greeted {
		c.greeted = true
		_ = from.send(g) // a broken link is noticed by its reader
	}
}

func (c *connection) open(on link, hello *wire.Hello) {
	c.detach()
	c.greeted = true
	var session Session
	refusal := c.refusal
	if refusal == nil {
		session, refusal = c.server.Edge.Open(c.ctx, hello, on.name(), c.wake)
	}
	if refusal != nil {
		if messages, _ := on.room(); messages {
			_ = on.send(refusal) // a broken link is noticed by its reader
		}
		return
	}
	c.unused.Stop()
	// The pump outlives c.ctx, to send the Goodbye at shutdown.
	ctx, stop := context.WithCancel(context.Background())
	a := &attachment{session, on, stop, make(chan struct{})}
	c.current = a
	go func() {
		defer close(a.done)
		c.pump(ctx, a)
		session.Close()
		c.unused.Reset(c.server.Timeout)
	}()
}

// detach ends the current session, if any. The caller holds c.mu.
func (c *connection) detach() {
	if a := c.current; a != nil {
		a.stop()
		<-a.done
		c.current = nil
	}
}

// lost ends the session of a link that has failed. The other link is untouched.
func (c *connection) lost(l link) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.current != nil && c.current.link == l {
		c.detach()
	}
}

// pump takes a message from the session only when the link has room for it, so
// that until then it can be cancelled or overtaken.
func (c *connection) pump(ctx context.Context, a *attachment) {
	for ctx.Err() == nil {
		var m wire.Message
		messages, chunks := a.link.room()
		if messages {
			m = a.session.Next(chunks)
		}
		if m != nil {
			if _, last := m.(*wire.Goodbye); a.link.send(m) != nil || last {
				return
			}
			continue
		}
		if chunks {
			a.link.idle()
		}
		select {
		case <-c.woken:
		case <-ctx.Done():
		}
	}
}
