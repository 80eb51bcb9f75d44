package transport

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// segmentSizeBytes is the length of the data of a UDP_SEGMENT control message: the size of a packet, as a uint16.
const segmentSizeBytes = 2

// supportsGSO reports whether the kernel has generic segmentation offload for UDP (UDP_SEGMENT). A kernel before 4.18
// would ignore the option, and send a batch as one packet.
func supportsGSO(conn *net.UDPConn) bool {
	raw, err := conn.SyscallConn()
	if err != nil {
		return false
	}

	supported := false
	_ = raw.Control(func(fd uintptr) {
		_, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT)
		supported = err == nil
	})
	return supported
}

// writeGSO sends a batch in one call, and has the kernel cut it into packets of the given size. supported is false if
// no later call can work either, because the network device has no checksum offload.
func writeGSO(conn *net.UDPConn, packets []byte, size int, to netip.AddrPort) (sent, supported bool) {
	var control struct {
		unix.Cmsghdr
		data [8]byte // the size, and padding up to the alignment of a control message
	}
	control.Level = unix.IPPROTO_UDP
	control.Type = unix.UDP_SEGMENT
	control.SetLen(unix.CmsgLen(segmentSizeBytes))
	binary.NativeEndian.PutUint16(control.data[:], uint16(size))
	controlBytes := unsafe.Slice((*byte)(unsafe.Pointer(&control)), unix.CmsgSpace(segmentSizeBytes))

	_, _, err := conn.WriteMsgUDPAddrPort(packets, controlBytes, to)
	return err == nil, !errors.Is(err, unix.EIO)
}
