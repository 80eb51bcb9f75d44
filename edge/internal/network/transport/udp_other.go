//go:build !linux

package transport

import (
	"net"
	"net/netip"
)

func canSegment(*net.UDPConn) bool { return false }

func writeSegments(*net.UDPConn, []byte, int, netip.AddrPort) (sent, possible bool) {
	return false, false
}
