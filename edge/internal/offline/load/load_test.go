package load

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// startEdge serves the videos "b" and "a #1", whose segments last a third of a second.
func startEdge(t *testing.T, cfg server.Config, segments int) *server.Server {
	cfg.Origin, cfg.Listen = t.TempDir(), "127.0.0.1:0"
	for _, id := range []string{"b", "a #1"} {
		testenv.WriteVideo(t, cfg.Origin, testenv.VideoSpec{ID: id, SegmentFrames: 10, Segments: segments})
	}
	s := must(server.Start(cfg))
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func parseScenario(text string) *scenario.Scenario {
	return must(scenario.Parse("s.yaml", []byte("version: 1\n"+text)))
}

// runUntil runs a steady audience until enough returns true for its report.
func runUntil(t *testing.T, address string, viewers int, enough func(Report) bool) Report {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r := must(
		NewSteadyPlan(must(FindTarget(ctx, address, false)), must(DefaultScenario(viewers)), time.Minute),
	).Run(ctx, func(r Report) {
		if enough(r) {
			cancel()
		}
	})
	if r.Duration >= 60 {
		t.Fatalf("it never held: %+v", r)
	}
	return r
}

func TestASteadyAudienceStaysPastTheVideosEnd(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	s := startEdge(t, server.Config{}, 10)
	r := runUntil(t, s.URL(), 4, func(r Report) bool { return r.Watching == 4 && r.Played > 4*3.5 })
	status := s.Status()
	if r.Viewers != 4 || r.Failed != 0 || r.Corrupt != 0 || r.Tiles == 0 || r.QoE <= 0 || r.Sharp <= 0 ||
		r.Startup <= 0 ||
		status.Sessions != 4 {
		t.Errorf("%+v\n%+v", r, status)
	}
	if r.Cache == nil || r.HitRatio <= 0 || r.HitRatio >= 1 || r.OriginBytes <= 0 || r.Policy != status.CachePolicy {
		t.Errorf("the cache's figures are %+v", r.Cache)
	}
}

func TestAScenarioPlaysTheLabsViewingsAndEndsByItself(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	s := startEdge(t, server.Config{}, 4)
	target := must(FindTarget(t.Context(), s.URL(), false))
	sc := parseScenario("viewers: {count: 5, per_minute: 600}\naccess: {rtt: 40ms}")
	p := must(NewScenarioPlan(target, sc))
	length := 4 * time.Second / 3
	labs := workload.Plan(
		sc.Viewers,
		sc.Viewers.Zipf[0],
		sc.Seed,
		[]workload.Video{{ID: "a #1", Length: length + 1}, {ID: "b", Length: length + 1}},
		must(workload.Heads(sc)),
	)
	if target.Videos[0].ID != "a #1" || !slices.EqualFunc(p.viewings, labs, func(a, b workload.Viewing) bool {
		return a.Start == b.Start && a.Video == b.Video && a.WatchTime == b.WatchTime &&
			a.ViewportAt(time.Second) == b.ViewportAt(time.Second)
	}) {
		t.Errorf("%+v is not the lab's %+v", p.viewings, labs)
	}
	r := p.Run(t.Context(), func(Report) {})
	status := s.Status()
	if r.Viewers != 5 || r.Failed != 0 || r.Played < 5*1.3 ||
		r.HitRatio != float64(status.TileHits)/float64(status.TileHits+status.TileMisses) {
		t.Errorf("%+v, %+v\n%+v", r, r.Cache, status)
	}
	if r.Startup < 0.12 { // the link is shaped, so three round trips cannot be quicker
		t.Errorf("start-up took %v s", r.Startup)
	}
}

func TestScenariosThatCannotBePlayedLiveAreRefusedByKey(t *testing.T) {
	target := &Target{Videos: []workload.Video{{ID: "a", Length: time.Hour}}}
	for text, want := range map[string]string{
		"videos: {count: 2}":                        "s.yaml:2: videos.count: the edge has 1",
		"videos: {length: 10s}":                     "videos.length",
		"viewers: {count: 5000, per_minute: 10000}": "more than 4096 would watch at once",
		"viewers: {count: 5000, per_minute: 1}":     "the limit is 24h",
		"viewers: {heads: nowhere}":                 "viewers.heads",
		"access: {log: nowhere}":                    "access.log",
	} {
		if _, err := NewScenarioPlan(target, parseScenario(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", text, err)
		}
	}
}

func TestAddresses(t *testing.T) {
	t.Parallel()
	cfg := server.Config{LAN: true}
	cfg.Policy.StateDir = t.TempDir()
	s := startEdge(t, cfg, 2)
	plain := "http://" + s.Addr()
	for address, videos := range map[string]int{
		s.URL():                        2,
		s.Addr():                       2,
		plain + "/dashboard#token=x":   2,
		plain + "/watch/a%20%231/?t=3": 1,
	} {
		target, err := FindTarget(t.Context(), address, true)
		if err != nil || len(target.Videos) != videos ||
			target.Videos[0].ID != "a #1" {
			t.Errorf("%s gives %+v, %v", address, target, err)
		}
	}
	other := httptest.NewServer(
		http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("<html>")) }),
	)
	defer other.Close()
	moved := httptest.NewServer(http.RedirectHandler(plain, http.StatusFound))
	defer moved.Close()
	empty := must(server.Start(server.Config{Origin: t.TempDir(), Listen: "127.0.0.1:0"}))
	defer func() { _ = empty.Close() }()
	for address, want := range map[string]string{
		s.URL():             "--insecure",
		plain + "/watch/c":  "no video with the ID",
		plain + "/v/b":      "no page to watch",
		"ftp://" + s.Addr(): "not an edge's address",
		other.URL:           "does not answer as an edge",
		moved.URL:           "redirects",
		empty.URL():         "has no videos",
	} {
		if _, err := FindTarget(t.Context(), address, false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", address, err)
		}
	}
}

