package transport_test

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/wire"
)

// testTimeout only keeps a broken test from hanging.
const testTimeout = time.Minute

// echo is an edge whose sessions answer pings. The revision in its Welcome is the rendition that the viewer accepts.
type echo struct{ opened func(context.Context) }

type echoSession struct {
	wake  func()
	mu    sync.Mutex
	queue []wire.Message
}

func (e echo) Open(ctx context.Context, greeting transport.Greeting, wake func()) (transport.Session, *wire.Goodbye) {
	if e.opened != nil {
		e.opened(ctx)
	}
	welcome := &wire.Welcome{Revision: manifest.Hash(greeting.Accept.Rendition)}
	return &echoSession{wake: wake, queue: []wire.Message{welcome}}, nil
}

func (s *echoSession) post(m wire.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue = append(s.queue, m)
	s.wake()
}

func (s *echoSession) Receive(m wire.Message) {
	if _, ok := m.(*wire.Ping); ok {
		s.post(&wire.Pong{})
	}
}

func (s *echoSession) Next(bool) (m wire.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) > 0 {
		m, s.queue = s.queue[0], s.queue[1:]
	}
	return m
}

func (s *echoSession) End(g *wire.Goodbye) { s.post(g) }
func (*echoSession) Close()                {}

type rig struct {
	*transport.Server
	t   *testing.T
	ctx context.Context
	url string
}

type siteKey struct{}

