package server

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

func TestEveryKindOfFileArrivesAndASecondViewerHits(t *testing.T) {
	onBothLinks(t, func(t *testing.T, link client.Options) {
		s, video := serveVideo(t, testenv.VideoSpec{TileBytes: 20000}, Config{})
		for _, want := range []wire.Source{wire.Fetched, wire.Hit} {
			c := join(t, s, video, link)
			c.finish(c.ask(wire.Request{Kind: track.Manifest}))
			for _, r := range []wire.Request{
				{Kind: track.Page}, {Kind: track.Base}, {Kind: track.Audio, Segment: 3},
				{Segment: 1, Quality: 1, Tiles: []uint16{5, 0, 7}},
			} {
				sources := c.finish(c.ask(r))
				if slices.ContainsFunc(sources, func(s wire.Source) bool { return s != want }) {
					t.Errorf("%+v came from %v, want %v", r, sources, want)
				}
			}
		}
		pages := 2 * uint64(video.Manifest.PageEntry(0).Size)
		got := s.Status()
		if got.Viewers != 2 || got.Hits != 5 || got.Misses != 5 || got.OriginBytes != pages+5000+500+3*40000 {
			t.Errorf("status is %+v", got)
		}
	})
}

func TestAHelloForAnUnknownVideoIsRefusedInWords(t *testing.T) {
	onBothLinks(t, func(t *testing.T, link client.Options) {
		s, video := serveVideo(t, testenv.VideoSpec{}, Config{})
		c := dial(t, s, video, link)
		for _, id := range []string{"nope", "", "../clip", "library.json"} {
			c.send(&wire.Hello{Version: wire.Version, Video: id})
			c.send(&wire.Request{Kind: track.Manifest}) // players do not wait for the Welcome
			g := await[*wire.Goodbye](c)
			if g.Code != wire.NotFound || !strings.Contains(g.Text, `no video with the ID "`+id+`"`) {
				t.Errorf("%q: %+v", id, g)
			}
		}
		c.hello()
	})
}

func TestShutdownSaysGoodbyeAndFreesThePort(t *testing.T) {
	onBothLinks(t, func(t *testing.T, link client.Options) {
		dir := t.TempDir()
		video := testenv.WriteVideo(t, dir, testenv.VideoSpec{})
		s := start(t, Config{Origin: dir})
		c := join(t, s, video, link)
		check(t, s.Close())
		if g := await[*wire.Goodbye](c); g.Code != wire.Closing {
			t.Errorf("said %+v", g)
		}
		c = join(t, start(t, Config{Origin: dir, Listen: s.Addr()}), video, link)
		c.finish(c.ask(wire.Request{Kind: track.Base}))
	})
}

// hold makes the origin sit on media files until the returned function is called.
func hold(o *staticOrigin) (release func()) {
	released := make(chan struct{})
	o.setFault(func(_ http.ResponseWriter, r *http.Request) bool {
		if strings.HasSuffix(r.URL.Path, ".m4s") {
			select {
			case <-released:
			case <-r.Context().Done():
			}
		}
		return false
	})
	return func() { close(released) }
}

func TestFiftyViewersShareOneFetchAndTheFirstMayLeave(t *testing.T) {
	s, video, origin := serveRemote(t, testenv.VideoSpec{}, Config{})
	release, tile := hold(origin), track.File{Tile: 3}
	var callers []*caller
	for i := range 50 {
		callers = append(callers, join(t, s, video, client.Options{WebSocket: true}))
		callers[i].ask(wire.Request{Tiles: []uint16{tile.Tile}})
		eventually(t, "the fetch has started", func() bool { return origin.requests(video, tile) > 0 })
	}
	eventually(t, "all have missed", func() bool { return s.Status().Misses == 50 })
	callers[0].send(&wire.Cancel{})
	callers[0].roundTrip()
	callers[0].Close()
	eventually(t, "the first has left", func() bool { return s.Status().Viewers == 49 })
	release()
	for _, c := range callers[1:] {
		c.finish(0)
	}
	n, got := origin.requests(video, tile), s.Status()
	if n != 1 || got.OriginBytes != 2000+uint64(video.Manifest.PageEntry(0).Size) || got.SharedMisses != 49 {
		t.Errorf("%d requests reached the origin; status is %+v", n, got)
	}
}

