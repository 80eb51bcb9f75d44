//go:build linux || darwin

package transport

import (
	"net"

	"golang.org/x/sys/unix"

	"github.com/panotile/panotile/shared/wire"
)

// limitUnsent makes writes wait while the kernel holds a chunk that it has not sent, since what the kernel holds can be
// neither cancelled nor overtaken. Bytes in flight do not count, so a long link stays full. Errors are ignored: a
// kernel that refuses only makes cancelling slower.
func limitUnsent(tcp *net.TCPConn) {
	raw, err := tcp.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, wire.MaxMessageBytes)
	})
}
