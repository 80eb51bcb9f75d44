//go:build !linux && !darwin

package transport

import "net"

// limitUnsent bounds the whole send buffer, as this system cannot bound the unsent
// part alone. The size carries 40 Mbit/s at 50 ms.
func limitUnsent(tcp *net.TCPConn) { _ = tcp.SetWriteBuffer(256 << 10) }
