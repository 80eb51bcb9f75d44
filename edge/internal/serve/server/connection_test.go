package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"go.uber.org/goleak"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/wire"
)

// rawSocket opens the WebSocket, for tests that send what the client would not.
func rawSocket(t *testing.T, s *Server) *websocket.Conn {
	t.Helper()
	ws, resp, err := websocket.DefaultDialer.DialContext(bounded(t), "ws://"+s.Addr()+wire.SocketPath, nil)
	check(t, err)
	defer resp.Body.Close()
	t.Cleanup(func() { _ = ws.Close() })
	check(t, ws.SetReadDeadline(time.Now().Add(testTimeout)))
	return ws
}

// offer is a browser's, with the candidate lines given.
func offer(candidates string) wire.Signal {
	return wire.Signal{Type: wire.SignalOffer, SDP: strings.ReplaceAll(`v=0
o=- 1 2 IN IP4 127.0.0.1
s=-
t=0 0
a=group:BUNDLE 0
m=application 9 UDP/DTLS/SCTP webrtc-datachannel
c=IN IP4 0.0.0.0
`+candidates+`a=ice-ufrag:abcd
a=ice-pwd:abcdefghijklmnopqrstuvwx
a=fingerprint:sha-256 `+strings.Repeat("AB:", 31)+`AB
a=setup:actpass
a=mid:0
a=sctp-port:5000
`, "\n", "\r\n")}
}

func exchange(t *testing.T, ws *websocket.Conn, s wire.Signal) (reply wire.Signal) {
	t.Helper()
	check(t, ws.WriteJSON(s))
	check(t, ws.ReadJSON(&reply))
	return reply
}

func TestTheAnswerIsLiteAndNamesOnePortAndTheAdvertisedAddress(t *testing.T) {
	s, _ := serveVideo(t, testenv.VideoSpec{}, Config{Advertise: "127.0.0.9:4000"})
	reply := exchange(t, rawSocket(t, s), offer(""))
	named := map[string]bool{}
	for line := range strings.Lines(reply.SDP) {
		if strings.HasPrefix(line, "a=candidate:") {
			f := strings.Fields(line)
			named[f[2]+" "+net.JoinHostPort(f[4], f[5])] = true
		}
	}
	if !strings.Contains(reply.SDP, "a=ice-lite") || len(named) != 2 || !named["udp "+s.Addr()] ||
		!named["udp 127.0.0.9:4000"] {
		t.Errorf("the reply is %+v", reply)
	}
	if s.URL() != "http://127.0.0.9:4000" {
		t.Errorf("the address shown is %s", s.URL())
	}
}

func TestTheEdgeSendsNothingToAnAddressThatAViewerNames(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	named := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))(t)
	defer named.Close() //nolint:errcheck // only read
	s, _ := serveVideo(t, testenv.VideoSpec{}, Config{Timeout: 4 * time.Second})
	ws := rawSocket(t, s)
	candidate := fmt.Sprintf("a=candidate:1 1 udp 2130706431 127.0.0.1 %d typ host\n",
		named.LocalAddr().(*net.UDPAddr).Port)
	if reply := exchange(t, ws, offer(candidate)); reply.Type != wire.SignalAnswer {
		t.Fatalf("the reply is %+v", reply)
	}
	eventually(t, "the idle handshake is reaped", func() bool { return s.Status().Connections == 0 })
	must(named.WriteTo([]byte("first"), named.LocalAddr()))(t)
	buf := make([]byte, 1500)
	if n := must(named.Read(buf))(t); string(buf[:n]) != "first" {
		t.Errorf("the named address was sent %x", buf[:n])
	}
}

func TestBadSignalsAreAnsweredAndLeaveTheSocketUsable(t *testing.T) {
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{})
	ws := rawSocket(t, s)
	check(t, ws.WriteJSON(wire.Signal{Type: "from a later release"}))
	check(t, ws.WriteMessage(websocket.BinaryMessage, []byte{200, 1, 2}))
	for _, frame := range []string{"{", `{"type":"offer"}`, `{"type":"offer","sdp":"x\nm=application 9"}`} {
		var reply wire.Signal
		check(t, ws.WriteMessage(websocket.TextMessage, []byte(frame)))
		check(t, ws.ReadJSON(&reply))
		if reply.Type != wire.SignalError || reply.Text == "" {
			t.Errorf("%s got %+v", frame, reply)
		}
	}
	for n := 3; n <= transport.MaxOffers+1; n++ {
		if reply := exchange(t, ws, offer("")); (reply.Type == wire.SignalAnswer) != (n <= transport.MaxOffers) {
			t.Errorf("offer %d got %+v", n, reply)
		}
	}
	check(t, ws.WriteMessage(websocket.BinaryMessage, wire.Append(nil, &wire.Hello{Version: 99, Video: video.ID})))
	if w, ok := readRaw(t, ws).(*wire.Welcome); !ok || w.Version != wire.Version {
		t.Errorf("a later player got %+v", w)
	}
}

func readRaw(t *testing.T, ws *websocket.Conn) wire.Message {
	t.Helper()
	_, data, err := ws.ReadMessage()
	check(t, err)
	return must(wire.Parse(data))(t)
}

