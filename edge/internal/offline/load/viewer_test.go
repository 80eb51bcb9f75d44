package load

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/shared/wire"
)

func writeLibrary(t *testing.T) string {
	dir := t.TempDir()
	testenv.WriteVideo(t, dir, testenv.VideoSpec{SegmentFrames: 10, Segments: 6})
	return dir
}

func startEdgeAt(t *testing.T, origin, listen string) *server.Server {
	t.Helper()
	s, err := server.Start(server.Config{Origin: origin, Listen: listen})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// watchUntil plays until the video ends, or enough returns true for the result so far.
func watchUntil(t *testing.T, cfg ViewerConfig, enough func(ViewerResult) bool) ViewerResult {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	cfg.Video, cfg.Progress = "clip", func(r ViewerResult) {
		if enough != nil && enough(r) {
			cancel()
		}
	}
	r, err := Watch(ctx, cfg)
	if err != nil || ctx.Err() == context.DeadlineExceeded {
		t.Fatalf("%v, %v: %+v", err, ctx.Err(), r)
	}
	return r
}

func TestPlaysToTheEndOnEitherLink(t *testing.T) {
	testenv.Slow(t)
	for _, link := range []string{transport.WebRTC, transport.WebSocket} {
		t.Run(link, func(t *testing.T) {
			t.Parallel()
			s := startEdgeAt(t, writeLibrary(t), "127.0.0.1:0")
			r := watchUntil(
				t,
				ViewerConfig{URL: s.URL(), Link: client.Options{WebSocket: link == transport.WebSocket}},
				nil,
			)
			if !r.Ended || r.Transport != link || r.Corrupt+r.Failed+r.Reconnects != 0 || r.Tiles[wire.Fetched] == 0 {
				t.Errorf("%+v", r)
			}
			if s.Status().Reports == 0 {
				t.Error("the edge had no report")
			}
		})
	}
}

func TestResumesAfterTheEdgeRestarts(t *testing.T) {
	dir := writeLibrary(t)
	s := startEdgeAt(t, dir, "127.0.0.1:0")
	var restart sync.Once
	var second *server.Server
	r := watchUntil(t, ViewerConfig{URL: s.URL(), Loop: true}, func(r ViewerResult) bool {
		if r.Played > 0 {
			restart.Do(func() {
				_ = s.Close()
				second = startEdgeAt(t, dir, s.Addr())
			})
		}
		return second != nil && second.Status().SentBytes > 0
	})
	if r.Reconnects != 1 || r.Corrupt != 0 {
		t.Errorf("%+v", r)
	}
}

func TestCountsTilesThatAreLost(t *testing.T) {
	testenv.Slow(t)
	files := http.FileServer(http.Dir(writeLibrary(t)))
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.Contains(r.URL.Path, "/tile/") {
			files.ServeHTTP(w, r)
		}
	}))
	defer origin.Close()
	r := watchUntil(t, ViewerConfig{URL: startEdgeAt(t, origin.URL, "127.0.0.1:0").URL()}, nil)
	if !r.Ended || r.Lost() == 0 || r.Tiles != [3]int{} || r.Corrupt != 0 {
		t.Errorf("with every tile empty at the origin: %+v", r)
	}
}

// A relay between viewer and edge flips a bit in every tile, past the edge's own check.
func TestCountsTilesThatAreCorrupt(t *testing.T) {
	s := startEdgeAt(t, writeLibrary(t), "127.0.0.1:0")
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		edge, err := client.Dial(r.Context(), s.URL(), client.Options{WebSocket: true})
		if err != nil {
			return
		}
		defer edge.Close()
		ws, err := new(websocket.Upgrader).Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer ws.Close() //nolint:errcheck // the test is over
		go func() {
			for m, err := edge.Receive(r.Context()); err == nil; m, err = edge.Receive(r.Context()) {
				if c, ok := m.(*wire.Chunk); ok && (c.Size == 2000 || c.Size == 4000) {
					c.Data[0] ^= 1
				}
				_ = ws.WriteMessage(websocket.BinaryMessage, wire.Append(nil, m))
			}
		}()
		for _, data, err := ws.ReadMessage(); err == nil; _, data, err = ws.ReadMessage() {
			m, _ := wire.Parse(data)
			_ = edge.Send(m)
		}
	}))
	defer relay.Close()
	r := watchUntil(
		t,
		ViewerConfig{URL: relay.URL, Link: client.Options{WebSocket: true}, Loop: true},
		func(r ViewerResult) bool { return r.Corrupt > 0 },
	)
	if r.Tiles != [3]int{} {
		t.Errorf("damaged tiles were accepted: %+v", r)
	}
}

func TestFailsInWords(t *testing.T) {
	s := startEdgeAt(t, writeLibrary(t), "127.0.0.1:0")
	_, err := Watch(t.Context(), ViewerConfig{URL: s.URL(), Video: "nope"})
	if err == nil ||
		!strings.Contains(err.Error(), "no video with the ID") {
		t.Errorf("an unknown video gave %v", err)
	}
	other := httptest.NewServer(http.NotFoundHandler())
	defer other.Close()
	_, err = Watch(t.Context(), ViewerConfig{URL: other.URL, Video: "clip"})
	if err == nil ||
		!strings.Contains(err.Error(), "cannot connect to the edge") {
		t.Errorf("a server that is no edge gave %v", err)
	}
}
