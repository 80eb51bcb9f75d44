package server

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/testlib"
	"github.com/panotile/panotile/shared/track"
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
		g := &gatherer{Conn: &conn}
		for range 2 { // one answer leaves nothing behind for the next
			sizes, total := rapid.SliceOfN(rapid.IntRange(1, 17000), 1, 30).Draw(t, "records"), 0
			for _, size := range sizes {
				total += size
			}
			short := rapid.IntRange(0, total).Draw(t, "promised less by")
			g.coming.Store(int64(total - short))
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

func TestEveryKindOfAnswerSharesOneHTTPSConnection(t *testing.T) {
	t.Parallel()
	cfg := Config{LAN: true, Policy: lru}
	cfg.Policy.StateDir = t.TempDir()
	s, video := serveVideo(t, testlib.Spec{TileBytes: 16384, BaseBytes: 300_000}, cfg)
	client := &http.Client{Timeout: patience, Transport: &http.Transport{TLSClientConfig: trusting(t, cfg.Policy.StateDir)}}
	defer client.CloseIdleConnections()
	for _, file := range []track.File{{}, {Kind: track.Base}, {Kind: track.Audio}, {Quality: 1}} {
		data := video.Files[file]
		for _, c := range []struct {
			method, span string
			want         []byte
		}{{http.MethodGet, "", data}, {http.MethodHead, "", nil}, {http.MethodGet, "bytes=1-9", data[1:10]}} {
			r := must(http.NewRequestWithContext(t.Context(), c.method, s.URL()+"/v/clip/"+video.Manifest.Path(file), nil))(t)
			if c.span != "" {
				r.Header.Set("Range", c.span)
			}
			response, err := client.Do(r)
			check(t, err)
			got, err := io.ReadAll(response.Body)
			if check(t, response.Body.Close()); err != nil || !bytes.Equal(got, c.want) {
				t.Errorf("%s %s of %s gave %d bytes, %v", c.method, c.span, file, len(got), err)
			}
		}
	}
}
