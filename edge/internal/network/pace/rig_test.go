package pace

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/logging"
	"github.com/pion/sctp"

	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/shared/wire"
)

// The rig is pion's real SCTP at both ends of a shaped link, on synctest's clock.

const (
	chunkBytes = wire.MaxMessageBytes
	dtlsBytes  = 37
)

// end is one of two sockets joined in memory.
type end struct {
	net.PacketConn
	in, out chan []byte
	closed  <-chan struct{}
	pause   func()
}

// pauses stops a reader now and then for up to p.jitter, as a busy processor or a radio does.
func (p *path) pauses(seed uint64) func() {
	random, next := rand.New(rand.NewPCG(seed, 0)), time.Now()
	return func() {
		if longest := p.jitter.Load(); longest > 0 && time.Now().After(next) {
			time.Sleep(time.Duration(random.Int64N(longest)))
			next = time.Now().Add(time.Duration(random.Int64N(2 * longest)))
		}
	}
}

func (e end) ReadFrom(p []byte) (int, net.Addr, error) {
	select {
	case packet := <-e.in:
		if e.pause != nil {
			e.pause()
		}
		return copy(p, packet), nil, nil
	case <-e.closed:
		return 0, nil, net.ErrClosed
	}
}

func (e end) WriteTo(p []byte, _ net.Addr) (int, error) {
	select {
	case e.out <- slices.Clone(p):
	default:
	}
	return len(p), nil
}

func (end) Close() error { return nil }

// fakeDTLS takes the place of DTLS: it adds as many bytes, and drops replays. Its last byte names the flow.
type fakeDTLS struct {
	net.Conn
	flow  byte
	in    chan []byte
	write func([]byte)
	next  uint32
	seen  map[uint32]bool
}

// split gives each of two flows its packets.
func split(socket net.PacketConn) (flows [2]*fakeDTLS) {
	for i := range flows {
		flows[i] = &fakeDTLS{
			flow:  byte(i),
			in:    make(chan []byte),
			seen:  map[uint32]bool{},
			write: func(p []byte) { _, _ = socket.WriteTo(p, nil) },
		}
	}
	go func() {
		for {
			buf := make([]byte, 1500)
			n, _, err := socket.ReadFrom(buf)
			if err != nil {
				close(flows[0].in)
				close(flows[1].in)
				return
			}
			flows[buf[n-1]].in <- buf[:n]
		}
	}()
	return flows
}

func (s *fakeDTLS) Read(p []byte) (int, error) {
	for packet := range s.in {
		n := len(packet) - dtlsBytes
		if number := binary.BigEndian.Uint32(packet[n:]); !s.seen[number] {
			s.seen[number] = true
			return copy(p, packet[:n]), nil
		}
	}
	return 0, net.ErrClosed
}

func (s *fakeDTLS) Write(p []byte) (int, error) {
	s.next++
	s.write(slices.Concat(p, binary.BigEndian.AppendUint32(nil, s.next), make([]byte, dtlsBytes-5), []byte{s.flow}))
	return len(p), nil
}

func (*fakeDTLS) Close() error                     { return nil }
func (*fakeDTLS) SetReadDeadline(time.Time) error  { return nil }
func (*fakeDTLS) SetWriteDeadline(time.Time) error { return nil }

// path is a Pacer with its SCTP association, the link that it sends on, and counts of what crosses that link.
type path struct {
	*Pacer
	link   *shaper.Shaper
	shape  shaper.Link
	near   end
	stream *sctp.Stream
	rival  *sctp.Stream // stock pion, on the same link
	woken  chan struct{}
	jitter atomic.Int64

	mu                            sync.Mutex
	received, packets, overflowed int
	waited                        time.Duration
	arrived                       chan struct{}
}

