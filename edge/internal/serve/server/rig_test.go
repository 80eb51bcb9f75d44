package server

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// testTimeout only keeps a broken test from hanging.
const testTimeout = 60 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	t.Cleanup(cancel)
	return ctx
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(testTimeout); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// start runs an edge on loopback until the test ends.
func start(t testing.TB, cfg Config) *Server {
	t.Helper()
	if cfg.Listen == "" {
		cfg.Listen = "127.0.0.1:0"
	}
	s := must(Start(cfg))(t)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

// serveVideo runs an edge on a new library that holds one video.
func serveVideo(t testing.TB, spec testenv.VideoSpec, cfg Config) (*Server, *testenv.Video) {
	t.Helper()
	cfg.Origin = t.TempDir()
	video := testenv.WriteVideo(t, cfg.Origin, spec)
	return start(t, cfg), video
}

func onBothLinks(t *testing.T, test func(t *testing.T, link client.Options)) {
	t.Run(transport.WebRTC, func(t *testing.T) { test(t, client.Options{}) })
	t.Run(transport.WebSocket, func(t *testing.T) { test(t, client.Options{WebSocket: true}) })
}

// caller speaks the protocol by hand, and checks every file against the library.
type caller struct {
	*client.Conn
	t        testing.TB
	ctx      context.Context
	video    *testenv.Video
	requests []*wire.Request
	partial  map[[2]uint32]*partial
	bytes    map[uint32]int // received, by request
	whole    map[uint32][]wire.Source
}

type partial struct {
	data []byte
	have int
}

func dial(t testing.TB, s *Server, video *testenv.Video, link client.Options) *caller {
	t.Helper()
	ctx := bounded(t)
	conn := must(client.Dial(ctx, s.URL(), link))(t)
	t.Cleanup(conn.Close)
	return &caller{
		Conn: conn, t: t, ctx: ctx, video: video,
		partial: map[[2]uint32]*partial{}, bytes: map[uint32]int{}, whole: map[uint32][]wire.Source{},
	}
}

func join(t testing.TB, s *Server, video *testenv.Video, link client.Options) *caller {
	t.Helper()
	c := dial(t, s, video, link)
	c.hello()
	return c
}

func (c *caller) send(m wire.Message) {
	c.t.Helper()
	check(c.t, c.Send(m))
}

// hello opens a session of the caller's video, which may be a compact rendition.
func (c *caller) hello() {
	c.t.Helper()
	if c.video.Manifest.IsCompact() {
		c.send(&wire.Accept{Rendition: manifest.CompactVersion})
	}
	c.send(&wire.Hello{Version: wire.Version, Video: c.video.ID})
	if w := await[*wire.Welcome](c); w.Version != wire.Version || w.Revision != c.video.Manifest.Revision {
		c.t.Fatalf("welcomed with %+v, want revision %s", w, c.video.Manifest.Revision)
	}
}

// ask sends a request and returns its ID.
func (c *caller) ask(r wire.Request) uint32 {
	c.t.Helper()
	r.ID = uint32(len(c.requests))
	c.requests = append(c.requests, &r)
	c.send(&r)
	return r.ID
}

// next receives one message, and puts it in its file if it is a chunk.
func (c *caller) next() wire.Message {
	c.t.Helper()
	m := must(c.Receive(c.ctx))(c.t)
	chunk, ok := m.(*wire.Chunk)
	if !ok {
		return m
	}
	key := [2]uint32{chunk.ID, uint32(chunk.Tile)}
	if c.partial[key] == nil {
		c.partial[key] = &partial{data: make([]byte, chunk.Size)}
	}
	p, r := c.partial[key], c.requests[chunk.ID]
	c.bytes[chunk.ID] += len(chunk.Data)
	p.have += copy(p.data[chunk.Offset:], chunk.Data)
	if p.have == len(p.data) {
		file := track.File{Kind: r.Kind, Segment: r.Segment, Quality: r.Quality, Tile: chunk.Tile}
		if !bytes.Equal(p.data, c.video.Files[file]) {
			c.t.Fatalf("%s is not the library's", file)
		}
		delete(c.partial, key)
		c.whole[chunk.ID] = append(c.whole[chunk.ID], chunk.Source)
	}
	return m
}

// await receives up to a message of the given type. Only chunks may come before it.
func await[M wire.Message](c *caller) M {
	c.t.Helper()
	for {
		switch m := c.next().(type) {
		case M:
			return m
		case *wire.Chunk:
		default:
			c.t.Fatalf("received %T %+v while waiting for a %T", m, m, *new(M))
		}
	}
}

// finish receives until a request is answered in full, and returns its files' sources.
func (c *caller) finish(id uint32) []wire.Source {
	c.t.Helper()
	for len(c.whole[id]) < c.requests[id].Files() {
		await[*wire.Chunk](c)
	}
	return c.whole[id]
}

// roundTrip returns once the edge has handled all that was sent before.
func (c *caller) roundTrip() {
	c.t.Helper()
	c.send(&wire.Ping{Token: 77})
	if pong := await[*wire.Pong](c); pong.Token != 77 {
		c.t.Fatalf("the pong has token %d", pong.Token)
	}
}

func firstTiles(n int) (tiles []uint16) {
	for t := range n {
		tiles = append(tiles, uint16(t))
	}
	return tiles
}

// plainClient follows no redirect, asks for no compression and keeps no connection.
var plainClient = &http.Client{
	Transport:     &http.Transport{DisableKeepAlives: true, DisableCompression: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

type answer struct {
	http.Header
	status int
	body   string
}

// get takes headers as names and values in turn.
func get(t testing.TB, url string, headers ...string) answer {
	t.Helper()
	req := must(http.NewRequestWithContext(bounded(t), http.MethodGet, url, nil))(t)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	req.Host = req.Header.Get("Host")
	resp, err := plainClient.Do(req)
	check(t, err)
	defer resp.Body.Close()
	return answer{resp.Header, resp.StatusCode, string(must(io.ReadAll(resp.Body))(t))}
}

// staticOrigin is a static HTTP server that counts requests, and can be made to misbehave.
type staticOrigin struct {
	dir   string
	mu    sync.Mutex
	count map[string]int
	fault func(w http.ResponseWriter, r *http.Request) (answered bool)
}

func (o *staticOrigin) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	o.mu.Lock()
	o.count[r.URL.Path]++
	fault := o.fault
	o.mu.Unlock()
	if fault == nil || !fault(w, r) {
		http.FileServer(http.Dir(o.dir)).ServeHTTP(w, r)
	}
}

func (o *staticOrigin) setFault(fault func(http.ResponseWriter, *http.Request) bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.fault = fault
}

func (o *staticOrigin) requests(v *testenv.Video, f track.File) int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.count["/"+v.ID+"/"+v.Manifest.Path(f)]
}

// serveRemote is serveVideo with a static HTTP server for its origin.
func serveRemote(t testing.TB, spec testenv.VideoSpec, cfg Config) (*Server, *testenv.Video, *staticOrigin) {
	t.Helper()
	o := &staticOrigin{dir: t.TempDir(), count: map[string]int{}}
	video := testenv.WriteVideo(t, o.dir, spec)
	static := httptest.NewServer(o)
	t.Cleanup(static.Close)
	cfg.Origin = static.URL
	return start(t, cfg), video, o
}
