package server

import (
	"encoding/json"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/serve/monitor"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

func read[T any](t *testing.T, s *Server, path string) (value T) {
	t.Helper()
	check(t, json.Unmarshal([]byte(get(t, s.URL()+"/api/v1/dashboard"+path).want(t, http.StatusOK).body), &value))
	return value
}

func TestTheMapShowsWhatIsCachedAndOnlyCrowdsOfLooks(t *testing.T) {
	t.Parallel()
	s, video := serveVideo(t, testenv.VideoSpec{ID: "a #1"}, Config{})
	path := "/videos/" + url.PathEscape(video.ID)
	get(t, s.URL()+"/api/v1/dashboard"+path).want(t, http.StatusNotFound)
	for i := range wire.MinCrowd {
		c := join(t, s, video, client.Options{WebSocket: true})
		c.finish(c.ask(wire.Request{Kind: track.Tile, Segment: 2, Quality: 1, Tiles: []uint16{5, 6}}))
		c.send(&wire.Report{Segment: 1, Gaze: 42})
		c.roundTrip()
		if looks := slices.Max(read[monitor.Map](t, s, path).Gaze); (looks > 0) != (i+1 == wire.MinCrowd) {
			t.Errorf("after %d viewers, %d looks show", i+1, looks)
		}
	}
	var m monitor.Map
	eventually(t, "the tiles show", func() bool {
		m = read[monitor.Map](t, s, path)
		return m.Columns[2].Tiles[1] == 2
	})
	if m.Columns[2].Viewers != 3 || m.Gaze[42] != 3 || !slices.Equal(m.Tiles[1], []int{0, 0, 0, 0, 0, 1, 1, 0}) ||
		slices.Max(m.Tiles[0]) != 0 {
		t.Errorf("%+v", m)
	}
	m = read[monitor.Map](t, s, path+"?column=0")
	if slices.Max(m.Tiles[1]) != 0 || slices.Max(m.Gaze) != 0 {
		t.Errorf("the first second shows %+v", m)
	}
	list := read[struct{ Videos []monitor.Video }](t, s, "/videos").Videos
	if len(list) != 1 || list[0].Viewers != 3 || list[0].CachedBytes == 0 {
		t.Errorf("%+v", list)
	}
	for _, query := range []string{"?after=x", "?after=-1", path + "?column=-1", path + "?column="} {
		get(t, s.URL()+"/api/v1/dashboard"+query).want(t, http.StatusBadRequest, "whole number")
	}
}

func TestQoEFollowsReportsAsFarAsTheyArePossible(t *testing.T) {
	t.Parallel()
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{})
	c := join(t, s, video, client.Options{WebSocket: true})
	c.send(&wire.Report{Segment: 0, Bitrate: 100})
	c.send(&wire.Report{Segment: 1, Bitrate: math.MaxUint32, Stalled: time.Hour})
	c.send(&wire.Report{Segment: 99, Bitrate: 100})
	_ = await[*wire.Goodbye](c)
	top := float64(video.Manifest.Qualities[1].Bitrate) / 1e6
	want := 0.1 + top - 0.25*60 - 0.25*(top-0.1)
	if got := s.Status(); got.Reports != 2 || math.Abs(got.QoE-want/2) > 1e-9 {
		t.Errorf("%d reports score %v, want %v", got.Reports, got.QoE, want/2)
	}
	eventually(t, "the history adds up to the same", func() bool {
		sum := 0.0
		for _, sample := range read[monitor.State](t, s, "").Samples {
			sum += sample.QoE
		}
		return math.Abs(sum-want) < 0.01
	})
}

func TestMetricsFollowThePluginsAndNameNothingPrivate(t *testing.T) {
	t.Parallel()
	s, video := serveVideo(t, testenv.VideoSpec{ID: "holiday"}, Config{})
	owner := admin.Client{Edge: s.URL(), Token: s.Policies().Token()}
	module := testplug.C{Body: `gauge("mood", 4, 2.5)`}.Build(t)
	must(owner.Push(t.Context(), module, policy.Selection{Name: "mine", Settings: map[string]string{"key": "hush"}}))(t)
	must(owner.Push(t.Context(), module, policy.Selection{Name: "twin", Shadow: true}))(t)
	c := join(t, s, video, client.Options{WebSocket: true})
	for range 2 {
		c.finish(c.ask(wire.Request{Kind: track.Tile, Tiles: firstTiles(3)}))
	}
	c.finish(c.ask(wire.Request{Kind: track.Base}))
	c.send(&wire.Report{Sharp: 255, Stalled: 2 * time.Second})
	c.roundTrip()

	var page answer
	eventually(t, "the shadow has caught up", func() bool {
		page = get(t, s.URL()+"/metrics")
		return strings.Contains(page.body, `panotile_shadow_hits_total{plugin="twin"} 3`)
	})
	page.want(
		t,
		http.StatusOK,
		"panotile_viewers 1\n",
		`panotile_cache_requests_total{result="miss"} 4`,
		`panotile_cache_tile_requests_total{result="miss"} 3`,
		`panotile_cache_tile_requests_total{result="hit"} 3`,
		"panotile_segment_qoe_sum -0.5\n",
		"panotile_segment_sharp_ratio_sum 1\n",
		"panotile_stalled_seconds_total 2\n",
		`panotile_plugin_up{plugin="mine",role="cache"} 1`,
		`panotile_plugin_value{name="mood",plugin="mine",role="cache"} 2.5`,
		"panotile_plugin_failures_total 0\n",
		"go_goroutines",
	)
	for _, problem := range must(promlint.New(strings.NewReader(page.body)).Lint())(t) {
		t.Errorf("%s: %s", problem.Metric, problem.Text)
	}
	public := page.body + get(t, s.URL()+"/api/v1/dashboard").want(t, http.StatusOK, `"mood":2.5`).body
	if strings.Contains(page.body, video.ID) || strings.Contains(public, "hush") ||
		strings.Contains(public, owner.Token) {
		t.Errorf("a video, a setting or the token is in\n%s", public)
	}
	must(owner.StopShadow(t.Context(), "twin"))(t)
	if strings.Contains(get(t, s.URL()+"/metrics").body, "twin") {
		t.Error("a stopped shadow keeps its series")
	}
}
