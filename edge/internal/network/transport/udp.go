// This file moves packets through the shared UDP socket with few system calls and allocations.

package transport

import (
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
)

// socketBufferBytes is the size of the kernel's buffers for the socket. The one for reading holds the acknowledgements
// of many viewers while the edge is busy.
const socketBufferBytes = 4 << 20

// batchSocket is a socket that can send a batch of packets in one call, by generic segmentation offload (GSO). Only a
// *net.UDPConn on Linux has that. Any other socket gets one call for each packet.
type batchSocket struct {
	net.PacketConn
	udp    *net.UDPConn // the same socket, or nil if that is of another type, such as a shaper's
	useGSO atomic.Bool  // the kernel cuts a batch into packets
}

// newBatchSocket takes a socket over.
func newBatchSocket(conn net.PacketConn) *batchSocket {
	s := &batchSocket{PacketConn: conn}
	s.udp, _ = conn.(*net.UDPConn)
	if s.udp == nil {
		return s
	}

	// If the system refuses, its smaller buffers only drop more packets.
	_ = s.udp.SetReadBuffer(socketBufferBytes)
	_ = s.udp.SetWriteBuffer(socketBufferBytes)

	s.useGSO.Store(supportsGSO(s.udp))
	return s
}

// WriteBatch sends packets that lie end to end. Each has the given size, but the last may be shorter. A packet that
// cannot be sent is lost, as it might be anywhere on its way.
func (s *batchSocket) WriteBatch(packets []byte, size int, to netip.AddrPort) {
	if len(packets) > size && s.useGSO.Load() {
		sent, supported := writeGSO(s.udp, packets, size, to)
		if sent {
			return
		}
		if !supported {
			s.useGSO.Store(false)
		}
	}

	for packet := range slices.Chunk(packets, size) {
		_, _ = s.WriteToAddrPort(packet, to)
	}
}

// WriteToAddrPort sends one packet. pion prefers it to WriteTo, which costs an allocation for each packet.
func (s *batchSocket) WriteToAddrPort(packet []byte, to netip.AddrPort) (int, error) {
	if s.udp != nil {
		return s.udp.WriteToUDPAddrPort(packet, to)
	}
	return s.WriteTo(packet, net.UDPAddrFromAddrPort(to))
}

// ReadFromAddrPort waits for one packet. pion prefers it to ReadFrom, which costs an allocation for each packet.
func (s *batchSocket) ReadFromAddrPort(buf []byte) (int, netip.AddrPort, error) {
	if s.udp != nil {
		return s.udp.ReadFromUDPAddrPort(buf)
	}
	n, from, err := s.ReadFrom(buf)
	address, _ := from.(*net.UDPAddr) // nil after an error, which AddrPort allows
	return n, address.AddrPort(), err
}
