package transport

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// canSegment reports whether the kernel knows UDP_SEGMENT. One before 4.18 would
// ignore it, and send a batch as one packet.
func canSegment(conn *net.UDPConn) (known bool) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT)
			known = err == nil
		})
	}
	return known
}

// writeSegments sends a batch in one call. A device without checksum offload makes that impossible for good.
func writeSegments(conn *net.UDPConn, packets []byte, size int, to netip.AddrPort) (sent, possible bool) {
	var control struct {
		unix.Cmsghdr
		size [8]byte
	}
	control.Level, control.Type = unix.IPPROTO_UDP, unix.UDP_SEGMENT
	control.SetLen(unix.CmsgLen(2))
	binary.NativeEndian.PutUint16(control.size[:], uint16(size))
	_, _, err := conn.WriteMsgUDPAddrPort(packets, unsafe.Slice((*byte)(unsafe.Pointer(&control)), unix.CmsgSpace(2)), to)
	return err == nil, !errors.Is(err, unix.EIO)
}
