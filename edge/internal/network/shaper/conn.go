// This file is the wrapped socket, which holds each packet back until the time that the Shaper has given it.

package shaper

import (
	"bytes"
	"net"
	"os"
	"sync"
	"time"

	"github.com/pion/transport/v5/deadline"
)

const (
	// maxPacketsUnderWay bounds the packets that one direction holds. Any more are dropped.
	maxPacketsUnderWay = 1 << 15
	// maxDatagramBytes is more than any UDP datagram takes.
	maxDatagramBytes = 64 << 10
)

// packet is a datagram that is crossing the link.
type packet struct {
	data    []byte
	peer    net.Addr // the sender of an inbound packet, or the destination of an outbound one
	arrival time.Time
}

// shapedConn is a socket whose traffic crosses a Shaper's link.
type shapedConn struct {
	net.PacketConn // the real socket
	shaper         *Shaper

	inbound, outbound direction
	arrived           chan packet // inbound packets that have crossed the link, for ReadFrom
	readDeadline      *deadline.Deadline

	closed    chan struct{}
	closeOnce sync.Once
	workers   sync.WaitGroup
}

// Wrap returns a socket whose traffic, both ways, crosses the link. Closing it closes inner.
func (s *Shaper) Wrap(inner net.PacketConn) net.PacketConn {
	c := &shapedConn{
		PacketConn:   inner,
		shaper:       s,
		inbound:      direction{packets: make(chan packet, maxPacketsUnderWay), onBottleneck: s.OnInbound},
		outbound:     direction{packets: make(chan packet, maxPacketsUnderWay)},
		arrived:      make(chan packet),
		readDeadline: deadline.New(),
		closed:       make(chan struct{}),
	}
	c.workers.Go(c.readSocket)
	c.workers.Go(func() { c.deliverWhenDue(&c.outbound, c.deliverOutbound) })
	c.workers.Go(func() { c.deliverWhenDue(&c.inbound, c.deliverInbound) })
	return c
}

// readSocket puts what the real socket receives on the link. When reading fails, the wrapped socket is closed.
func (c *shapedConn) readSocket() {
	defer c.markClosed()

	buffer := make([]byte, maxDatagramBytes)
	for {
		n, peer, err := c.PacketConn.ReadFrom(buffer)
		if err != nil {
			return
		}
		c.enqueue(&c.inbound, buffer[:n], peer)
	}
}

// enqueue puts a copy of a datagram on the link, unless the link drops it.
func (c *shapedConn) enqueue(dir *direction, data []byte, peer net.Addr) {
	arrival, ok := c.shaper.admit(time.Now(), dir, len(data))
	if !ok {
		return
	}
	select {
	case dir.packets <- packet{data: bytes.Clone(data), peer: peer, arrival: arrival}:
	default:
	}
}

// deliverWhenDue passes one direction's packets to deliver, in order and each at its time, until the socket closes.
func (c *shapedConn) deliverWhenDue(dir *direction, deliver func(packet)) {
	timer := time.NewTimer(0)
	for {
		var next packet
		select {
		case next = <-dir.packets:
		case <-c.closed:
			return
		}

		if wait := time.Until(next.arrival); wait > 0 {
			timer.Reset(wait)
			select {
			case <-timer.C:
			case <-c.closed:
				return
			}
		}
		deliver(next)
	}
}

func (c *shapedConn) deliverOutbound(p packet) {
	_, _ = c.PacketConn.WriteTo(p.data, p.peer) // a failed write is a lost packet
}

func (c *shapedConn) deliverInbound(p packet) {
	select {
	case c.arrived <- p:
	case <-c.closed:
	}
}

// ReadFrom waits for a packet that has crossed the link.
func (c *shapedConn) ReadFrom(buffer []byte) (int, net.Addr, error) {
	select {
	case p := <-c.arrived:
		n := copy(buffer, p.data)
		return n, p.peer, nil
	case <-c.readDeadline.Done():
		return 0, nil, os.ErrDeadlineExceeded
	case <-c.closed:
		return 0, nil, net.ErrClosed
	}
}

// WriteTo puts a packet on the link. It never waits, and it succeeds even if the link drops the packet.
func (c *shapedConn) WriteTo(data []byte, peer net.Addr) (int, error) {
	select {
	case <-c.closed:
		return 0, net.ErrClosed
	default:
		c.enqueue(&c.outbound, data, peer)
		return len(data), nil
	}
}

// SetReadDeadline applies to ReadFrom. The real socket gets no deadline, since readSocket must go on reading it.
func (c *shapedConn) SetReadDeadline(t time.Time) error {
	c.readDeadline.Set(t)
	return nil
}

// SetWriteDeadline does nothing, since writes never wait.
func (*shapedConn) SetWriteDeadline(time.Time) error {
	return nil
}

func (c *shapedConn) SetDeadline(t time.Time) error {
	return c.SetReadDeadline(t)
}

// Close closes the real socket, drops the packets that are under way, and waits for the goroutines to end.
func (c *shapedConn) Close() error {
	c.markClosed()
	err := c.PacketConn.Close()
	c.workers.Wait()
	return err
}

func (c *shapedConn) markClosed() {
	c.closeOnce.Do(func() { close(c.closed) })
}
