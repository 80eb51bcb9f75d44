package transport

import (
	"errors"
	"net"
	"net/netip"

	"github.com/pion/dtls/v3/pkg/protocol"
	"github.com/pion/ice/v4"

	"github.com/panotile/panotile/edge/internal/network/pace"
)

// pacedMux sends one peer's SCTP packets through its pacer.
type pacedMux struct {
	ice.UDPMux
	pacer *pace.Pacer
}

type muxConn interface {
	net.PacketConn
	ice.AddrPortReaderWriter
}

func (m pacedMux) GetConn(ufrag string, local net.Addr) (net.PacketConn, error) {
	conn, err := m.UDPMux.GetConn(ufrag, local)
	if err != nil {
		return nil, err
	}
	inner, ok := conn.(muxConn)
	if !ok {
		return nil, errors.Join(errors.New("pion's socket cannot be paced"), conn.Close())
	}
	return pacedConn{inner, m.pacer}, nil
}

type pacedConn struct {
	muxConn
	pacer *pace.Pacer
}

// WriteToAddrPort lets ICE and the DTLS handshake go at once.
func (c pacedConn) WriteToAddrPort(packet []byte, to netip.AddrPort) (int, error) {
	if len(packet) == 0 || protocol.ContentType(packet[0]) != protocol.ContentTypeApplicationData {
		return c.muxConn.WriteToAddrPort(packet, to)
	}
	c.pacer.Write(packet, to)
	return len(packet), nil
}
