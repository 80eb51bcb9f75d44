//go:build !linux

package transport

import (
	"net"
	"net/netip"
)

// supportsGSO reports false: generic segmentation offload, which sends many packets in one call, is used only on Linux.
func supportsGSO(*net.UDPConn) bool { return false }

// writeGSO sends nothing. It is never called where supportsGSO is false.
func writeGSO(*net.UDPConn, []byte, int, netip.AddrPort) (sent, supported bool) {
	return false, false
}
