package server

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// large is a video with n tiles of 1 MiB.
func large(n int) testenv.VideoSpec {
	return testenv.VideoSpec{Grid: sphere.Grid{Rows: 1, Cols: n}, Segments: 1, Qualities: 1, TileBytes: 1 << 20}
}

func warm(t *testing.T, s *Server, video *testenv.Video) {
	c := join(t, s, video, client.Options{WebSocket: true})
	c.finish(c.ask(wire.Request{Kind: track.Base}))
	c.finish(c.ask(wire.Request{Tiles: firstTiles(video.Manifest.Grid.Tiles())}))
	c.Close()
	eventually(t, "the first viewer has left", func() bool { return s.Status().Viewers == 0 })
}

func TestPingsAndUrgentFilesOvertakeALargeTile(t *testing.T) {
	for name, loss := range map[string]float64{"clean": 0, "lossy": 0.02} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			link := shaper.New(shaper.Link{Rate: 2e6, Delay: 5 * time.Millisecond, Loss: loss})
			s, video := serveVideo(t, large(1), Config{WrapUDP: link.Wrap})
			warm(t, s, video)
			c := join(t, s, video, client.Options{})
			tile := c.ask(wire.Request{Priority: 1, Tiles: []uint16{0}})
			await[*wire.Chunk](c)
			c.roundTrip()
			c.finish(c.ask(wire.Request{Kind: track.Base}))
			c.roundTrip()
			if len(c.whole[tile]) > 0 {
				t.Error("two pings and the base waited for the whole tile")
			}
			link.Set(shaper.Link{})
			c.finish(tile)
		})
	}
}

func TestASlowViewerThatTurnsAwayIsSentLittleMore(t *testing.T) {
	link := shaper.New(shaper.Link{Rate: 2e6, Delay: 10 * time.Millisecond})
	s, video := serveVideo(t, large(8), Config{WrapUDP: link.Wrap})
	warm(t, s, video)
	before := s.Status().SentBytes
	c := join(t, s, video, client.Options{})
	stale := c.ask(wire.Request{Tiles: firstTiles(8)})
	for c.bytes[stale] < 200<<10 {
		await[*wire.Chunk](c)
	}
	c.send(&wire.Cancel{ID: stale})
	c.finish(c.ask(wire.Request{Kind: track.Base, Priority: 1}))
	// What the edge handed over, whether or not it has arrived: a second of the link, at most.
	if extra := int(s.Status().SentBytes-before) - 200<<10; extra > 250<<10 {
		t.Errorf("%d bytes of 8 MiB were sent after the viewer turned away", extra)
	}
}

func TestAViewerThatNeverReadsHoldsLittleAndHoldsUpNobody(t *testing.T) {
	testenv.Slow(t)
	onBothLinks(t, func(t *testing.T, link client.Options) {
		s, video := serveVideo(t, large(32), Config{})
		warm(t, s, video)
		before := s.Status().SentBytes
		join(t, s, video, link).ask(wire.Request{Tiles: firstTiles(32)})
		eventually(t, "sending has begun", func() bool { return s.Status().SentBytes > before })

		other := join(t, s, video, client.Options{WebSocket: true})
		other.finish(other.ask(wire.Request{Tiles: firstTiles(32)}))
		// What does leave lies in the viewer's own buffers.
		if sent := s.Status().SentBytes - before - 32<<20; sent > 16<<20 {
			t.Errorf("%d bytes were handed to a viewer that reads none", sent)
		}
		check(t, s.Close())
	})
}

// tailDropper loses the next packet that ends a chunk, which is shorter than the full ones before it.
type tailDropper struct {
	net.PacketConn
	armed, dropped *atomic.Bool
	previous       int
}