func newRig(t *testing.T, edge echo, limits transport.Limits) *rig {
	t.Parallel()
	udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	r := &rig{t: t}
	r.check(err)
	r.Server = transport.NewServer(transport.Config{Edge: edge, UDP: udp, Limits: limits})
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		r.ServeHTTP(w, req.WithContext(context.WithValue(req.Context(), siteKey{}, "from the site")))
	}))
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	t.Cleanup(func() { cancel(); r.Close(); site.Close() })
	r.ctx, r.url = ctx, site.URL
	return r
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) eventually(what string, holds func() bool) {
	r.t.Helper()
	for ; !holds(); time.Sleep(2 * time.Millisecond) {
		if r.ctx.Err() != nil {
			r.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func ask[Reply wire.Message](r *rig, c *client.Conn, m wire.Message) Reply {
	r.t.Helper()
	r.check(c.Send(m))
	got, err := c.Receive(r.ctx)
	r.check(err)
	reply, ok := got.(Reply)
	if !ok {
		r.t.Fatalf("a %T was answered with %T %+v", m, got, got)
	}
	return reply
}

func (r *rig) join(options client.Options) *client.Conn {
	r.t.Helper()
	c := r.dial(options)
	ask[*wire.Welcome](r, c, &wire.Hello{})
	return c
}

// page connects as a browser does, and returns the answer to its Hello.
func (r *rig) page(query string) (*websocket.Conn, wire.Message) {
	r.t.Helper()
	ws, resp, err := websocket.DefaultDialer.DialContext(
		r.ctx,
		"ws"+strings.TrimPrefix(r.url, "http")+query,
		http.Header{"Origin": {r.url}},
	)
	r.check(err)
	defer resp.Body.Close()
	r.t.Cleanup(func() { _ = ws.Close() })
	r.check(ws.WriteMessage(websocket.BinaryMessage, wire.Append(nil, &wire.Hello{})))
	_, data, err := ws.ReadMessage()
	r.check(err)
	m, err := wire.Parse(data)
	r.check(err)
	return ws, m
}

// wantRefused checks that programs and pages alike are given the reason.
func (r *rig) wantRefused(code wire.Code, reason string) {
	r.t.Helper()
	_, err := client.Dial(r.ctx, r.url, client.Options{})
	if err == nil || !strings.Contains(err.Error(), "503") || !strings.Contains(err.Error(), reason) {
		r.t.Errorf("a program got %v", err)
	}
	ws, m := r.page("")
	if g, ok := m.(*wire.Goodbye); !ok || g.Code != code || !strings.Contains(g.Text, reason) {
		r.t.Errorf("a page's Hello got %+v", m)
	}
	var reply wire.Signal
	r.check(ws.WriteJSON(wire.Signal{Type: wire.SignalOffer}))
	r.check(ws.ReadJSON(&reply))
	if reply.Type != wire.SignalError || !strings.Contains(reply.Text, reason) {
		r.t.Errorf("a page's offer got %+v", reply)
	}
}

func TestAFullEdgeTurnsNewcomersAwayAndServesTheRest(t *testing.T) {
	r := newRig(t, echo{}, transport.Limits{MaxViewers: 2})
	first, second := r.join(client.Options{}), r.join(client.Options{WebSocket: true})
	r.wantRefused(wire.Busy, "at most 2")
	ask[*wire.Pong](r, first, &wire.Ping{})
	ask[*wire.Welcome](r, second, &wire.Hello{})
	second.Close()
	r.eventually("a place is free", func() bool { return r.Connections() == 1 })
	r.join(client.Options{})
}

func TestDrainingEndsWhenTheLastViewerLeaves(t *testing.T) {
	r := newRig(t, echo{}, transport.Limits{})
	c := r.join(client.Options{WebSocket: true})
	drained := r.Drain()
	r.wantRefused(wire.Closing, "shutting down")
	r.check(c.Upgrade(r.ctx))
	ask[*wire.Welcome](r, c, &wire.Hello{})
	select {
	case <-r.Drain():
		t.Fatalf("drained with %d viewers", r.Connections())
	default:
	}
	c.Close()
	select {
	case <-drained:
	case <-r.ctx.Done():
		t.Fatal("it never drained")
	}
}

func TestHandshakesAreLimitedInNumberAndTime(t *testing.T) {
	testenv.Slow(t)
	r := newRig(t, echo{}, transport.Limits{MaxHandshakes: 1, HandshakeTimeout: 3 * time.Second})
	upgrade := func(options client.Options, wait time.Duration) error {
		options.WebSocket = true
		c := r.join(options)
		ctx, cancel := context.WithTimeout(r.ctx, wait)
		defer cancel()
		err := c.Upgrade(ctx)
		if err != nil {
			ask[*wire.Pong](r, c, &wire.Ping{}) // the WebSocket still serves
		}
		return err
	}
	r.eventually("one handshake that hangs keeps another out", func() bool {
		err := upgrade(client.Options{WrapUDP: shaper.New(shaper.Link{Loss: 1}).Wrap}, 200*time.Millisecond)
		return strings.Contains(err.Error(), "limit of 1 handshakes")
	})
	for range 2 { // the one that hangs gives up its place, and so does one that opens
		r.eventually("a handshake succeeds", func() bool {
			time.Sleep(200 * time.Millisecond)
			return upgrade(client.Options{}, 3*time.Second) == nil
		})
	}
}

func TestTheRateOfMessagesIsASetting(t *testing.T) {
	r := newRig(t, echo{}, transport.Limits{MessagesPerSecond: 10})
	c := r.join(client.Options{})
	for range 1000 {
		r.check(c.Send(&wire.Cancel{}))
	}
	g := ask[*wire.Goodbye](r, c, &wire.Cancel{})
	if g.Code != wire.Busy || !strings.Contains(g.Text, "10 messages a second") {
		t.Errorf("it said %+v", g)
	}
}

func TestTheEdgeSeesTheRequestAndItsValues(t *testing.T) {
	seen := make(chan [2]any, 1)
	r := newRig(t, echo{func(ctx context.Context) {
		seen <- [2]any{transport.Request(ctx).URL.RawQuery, ctx.Value(siteKey{})}
	}}, transport.Limits{})
	r.page("/?key=1")
	if got := <-seen; got != [2]any{"key=1", "from the site"} {
		t.Errorf("it saw %v", got)
	}
}