func TestViewersWhoLoseTheEdgeHaveFailed(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	s, closed := startEdge(t, server.Config{}, 60), false
	r := runUntil(t, s.URL(), 2, func(r Report) bool {
		was := closed
		if !closed && r.Watching == 2 && r.Played > 1 && s.Status().Viewers == 2 {
			closed = s.Close() == nil
		}
		return was
	})
	if r.Failed != 2 || r.Cache != nil || len(r.Causes) == 0 {
		t.Errorf("%+v", r)
	}
}

func TestViewersWhoAreTurnedAwayHaveFailed(t *testing.T) {
	t.Parallel()
	proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(startEdge(t, server.Config{}, 2).URL())))
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == wire.SocketPath {
			http.Error(w, "full", http.StatusServiceUnavailable)
		} else {
			proxy.ServeHTTP(w, r)
		}
	}))
	defer front.Close()
	r := runUntil(t, front.URL, 3, func(Report) bool { return false })
	for cause, n := range r.Causes {
		if n != 3 || !strings.Contains(cause, `503 "full"`) {
			t.Errorf("%d: %s", n, cause)
		}
	}
	if r.Failed != 3 || len(r.Causes) != 1 {
		t.Errorf("%+v", r)
	}
}

func TestTheReportWeighsViewersByWhatTheyPlayed(t *testing.T) {
	results := &resultCollector{watching: map[int]ViewerResult{}}
	results.update(
		0,
		ViewerResult{
			Stats:    player.Stats{Played: 8 * time.Second, Startup: time.Second, Corrupt: 2},
			Segments: 8,
			QoE:      16,
		},
	)
	results.finish(
		1,
		ViewerResult{
			Stats:    player.Stats{Played: time.Second, StallTime: time.Second, Startup: 3 * time.Second},
			Segments: 1,
			QoE:      -7,
		},
		nil,
	)
	for i := range 20 {
		results.finish(2+i, ViewerResult{}, errors.New(strings.Repeat("x", 1+i)))
	}
	r := results.report()
	if r.Viewers != 22 || r.Watching != 1 || r.Failed != 20 || r.StallRatio != 0.1 || r.Startup != 2 || r.QoE != 1 ||
		r.Corrupt != 2 ||
		r.Causes["other causes"] != 20-maxFailureCauses {
		t.Errorf("%+v", r)
	}
}

func TestRecordedHeadsChooseTheTiles(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cfg := server.Config{}
	cfg.Policy.Record = filepath.Join(dir, "requests.csv")
	err := os.WriteFile(filepath.Join(dir, "head.csv"), []byte("time,yaw,pitch\n0,135,45\n5,135,45\n"), 0o644)
	if err != nil {
		t.Fatal(err)
	}
	s, sc := startEdge(t, cfg, 3), parseScenario("viewers: {count: 1, view: 20x20}")
	if err := sc.Set("--heads", "viewers.heads", filepath.Join(dir, "head.csv")); err != nil {
		t.Fatal(err)
	}
	must(NewScenarioPlan(must(FindTarget(t.Context(), s.URL(), false)), sc)).Run(t.Context(), func(Report) {})
	_ = s.Close()
	tiles := map[string]bool{}
	for line := range bytes.Lines(must(os.ReadFile(cfg.Policy.Record))) {
		if fields := strings.Split(string(line), ","); fields[7] == "tile" {
			tiles[fields[5]] = true
		}
	}
	if len(tiles) != 1 || !tiles["3"] { // the top right of 2x4
		t.Errorf("it asked for tiles %v", tiles)
	}
}

func TestACrowdRefillsItsSeats(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	s := startEdge(t, server.Config{}, 2)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	var crowd sync.WaitGroup
	crowd.Go(func() {
		if err := RunCrowd(
			ctx,
			must(FindTarget(ctx, s.URL(), false)),
			1,
			0,
			1,
			func(err error) { t.Error(err) },
		); err != nil {
			t.Error(err)
		}
	})
	for s.Status().Sessions < 3 && sleepUntil(ctx, time.Now().Add(5*time.Millisecond)) == nil {
		continue
	}
	cancel()
	crowd.Wait()
	if s.Status().Sessions < 3 || s.Status().Reports == 0 {
		t.Errorf("%+v", s.Status())
	}
}

func TestViewersPastTheEdgesLimitFailInItsWordsAndTheRestPlayOn(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	s := startEdge(t, server.Config{Limits: transport.Limits{MaxViewers: 2}}, 10)
	r := runUntil(t, s.URL(), 4, func(r Report) bool { return r.Failed == 2 && r.Watching == 2 && r.Played > 3 })
	for cause := range r.Causes {
		if !strings.Contains(cause, "the edge is full") || r.Failed != 2 {
			t.Errorf("%+v", r)
		}
	}
}