func (p *path) WriteBatch(packets []byte, size int, _ netip.AddrPort) {
	for packet := range slices.Chunk(packets, size) {
		_, _ = p.near.WriteTo(packet, nil)
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func link(mbit float64, rttMillis int, loss float64) shaper.Link {
	return shaper.Link{Rate: mbit * 1e6, Delay: time.Duration(rttMillis) * time.Millisecond / 2, Loss: loss}
}

func onPath(t *testing.T, shape shaper.Link, test func(*testing.T, *path)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		p := &path{link: shaper.New(shaper.Link{}), woken: make(chan struct{}, 1), arrived: make(chan struct{}, 1)}
		p.link.OnInbound = p.queued
		p.near = end{in: make(chan []byte, 4096), out: make(chan []byte, 4096), closed: ctx.Done(), pause: p.pauses(1)}
		far := p.link.Wrap(end{in: p.near.out, out: p.near.in, closed: ctx.Done(), pause: p.pauses(2)})
		p.Pacer = New(p, func() { signal(p.woken) })
		defer func() { stop(); p.Close(); _ = far.Close(); time.Sleep(time.Second) }() // a reader may be in a pause

		nearFlows, farFlows := split(p.near), split(far)
		connect := func(flow int, receive func(*sctp.Stream), options ...sctp.ClientOption) *sctp.Stream {
			go func() { receive(open(ctx, farFlows[flow], sctp.WithMaxReceiveBufferSize(5<<20))) }()
			return open(ctx, nearFlows[flow], options...)
		}
		nearFlows[0].write = func(packet []byte) { p.WritePacket(packet, netip.AddrPort{}) }
		p.stream = connect(
			0,
			p.receive,
			sctp.WithMinCwnd(MinCwnd),
			sctp.WithRTOMax(1000*MaxRTO.Seconds()),
			sctp.WithFastRtxWnd(FastRetransmitWindow),
		)
		p.rival = connect(1, func(s *sctp.Stream) {
			for buf, err := make([]byte, chunkBytes), error(nil); err == nil; {
				_, err = s.Read(buf)
			}
		})
		p.Attach(p.stream)
		time.Sleep(time.Second)
		p.set(shape)
		test(t, p)
	})
}

func open(ctx context.Context, conn net.Conn, options ...sctp.ClientOption) *sctp.Stream {
	a, err := sctp.ClientContext(ctx, append(options, sctp.WithNetConn(conn),
		sctp.WithLoggerFactory(&logging.DefaultLoggerFactory{}), sctp.WithEnableInterleaving(false))...)
	if err != nil {
		panic(err)
	}
	s, _ := a.OpenStream(1, sctp.PayloadTypeWebRTCBinary)
	s.SetReliabilityParams(true, sctp.ReliabilityTypeReliable, 0)
	return s
}

// compete gives the rival so many bytes to send.
func (p *path) compete(bytes int) {
	for chunk := make([]byte, chunkBytes); bytes > 0; bytes -= chunkBytes {
		_, _ = p.rival.Write(chunk)
	}
}

func (p *path) set(shape shaper.Link) {
	p.shape = shape
	p.link.Set(shape)
}

func (p *path) queued(wait time.Duration, overflowed bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.packets++
	if overflowed {
		p.overflowed++
	}
	p.waited += wait
}

func (p *path) receive(s *sctp.Stream) {
	for buf := make([]byte, chunkBytes); ; signal(p.arrived) {
		n, err := s.Read(buf)
		if err != nil {
			return
		}
		p.mu.Lock()
		p.received += n
		p.mu.Unlock()
	}
}

type outcome struct {
	took     time.Duration
	used     float64 // the share of what the link could carry, after headers
	wait     time.Duration
	overflow float64
}

// goodput is what the link carries of chunks, in bytes a second.
func (p *path) goodput() float64 {
	return p.shape.Rate / 8 * chunkBytes / (chunkBytes + 15*(packetOverhead+28))
}

// send sends for a time, or until so many chunks have arrived.
func (p *path) send(d time.Duration, chunks int) outcome {
	p.mu.Lock()
	p.received = 0
	p.packets = 0
	p.overflowed = 0
	p.waited = 0
	p.mu.Unlock()
	began := time.Now()
	over := time.After(d)
	chunk := make([]byte, chunkBytes)
	for left, done := chunks, false; !done; {
		for ; p.CanSend(false); left-- {
			if left == 0 {
				p.MarkAppLimited()
				break
			}
			_ = p.Send(chunk)
		}
		select {
		case <-p.woken:
		case <-p.arrived:
			p.mu.Lock()
			done = p.received >= chunks*chunkBytes
			p.mu.Unlock()
		case <-over:
			done = true
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	took, packets := time.Since(began), max(p.packets, 1)
	return outcome{
		took:     took,
		used:     float64(p.received) / took.Seconds() / p.goodput(),
		wait:     p.waited / time.Duration(packets),
		overflow: float64(p.overflowed) / float64(packets),
	}
}

func (p *path) flatOut(d time.Duration) outcome { return p.send(d, 1<<16) }