func TestBrokenMessagesEndTheSessionWithTheReason(t *testing.T) {
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{})
	hello := wire.Append(nil, &wire.Hello{Version: wire.Version, Video: video.ID})
	for want, frames := range map[string][][]byte{
		"must be a Hello": {wire.Append(nil, &wire.Ping{})},
		"cut short":       {hello, hello[:2]},
		"has 0 bytes":     {{}},
		"16385 bytes":     {hello, make([]byte, wire.MaxMessageBytes+1)},
	} {
		ws := rawSocket(t, s)
		for _, frame := range frames {
			check(t, ws.WriteMessage(websocket.BinaryMessage, frame))
		}
		var last wire.Message
		for range frames {
			last = readRaw(t, ws)
		}
		if g, ok := last.(*wire.Goodbye); !ok || g.Code != wire.BadRequest || !strings.Contains(g.Text, want) {
			t.Errorf("want %q, got %+v", want, last)
		}
	}
	ws := rawSocket(t, s)
	_ = ws.WriteMessage(websocket.TextMessage, make([]byte, wire.MaxSignalBytes+1)) // the edge may hang up in mid-write
	if _, _, err := ws.ReadMessage(); err == nil {
		t.Error("an oversized frame was answered")
	}
}

func TestAFloodOfMessagesIsRefused(t *testing.T) {
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{})
	c := join(t, s, video, client.Options{WebSocket: true})
	for s.Status().Viewers > 0 && c.ctx.Err() == nil {
		c.send(&wire.Cancel{})
	}
	if g := await[*wire.Goodbye](c); g.Code != wire.Busy {
		t.Errorf("said %+v", g)
	}
}

func TestASilentViewerIsReaped(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{Timeout: 4 * time.Second})
	ws := rawSocket(t, s)
	hello := wire.Append(nil, &wire.Hello{Version: wire.Version, Video: video.ID})
	check(t, ws.WriteMessage(websocket.BinaryMessage, hello))
	readRaw(t, ws) // and no more, so that pings go unanswered
	eventually(t, "it is gone", func() bool {
		got := s.Status()
		return got.Viewers+got.Connections == 0
	})
}

func TestOnlyTheEdgesOwnAndListedPagesMayConnect(t *testing.T) {
	s, _ := serveVideo(t, testenv.VideoSpec{}, Config{AllowOrigins: []string{"https://Friend.example:443/"}})
	for origin, want := range map[string]int{
		s.URL(): http.StatusSwitchingProtocols, "https://friend.example": http.StatusSwitchingProtocols,
		"http://friend.example": http.StatusForbidden, "https://other.example": http.StatusForbidden,
		"http://127.0.0.1": http.StatusForbidden, "null": http.StatusForbidden,
	} {
		ws, resp, err := websocket.DefaultDialer.Dial("ws://"+s.Addr()+wire.SocketPath, http.Header{"Origin": {origin}})
		if err == nil {
			_ = ws.Close()
		}
		if resp == nil || resp.Body.Close() != nil || resp.StatusCode != want {
			t.Errorf("a page of %s got %v, %v; want %d", origin, resp, err, want)
		}
	}
}

func TestViewersWhoLeaveAtAnyStageLeaveNoGoroutine(t *testing.T) {
	testenv.Slow(t)
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{})
	join(t, s, video, client.Options{}).Close()
	eventually(t, "the first has left", func() bool { return s.Status().Connections == 0 })
	baseline := goleak.IgnoreCurrent()

	var viewers sync.WaitGroup
	for worker := range 8 {
		viewers.Go(func() {
			for i := worker; i < 200; i += 8 {
				if err := visit(bounded(t), s, i); err != nil {
					t.Errorf("viewer %d: %v", i, err)
				}
			}
		})
	}
	viewers.Wait()
	eventually(t, "all have left", func() bool { got := s.Status(); return got.Connections+got.Viewers == 0 })
	defer goleak.VerifyNone(t, baseline) // to name them, if the wait gives up
	eventually(t, "their goroutines have ended", func() bool { return goleak.Find(baseline) == nil })
}

// visit plays a little if i is even. Otherwise it vanishes somewhere in the ICE,
// DTLS or SCTP handshake, and only its WebSocket closes.
func visit(ctx context.Context, s *Server, i int) error {
	link := shaper.New(shaper.Link{Delay: 3 * time.Millisecond})
	conn, err := client.Dial(ctx, s.URL(), client.Options{WebSocket: true, WrapUDP: link.Wrap})
	if err != nil {
		return err
	}
	defer conn.Close()
	defer link.Set(shaper.Link{Loss: 1})
	if i%2 == 1 {
		ctx, cancel := context.WithTimeout(ctx, time.Duration(i/2)*time.Millisecond)
		defer cancel()
		_ = conn.Upgrade(ctx)
		return nil
	}
	err = errors.Join(
		conn.Upgrade(ctx),
		conn.Send(&wire.Hello{Version: wire.Version, Video: "clip"}),
		conn.Send(&wire.Request{Tiles: firstTiles(8)}),
	)
	if err != nil {
		return err
	}
	_, err = conn.Receive(ctx)
	return err
}
