//go:build !linux && !darwin

package transport

import "net"

// tcpSendBufferBytes is enough for 40 Mbit/s on a round trip of 50 ms.
const tcpSendBufferBytes = 256 << 10

// limitUnsent bounds what the kernel holds of a connection's data, where it can be neither cancelled nor overtaken.
// This system cannot bound the unsent part alone, so the bound is on the whole send buffer, bytes in flight included.
func limitUnsent(tcp *net.TCPConn) {
	_ = tcp.SetWriteBuffer(tcpSendBufferBytes)
}