func TestAFileThatTheOriginSitsOnExpires(t *testing.T) {
	onBothLinks(t, func(t *testing.T, link client.Options) {
		s, video, origin := serveRemote(t, testenv.VideoSpec{}, Config{})
		defer hold(origin)()
		c := join(t, s, video, link)
		id := c.ask(wire.Request{Tiles: []uint16{6}, Deadline: 30 * time.Millisecond})
		if f := await[*wire.Failure](c); f.ID != id || f.Tile != 6 || f.Code != wire.Expired {
			t.Errorf("received %+v", f)
		}
	})
}

func TestADamagedFileIsNeitherSentNorCached(t *testing.T) {
	testenv.Slow(t)
	faults := map[string]http.HandlerFunc{
		"other bytes": func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 5000)) },
		"too short":   func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 10)) },
		"too long":    func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 50000)) },
		"cut off":     func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "5000") },
		"an error":    func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) },
		"missing":     http.NotFound,
	}
	for name, fault := range faults {
		for _, suffix := range []string{".m4s", ".bin"} {
			t.Run(name+suffix, func(t *testing.T) {
				s, video, origin := serveRemote(t, testenv.VideoSpec{}, Config{})
				origin.setFault(func(w http.ResponseWriter, r *http.Request) bool {
					if !strings.HasSuffix(r.URL.Path, suffix) {
						return false
					}
					fault(w, r)
					return true
				})
				c := join(t, s, video, client.Options{WebSocket: true})
				id := c.ask(wire.Request{Kind: track.Base})
				if f := await[*wire.Failure](c); f.Code != wire.Unavailable || c.bytes[id] != 0 {
					t.Errorf("received %d bytes and %+v", c.bytes[id], f)
				}
				origin.setFault(nil)
				if got := c.finish(c.ask(wire.Request{Kind: track.Base})); got[0] != wire.Fetched {
					t.Errorf("the good file's source is %v", got)
				}
			})
		}
	}
}

func TestACachedVideoPlaysWhileTheOriginIsDown(t *testing.T) {
	s, video, origin := serveRemote(t, testenv.VideoSpec{}, Config{ManifestTTL: time.Nanosecond})
	c := join(t, s, video, client.Options{WebSocket: true})
	c.finish(c.ask(wire.Request{Kind: track.Base}))
	origin.setFault(func(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) })

	c = join(t, s, video, client.Options{WebSocket: true})
	c.finish(c.ask(wire.Request{Kind: track.Base}))
	c.ask(wire.Request{Kind: track.Base, Segment: 1})
	if f := await[*wire.Failure](c); f.Code != wire.Unavailable {
		t.Errorf("a file that is not cached gave %+v", f)
	}
	c.send(&wire.Hello{Version: wire.Version, Video: "other"})
	if g := await[*wire.Goodbye](c); g.Code != wire.Unavailable || strings.Contains(g.Text, "127.0.0.1") {
		t.Errorf("a video that is not cached gave %+v", g)
	}
}

func TestAVideoPackedAgainNeverMixesRevisions(t *testing.T) {
	t.Run("404", func(t *testing.T) { packAgain(t, time.Hour, http.StatusNotFound) })
	t.Run("403", func(t *testing.T) { packAgain(t, time.Nanosecond, http.StatusForbidden) })
}

func packAgain(t *testing.T, fresh time.Duration, statusOfOldFiles int) {
	s, old, origin := serveRemote(t, testenv.VideoSpec{}, Config{ManifestTTL: fresh})
	c := join(t, s, old, client.Options{WebSocket: true})
	c.finish(c.ask(wire.Request{Tiles: []uint16{0}}))
	repacked := testenv.WriteVideo(t, origin.dir, testenv.VideoSpec{Seed: 1})
	origin.setFault(func(w http.ResponseWriter, r *http.Request) bool {
		gone := strings.Contains(r.URL.Path, old.Manifest.Revision.String())
		if gone {
			w.WriteHeader(statusOfOldFiles)
		}
		return gone
	})

	c.finish(c.ask(wire.Request{Tiles: []uint16{0}})) // the old bytes, from the cache
	// If the new manifest is slow to come, the file first fails as any other would.
	for ended := false; !ended; {
		c.ask(wire.Request{Tiles: []uint16{1}})
		switch m := c.next().(type) {
		case *wire.Failure:
		case *wire.Goodbye:
			ended = true
			if m.Code != wire.Closing {
				t.Fatalf("said %+v", m)
			}
		default:
			t.Fatalf("a file of the old revision was answered with a %T", m)
		}
	}
	c.video = repacked
	c.hello()
	if got := c.finish(c.ask(wire.Request{Tiles: []uint16{0, 1}})); slices.Contains(got, wire.Hit) {
		t.Errorf("the new revision's sources are %v", got)
	}
}
