package transport

import (
	"bytes"
	"net"
	"runtime"
	"slices"
	"testing"
	"time"
)

func listen(t *testing.T) *net.UDPConn {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
	return conn
}

type wrapped struct{ net.PacketConn }

func TestABatchArrivesAsItsPackets(t *testing.T) {
	plain := newBatchSocket(listen(t))
	plain.useGSO.Store(false)
	sockets := map[string]*batchSocket{
		"segmented": newBatchSocket(listen(t)),
		"plain":     plain,
		"wrapped":   newBatchSocket(wrapped{listen(t)}),
	}
	for name, s := range sockets {
		peer := listen(t)
		for _, reader := range []*batchSocket{newBatchSocket(peer), newBatchSocket(wrapped{peer})} {
			// The last has more packets than Linux takes in one call.
			for _, shape := range [][2]int{{1225, 1225}, {14*1225 + 209, 1225}, {3 * 65, 65}, {150 * 8, 8}} {
				batch, size := make([]byte, shape[0]), shape[1]
				for i := range batch {
					batch[i] = byte(i / 7)
				}
				s.WriteBatch(batch, size, peer.LocalAddr().(*net.UDPAddr).AddrPort())
				for want := range slices.Chunk(batch, size) {
					buf := make([]byte, len(batch)+1)
					n, from, err := reader.ReadFromAddrPort(buf)
					if err != nil || !bytes.Equal(buf[:n], want) ||
						int(from.Port()) != s.LocalAddr().(*net.UDPAddr).Port {
						t.Fatalf("%s: got %d bytes from %v, %v; want %d", name, n, from, err, len(want))
					}
				}
			}
		}
		if name == "segmented" && runtime.GOOS == "linux" && supportsGSO(s.udp) && !s.useGSO.Load() {
			t.Error("one batch that was refused turned segmentation off")
		}
	}
}
