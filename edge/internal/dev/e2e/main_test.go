// Package e2e tests the whole product: packed video, an edge, and the player in a real browser.
package e2e

import (
	"embed"
	"fmt"
	"os"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

// library holds the films, each packed when a test first wants it.
var library string

func TestMain(m *testing.M) {
	var err error
	if library, err = os.MkdirTemp("", "panotile-e2e"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	_ = os.RemoveAll(library)
	os.Exit(code)
}

//go:embed testdata/*.js
var scripts embed.FS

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

func (t *tab) watch(f film, query string) {
	t.tb.Helper()
	t.Go(t.edge.URL() + "/watch/" + f.id(t.tb) + "?" + query)
	t.Wait("s.frames_drawn > 0 && s.state !== 'loading'")
}

type stats struct {
	Transport string
	State     string
	Time      float64 `json:"time_s"`
	Frames    int     `json:"frames_drawn"`
	Sharp     float64 `json:"sharp_fraction"`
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

func eval[T any](t *tab, expression string, args ...any) T {
	t.tb.Helper()
	return browser.Eval[T](t.Page, fmt.Sprintf(expression, args...))
}

// look turns the view, and waits until it has been drawn wholly from tiles.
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
