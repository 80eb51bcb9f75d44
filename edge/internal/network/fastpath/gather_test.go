package fastpath

import (
	"bytes"
	"net"
	"testing"

	"pgregory.net/rapid"
)

type recorded struct {
	net.Conn
	bytes  []byte
	writes int
}

func (r *recorded) Write(p []byte) (int, error) {
	r.bytes, r.writes = append(r.bytes, p...), r.writes+1
	return len(p), nil
}

func TestGatheredRecordsLeaveWholeInOrderAndInFewWrites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var conn recorded
		var want []byte
		g := &gatherConn{Conn: &conn}
		for range 2 { // one answer leaves nothing behind for the next
			sizes, total := rapid.SliceOfN(rapid.IntRange(1, 17000), 1, 30).Draw(t, "records"), 0
			for _, size := range sizes {
				total += size
			}
			short := rapid.IntRange(0, total).Draw(t, "promised less by")
			g.expected.Store(int64(total - short))
			conn.writes = 0
			for i, size := range sizes {
				record := bytes.Repeat([]byte{byte(i)}, size)
				want = append(want, record...)
				_, _ = g.Write(record)
			}
			if !bytes.Equal(conn.bytes, want) || (short == 0 && conn.writes > 1+total/(gatherBytes-17000)) {
				t.Fatalf("%d of %d bytes left, in %d writes", len(conn.bytes), len(want), conn.writes)
			}
		}
	})
}
