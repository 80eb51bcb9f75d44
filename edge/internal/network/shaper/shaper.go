// Package shaper makes a UDP socket behave like a worse network, for tests,
// benchmarks and demos.
package shaper

import (
	"bytes"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"time"

	"github.com/pion/transport/v5/deadline"
)

const (
	defaultQueue = 100 * time.Millisecond
	headerBytes  = 28      // of IPv4 and UDP, which take up the link too
	maxPackets   = 1 << 15 // under way in one direction
)

// Link describes a network. Each direction has these properties separately, and
// all peers share it. The zero value changes nothing.
type Link struct {
	Delay time.Duration // one way: half the round trip
	Rate  float64       // in bit/s; 0 is unlimited
	Loss  float64       // the share of packets dropped at random; 1 blocks UDP
	Queue time.Duration // the longest wait at the bottleneck before packets are dropped; 0 is 100 ms
}

// Shaper applies a Link to the sockets that it wraps.
type Shaper struct {
	// Inbound, if set before Wrap, hears how long each packet on its way to a wrapped
	// socket waits at the bottleneck, or that it finds the queue full.
	Inbound func(wait time.Duration, overflowed bool)

	mu     sync.Mutex
	link   Link
	random *rand.Rand
}

// New returns a shaper. Its losses follow a fixed seed.
func New(link Link) *Shaper { return &Shaper{link: link, random: rand.New(rand.NewPCG(1, 2))} }

// Set changes the link for the packets that enter it from now on.
func (s *Shaper) Set(link Link) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.link = link
}

// admit returns when a packet arrives, or false if it is dropped.
func (s *Shaper) admit(now time.Time, d *direction, size int) (time.Time, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.link.Loss > 0 && s.random.Float64() < s.link.Loss {
		return now, false
	}
	if s.link.Rate <= 0 {
		return now.Add(s.link.Delay), true
	}
	queue := s.link.Queue
	if queue == 0 {
		queue = defaultQueue
	}
	wait := max(d.free.Sub(now), 0)
	if d.watch != nil {
		d.watch(wait, wait > queue)
	}
	if wait > queue {
		return now, false
	}
	d.free = now.Add(wait + time.Duration(float64(size+headerBytes)*8/s.link.Rate*float64(time.Second)))
	return d.free.Add(s.link.Delay), true
}

// Wrap returns a socket whose traffic, both ways, crosses the link. Closing it closes inner.
func (s *Shaper) Wrap(inner net.PacketConn) net.PacketConn {
	c := &conn{PacketConn: inner, shaper: s, arrived: make(chan packet), closed: make(chan struct{}), timeout: deadline.New()}
	c.in.packets, c.out.packets = make(chan packet, maxPackets), make(chan packet, maxPackets)
	c.in.watch = s.Inbound
	c.workers.Go(c.receive)
	c.workers.Go(func() {
		c.carry(&c.out, func(p packet) { _, _ = inner.WriteTo(p.data, p.peer) }) // a failed write is a lost packet
	})
	c.workers.Go(func() {
		c.carry(&c.in, func(p packet) {
			select {
			case c.arrived <- p:
			case <-c.closed:
			}
		})
	})
	return c
}

type packet struct {
	data []byte
	peer net.Addr
	due  time.Time
}

type direction struct {
	packets chan packet
	free    time.Time // when the bottleneck has sent all that it holds
	watch   func(time.Duration, bool)
}

type conn struct {
	net.PacketConn
	shaper  *Shaper
	in, out direction
	arrived chan packet
	timeout *deadline.Deadline
	closed  chan struct{}
	once    sync.Once
	workers sync.WaitGroup
}

func (c *conn) enter(d *direction, data []byte, peer net.Addr) {
	if due, ok := c.shaper.admit(time.Now(), d, len(data)); ok {
		select {
		case d.packets <- packet{bytes.Clone(data), peer, due}:
		default:
		}
	}
}

func (c *conn) carry(d *direction, deliver func(packet)) {
	timer := time.NewTimer(0)
	for {
		select {
		case p := <-d.packets:
			if wait := time.Until(p.due); wait > 0 {
				timer.Reset(wait)
				select {
				case <-timer.C:
				case <-c.closed:
					return
				}
			}
			deliver(p)
		case <-c.closed:
			return
		}
	}
}

func (c *conn) receive() {
	defer c.stop()
	buf := make([]byte, 64<<10)
	for {
		n, peer, err := c.PacketConn.ReadFrom(buf)
		if err != nil {
			return
		}
		c.enter(&c.in, buf[:n], peer)
	}
}

func (c *conn) ReadFrom(buf []byte) (int, net.Addr, error) {
	select {
	case p := <-c.arrived:
		return copy(buf, p.data), p.peer, nil
	case <-c.timeout.Done():
		return 0, nil, os.ErrDeadlineExceeded
	case <-c.closed:
		return 0, nil, net.ErrClosed
	}
}

func (c *conn) WriteTo(data []byte, peer net.Addr) (int, error) {
	select {
	case <-c.closed:
		return 0, net.ErrClosed
	default:
		c.enter(&c.out, data, peer)
		return len(data), nil
	}
}

func (c *conn) SetReadDeadline(t time.Time) error {
	c.timeout.Set(t)
	return nil
}

func (c *conn) SetDeadline(t time.Time) error { return c.SetReadDeadline(t) }

// SetWriteDeadline does nothing, since writes never wait.
func (*conn) SetWriteDeadline(time.Time) error { return nil }

func (c *conn) stop() { c.once.Do(func() { close(c.closed) }) }

func (c *conn) Close() error {
	c.stop()
	err := c.PacketConn.Close()
	c.workers.Wait()
	return err
}
