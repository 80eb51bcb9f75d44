// This file is the rig of the browser tests: an edge inside the test's process, and a tab that watches from it.

package e2e

import (
	"embed"
	"fmt"
	"image"
	"os"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

// library is the temporary folder of the packed films. Each is packed when a test first needs it.
var library string

func TestMain(m *testing.M) {
	var err error
	library, err = os.MkdirTemp("", "panotile-e2e")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	_ = os.RemoveAll(library)
	os.Exit(code)
}

//go:embed testdata/*.js
var scripts embed.FS

// script returns the text of testdata/NAME.js.
func script(tb testing.TB, name string) string {
	text, err := scripts.ReadFile("testdata/" + name + ".js")
	if err != nil {
		tb.Fatal(err)
	}
	return string(text)
}

// startEdge serves the library on a free loopback port, unless cfg says otherwise.
func startEdge(tb testing.TB, cfg server.Config) *server.Server {
	tb.Helper()
	if cfg.Origin == "" {
		cfg.Origin = library
	}
	if cfg.Listen == "" {
		cfg.Listen = "127.0.0.1:0"
	}
	s, err := server.Start(cfg)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := s.Close(); err != nil {
			tb.Error(err)
		}
	})
	return s
}

// tab is a Chromium window with testdata/probe.js in it, and an edge to watch from.
type tab struct {
	*browser.Chromium
	tb   testing.TB
	edge *server.Server
}

// newTab starts a browser, which has not loaded any page yet.
func newTab(tb testing.TB, edge *server.Server, o browser.Options) *tab {
	tb.Helper()
	o.Scripts = append([]string{script(tb, "probe")}, o.Scripts...)
	return &tab{browser.NewChromium(tb, o), tb, edge}
}

// watching opens a film on a new edge, after some scripts, and waits for its first frame.
func watching(tb testing.TB, f film, query string, scripts ...string) *tab {
	tb.Helper()
	t := newTab(tb, startEdge(tb, server.Config{}), browser.Options{Scripts: scripts})
	t.watch(f, query)
	return t
}

// watch opens a film's watch page with a query string, and waits for its first frame.
func (t *tab) watch(f film, query string) {
	t.tb.Helper()
	t.Go(t.edge.URL() + "/watch/" + f.id(t.tb) + "?" + query)
	t.Wait("s.frames_drawn > 0 && s.state !== 'loading'")
}

// stats is the part of the page's panotile.stats() that tests read from Go.
type stats struct {
	Transport string
	State     string
	Time      float64 `json:"time_s"`
	Frames    int     `json:"frames_drawn"`
	Sharp     float64 `json:"sharp_fraction"`
	Detail    float64
	Rendition string
	Decoders  int
	Decoding  string
	Stalls    int
	Bytes     int
	Upload    string
	Hits      int `json:"tiles_hit"`
	Fetched   int `json:"tiles_fetched"`
	Corrupt   int `json:"corrupt_files"`
	Tiles     []*struct{ Quality int }

	Yaw, Pitch, FOV float64
}

func (t *tab) stats() stats {
	t.tb.Helper()
	return eval[stats](t, "panotile.stats()")
}

// eval returns the value of a JavaScript expression, which is a format for fmt.Sprintf.
func eval[T any](t *tab, expression string, args ...any) T {
	t.tb.Helper()
	return browser.Eval[T](t.Page, fmt.Sprintf(expression, args...))
}

// look turns the view, and waits until it is sharp. With a pinned quality that means drawn wholly from tiles.
// Otherwise the base may show wherever it is as good.
func (t *tab) look(yaw, pitch float64) {
	t.tb.Helper()
	t.Run("panotile.look(%v, %v); await probe.frames(2)", yaw, pitch)
	t.Wait("s.sharp_fraction === 1")
}

// playsOn waits for so many more frames and then for a sharp view.
func (t *tab) playsOn(frames int) {
	t.tb.Helper()
	t.Wait("s.frames_drawn >= %d && s.sharp_fraction === 1", t.stats().Frames+frames)
}

// sharpScreenshot returns a sharp picture of a video that is playing. It pauses meanwhile, because on a busy machine a
// view that is sharp at one moment may have dropped to the base by the next.
func sharpScreenshot(page *browser.Page, name string) image.Image {
	page.Run("panotile.pause()")
	page.Wait("s.state === 'paused' && s.sharp_fraction === 1")
	picture := page.Screenshot(name)
	page.Run("panotile.play()")
	return picture
}

// waitForEdge returns once the edge's status meets a condition, which may come true a little after the page's does.
func (t *tab) waitForEdge(what string, holds func(server.Status) bool) {
	t.tb.Helper()
	giveUpAt := time.Now().Add(time.Minute)
	for !holds(t.edge.Status()) {
		if time.Now().After(giveUpAt) {
			t.tb.Fatalf("the edge never had %s: %+v", what, t.edge.Status())
		}
		time.Sleep(25 * time.Millisecond)
	}
}
