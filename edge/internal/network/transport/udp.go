// This file moves packets through a socket with few system calls.

package transport

import (
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
)

// socketBuffer holds the acknowledgements of many viewers while the edge is busy.
const socketBuffer = 4 << 20

// batchSocket adds batches to a socket. Only a *net.UDPConn on Linux gains from them.
type batchSocket struct {
	net.PacketConn
	udp      *net.UDPConn // nil if the socket is wrapped
	segments atomic.Bool  // the kernel cuts a batch into packets
}

// newBatchSocket takes a socket over.
func newBatchSocket(conn net.PacketConn) *batchSocket {
	s := &batchSocket{PacketConn: conn}
	if s.udp, _ = conn.(*net.UDPConn); s.udp != nil {
		_, _ = s.udp.SetReadBuffer(socketBuffer), s.udp.SetWriteBuffer(socketBuffer) // smaller ones only drop more
		s.segments.Store(canSegment(s.udp))
	}
	return s
}

// WriteBatch sends packets of one size, of which the last may be shorter. One
// that cannot be sent is lost, as it might be anywhere on its way.
func (s *batchSocket) WriteBatch(packets []byte, size int, to netip.AddrPort) {
	if len(packets) > size && s.segments.Load() {
		sent, possible := writeSegments(s.udp, packets, size, to)
		if sent {
			return
		}
		s.segments.CompareAndSwap(true, possible)
	}
	for packet := range slices.Chunk(packets, size) {
		_, _ = s.WriteToAddrPort(packet, to)
	}
}

// WriteToAddrPort and ReadFromAddrPort spare pion an allocation for each packet.
func (s *batchSocket) WriteToAddrPort(packet []byte, to netip.AddrPort) (int, error) {
	if s.udp != nil {
		return s.udp.WriteToUDPAddrPort(packet, to)
	}
	return s.WriteTo(packet, net.UDPAddrFromAddrPort(to))
}

// ReadFromAddrPort waits for a packet.
func (s *batchSocket) ReadFromAddrPort(buf []byte) (int, netip.AddrPort, error) {
	if s.udp != nil {
		return s.udp.ReadFromUDPAddrPort(buf)
	}
	n, from, err := s.ReadFrom(buf)
	address, _ := from.(*net.UDPAddr)
	return n, address.AddrPort(), err
}