func (d *tailDropper) ReadFrom(p []byte) (int, net.Addr, error) {
	for {
		n, from, err := d.PacketConn.ReadFrom(p)
		isTail := err == nil && n > 200 && n < d.previous && d.previous > 1000
		d.previous = n
		if !isTail || !d.armed.CompareAndSwap(true, false) {
			return n, from, err
		}
		d.dropped.Store(true)
	}
}

func TestTheLostTailOfABurstIsSentAgain(t *testing.T) {
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{})
	var armed, dropped atomic.Bool
	c := join(t, s, video, client.Options{WrapUDP: func(inner net.PacketConn) net.PacketConn {
		return &tailDropper{PacketConn: inner, armed: &armed, dropped: &dropped}
	}})
	armed.Store(true)
	for !dropped.Load() {
		c.finish(c.ask(wire.Request{Kind: track.Base})) // nothing follows it that could reveal the loss
	}
}

func TestWithUDPBlockedTheWebSocketCarriesOnAfterICEFails(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	const timeout = 4 * time.Second
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{
		WrapUDP: shaper.New(shaper.Link{Loss: 1}).Wrap, Timeout: timeout,
	})
	c := join(t, s, video, client.Options{WebSocket: true})
	ctx, cancel := context.WithTimeout(c.ctx, timeout*3/2)
	defer cancel()
	if err := c.Upgrade(ctx); err == nil || c.Transport() != transport.WebSocket {
		t.Fatalf("WebRTC opened through a blocked port: %v", err)
	}
	c.finish(c.ask(wire.Request{Tiles: firstTiles(8)}))
	if got := s.Status(); got.Viewers != 1 || got.Sessions != 1 {
		t.Errorf("status is %+v", got)
	}
}

func TestAHelloMovesTheSessionToItsLink(t *testing.T) {
	s, video, origin := serveRemote(t, testenv.VideoSpec{}, Config{})
	release := hold(origin)
	c := join(t, s, video, client.Options{WebSocket: true})
	early := c.ask(wire.Request{Kind: track.Base})
	c.roundTrip()
	check(t, c.Upgrade(c.ctx))
	c.hello()
	release()
	c.finish(c.ask(wire.Request{Kind: track.Base}))
	c.roundTrip()
	got := s.Status()
	if got.Viewers != 1 || got.Sessions != 2 || c.bytes[early] > 0 || c.Transport() != transport.WebRTC {
		t.Errorf("%d bytes came for the ended session; status is %+v", c.bytes[early], got)
	}
	c.Close()
	eventually(t, "closing the WebSocket has ended all", func() bool {
		got := s.Status()
		return got.Viewers+got.Connections == 0
	})
}

func TestAViewerWhoseUDPDiesIsReaped(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	link := shaper.New(shaper.Link{})
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{WrapUDP: link.Wrap, Timeout: 5 * time.Second})
	join(t, s, video, client.Options{})
	link.Set(shaper.Link{Loss: 1})
	eventually(t, "its session has ended", func() bool { return s.Status().Viewers == 0 })
}

func TestAViewerThatNeverReadsIsDropped(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	onBothLinks(t, func(t *testing.T, link client.Options) {
		t.Parallel()
		s, video := serveVideo(t, large(32), Config{Timeout: 4 * time.Second})
		join(t, s, video, link).ask(wire.Request{Tiles: firstTiles(32)})
		eventually(t, "its session has ended", func() bool { return s.Status().Viewers == 0 })
		if sent := s.Status().SentBytes; sent == 0 || sent > 16<<20 {
			t.Errorf("it was handed %d bytes", sent)
		}
	})
}

func TestLongMessagesAreRead(t *testing.T) {
	onBothLinks(t, func(t *testing.T, link client.Options) {
		s, video := serveVideo(t, testenv.VideoSpec{}, Config{})
		c := join(t, s, video, link)
		for _, tiles := range []int{252, 253, 1021, wire.MaxTiles} {
			c.send(&wire.Cancel{Tiles: firstTiles(tiles)})
			c.roundTrip()
		}
	})
}
