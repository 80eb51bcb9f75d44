// This file puts a link's pacer between pion and the shared UDP socket, by wrapping the socket that pion is given.

package transport

import (
	"errors"
	"net"
	"net/netip"

	"github.com/pion/dtls/v3/pkg/protocol"
	"github.com/pion/ice/v4"

	"github.com/panotile/panotile/edge/internal/network/pace"
)

// pacedMux is one link's view of the shared UDP mux. Its sockets send SCTP's packets through the link's pacer.
type pacedMux struct {
	ice.UDPMux
	pacer *pace.Pacer
}

// muxConn is a socket that pion's mux returns. pion writes to such a socket with WriteToAddrPort.
type muxConn interface {
	net.PacketConn
	ice.AddrPortReaderWriter
}

// GetConn returns the paced socket for an ICE username fragment.
func (m pacedMux) GetConn(ufrag string, local net.Addr) (net.PacketConn, error) {
	conn, err := m.UDPMux.GetConn(ufrag, local)
	if err != nil {
		return nil, err
	}

	inner, ok := conn.(muxConn)
	if !ok {
		closeErr := conn.Close()
		return nil, errors.Join(errors.New("pion's socket cannot be paced"), closeErr)
	}
	return pacedConn{muxConn: inner, pacer: m.pacer}, nil
}

// pacedConn is a socket of a pacedMux.
type pacedConn struct {
	muxConn
	pacer *pace.Pacer
}

// WriteToAddrPort gives DTLS application data, which are SCTP's packets, to the pacer. The packets of ICE and of the
// DTLS handshake go at once.
func (c pacedConn) WriteToAddrPort(packet []byte, to netip.AddrPort) (int, error) {
	isSCTP := len(packet) > 0 && protocol.ContentType(packet[0]) == protocol.ContentTypeApplicationData
	if !isSCTP {
		return c.muxConn.WriteToAddrPort(packet, to)
	}
	c.pacer.WritePacket(packet, to)
	return len(packet), nil
}
