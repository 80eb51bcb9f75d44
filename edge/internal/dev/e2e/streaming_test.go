package e2e

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

// shaped returns a tab whose edge sends and receives UDP through an emulated link, and the means to change that link.
func shaped(tb testing.TB, link shaper.Link, scripts ...string) (*tab, *shaper.Shaper) {
	tb.Helper()
	s := shaper.New(link)
	return newTab(tb, startEdge(tb, server.Config{WrapUDP: s.Wrap}), browser.Options{Scripts: scripts}), s
}

// isMedia reports whether a path in the library is that of a picture, a key or some sound, in either rendition.
func isMedia(path string) bool { return mediaPath.MatchString(path) }

var mediaPath = regexp.MustCompile(`/(base|basekey|tile|tilekey|audio)/`)

func TestRealFootagePlays(t *testing.T) {
	for _, f := range []film{overpass, congo} {
		t.Run(f.name, func(t *testing.T) {
			b := watching(t, f, "controls=0&quality=2")
			b.playsOn(5)
			first := sharpScreenshot(b.Page, "first")
			b.playsOn(20)
			later := sharpScreenshot(b.Page, "later")
			if p := psnr(first, later); detail(first) < 1 || p > 60 || b.stats().Corrupt != 0 {
				t.Errorf("detail %.2f, %.1f dB between frames, %+v", detail(first), p, b.stats())
			}
		})
	}
}

func TestASecondViewerIsServedFromTheCache(t *testing.T) {
	first := watching(t, chart, still)
	first.look(0, 0)
	before := first.edge.Status()
	second := newTab(t, first.edge, browser.Options{})
	second.watch(chart, still)
	second.look(0, 0)
	after := first.edge.Status()
	a := first.stats()
	b := second.stats()
	if a.Fetched == 0 || b.Fetched != 0 || b.Hits < 8 || after.OriginBytes != before.OriginBytes || after.Viewers != 2 {
		t.Errorf("first viewer %+v\nsecond viewer %+v\nedge before %+v\nand after %+v", a, b, before, after)
	}
}

func TestQualityStepsDownAndUpWithTheLink(t *testing.T) {
	fast := shaper.Link{Delay: 5 * time.Millisecond, Rate: 50e6}
	b, link := shaped(t, fast)
	b.watch(busy, "controls=0")
	// The tiles at the edges of the view may have a lower quality than the best on show, or be left to the base.
	const showing = "s.transport === 'webrtc' && Math.max(...s.tiles.map((tile) => tile?.quality ?? -1)) === %d"
	b.Wait(showing, 2)
	link.Set(shaper.Link{Delay: 5 * time.Millisecond, Rate: 600e3})
	b.Wait(showing, 0)
	link.Set(fast)
	b.Wait(showing, 2)
}

func TestATurnSharpensWithoutWaitingForTheNextSegment(t *testing.T) {
	long := woven
	long.name = "long-segments"
	long.ffmpeg = strings.Replace(long.ffmpeg, "-t 30", "-t 11", 1)
	long.pack.Segment = 10 * time.Second
	b := watching(t, long, "controls=0&loop=0")
	b.Wait("s.time_s > 0.3 && s.sharp_fraction === 1")

	// The time is noted at the moment that the tiles in the middle of the new view first show.
	b.Run("panotile.look(135, 0)")
	b.Wait("[14, 15, 22, 23].every((tile) => s.tiles[tile]) && (window.sharpAt = s.time_s)")
	if at := eval[float64](b, "sharpAt"); at >= 10 {
		t.Errorf("sharp only at %.1f s, in the next segment", at)
	}
}

func TestTheWebSocketCarriesOnWhenUDPIsBlocked(t *testing.T) {
	b, link := shaped(t, shaper.Link{Loss: 1})
	b.watch(counter, tiled)
	b.playsOn(30)
	if s := b.stats(); s.Transport != "websocket" {
		t.Fatalf("%+v", s)
	}
	// The other way round: UDP stops in mid-play.
	link.Set(shaper.Link{})
	b.watch(counter, tiled)
	b.Wait("s.transport === 'webrtc' && s.connected")
	link.Set(shaper.Link{Loss: 1})
	b.Wait("s.transport === 'websocket'")
	b.look(180, 0)
	// The page returns to WebRTC, and leaves no session behind.
	link.Set(shaper.Link{})
	b.Wait("s.transport === 'webrtc' && s.connected")
	b.look(0, 0)
	b.waitForEdge("one viewer", func(status server.Status) bool { return status.Viewers == 1 })
}

func TestPlayResumesAfterTheEdgeRestarts(t *testing.T) {
	b := watching(t, counter, "t=5&loop=0")
	addr := b.edge.Addr()
	if err := b.edge.Close(); err != nil {
		t.Fatal(err)
	}
	b.Wait("s.state === 'stalled' && probe.text('waiting') !== ''")
	b.Screenshot("reconnecting")
	at := b.stats().Time
	b.Run("panotile.pause()")
	b.edge = startEdge(t, server.Config{Listen: addr})
	b.Wait("s.connected && s.transport === 'webrtc' && s.buffer_s > 2")
	if s := b.stats(); s.Time != at || at < 5 {
		t.Errorf("stalled at %v, resumed at %v", at, s.Time)
	}
	b.Run("panotile.play()")
	b.playsOn(20)
}

func TestAnOriginThatFailsIsNamedAndWaitedFor(t *testing.T) {
	var down atomic.Bool
	files := http.FileServer(http.Dir(library))
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if down.Load() && isMedia(r.URL.Path) {
			http.Error(w, "down", http.StatusServiceUnavailable)
			return
		}
		files.ServeHTTP(w, r)
	}))
	defer origin.Close()
	id := chart.id(t)
	b := newTab(t, startEdge(t, server.Config{Origin: origin.URL}), browser.Options{})
	down.Store(true)
	b.Go(b.edge.URL() + "/watch/" + id)
	b.Wait("/origin.*Trying again/.test(probe.text('waiting'))")
	b.Screenshot("down")
	down.Store(false)
	b.playsOn(5)
}
