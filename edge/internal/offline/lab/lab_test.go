package lab

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/netlog"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/always"
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/qrts"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/shared/track"
)

var someHeads = headtrace.Generate(1, 1, 1, 10*time.Second)

type fataler interface{ Fatal(args ...any) }

// setupOf returns a run in which one viewer watches ten seconds of a video of one tile, so that
// its figures can be worked out by hand. Each of keys, written KEY=VALUE, overrides that scenario.
func setupOf(t fataler, keys ...string) Setup {
	s, err := scenario.Parse("test", []byte(`version: 1
videos: {count: 1, length: 10s, grid: 1x1, bitrates: 800kbit, psnr: 40, base_bitrate: 80kbit, base_psnr: 30}
viewers: {count: 1, in_turn: true}
access: {rate: 8Mbit, rtt: 20ms}
backhaul: {rate: 16Mbit, rtt: 100ms}
cache: {size: 100%}`))
	for i := 0; i < len(keys) && err == nil; i++ {
		key, value, _ := strings.Cut(keys[i], "=")
		err = s.Set("test", key, strings.Split(value, ",")...)
	}
	if err != nil {
		t.Fatal(err)
	}
	videos, err := catalog.Stated(s, someHeads)
	if err != nil {
		t.Fatal(err)
	}
	return Setup{
		Videos: videos, Viewings: workload.Plan(s.Viewers, 1, s.Seed, catalog.WorkloadVideos(videos), someHeads),
		Player: s.Player, Detail: s.Detail, Reconstruction: s.Reconstruction, TimelineStep: time.Second,
		Access: func(i int) Link {
			return Link{Log: netlog.Constant(s.Access.Rates[i%len(s.Access.Rates)]), RTT: s.Access.RTT}
		},
		Backhaul: Link{Log: netlog.Constant(s.Backhaul.Rates[0]), RTT: s.Backhaul.RTT},
		Policy:   host.Native(lru.New), PolicyOptions: host.Options{Capacity: s.Sizes[0].Of(videos[0].Bytes)},
	}
}

func play(t *testing.T, keys ...string) *Tally {
	t.Helper()
	tally, err := Run(t.Context(), setupOf(t, keys...))
	if err != nil {
		t.Fatal(err)
	}
	return tally
}

func between(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	if !(got >= low && got <= high) {
		t.Errorf("%s is %.6g, want %.6g to %.6g", what, got, low, high)
	}
}

func TestSecondViewerHitsWhatTheFirstFetched(t *testing.T) {
	one, two := play(t), play(t, "viewers.count=2")
	if one.Lookups != (Lookups{Requested: 10, Hits: 0}) || two.Lookups != (Lookups{Requested: 20, Hits: 10}) ||
		two.Tiles[0][0].Lookups != two.Lookups {
		t.Errorf("one viewer: %+v; two: %+v, by tile %+v", one.Lookups, two.Lookups, two.Tiles)
	}
	if whole := uint64(setupOf(t).Videos[0].Bytes); one.Edge.OriginBytes != whole || two.Edge.OriginBytes != whole {
		t.Errorf("the origin sent %d and %d bytes of a video of %d", one.Edge.OriginBytes, two.Edge.OriginBytes, whole)
	}
	if two.KindBytes[track.Tile] != 2e6 || two.KindBytes[track.Base] != 2e5 || two.SeenBytes != 2e6 {
		t.Errorf("sent %v, of which %d were seen", two.KindBytes, two.SeenBytes)
	}
	// A tile of 100 kB takes 20 + 100 ms on the access link, and a miss 100 + 50 ms more.
	between(t, "a miss's median latency", one.LatencyQuantile(0.5).Seconds(), 0.270, 0.271)
	between(t, "a hit's latency", two.LatencyQuantile(0.25).Seconds(), 0.120, 0.121)
	// Three round trips to the edge, and two to the origin, for the index and the base.
	between(t, "a cold start", one.Startup.Seconds(), 0.275, 0.33)
	between(t, "a warm start", (two.Startup - one.Startup).Seconds(), 0.07, 0.11)
	between(t, "the time played", two.Played.Seconds(), 19.99, 20)
}

func TestPSNRAndQoEFollowWhatIsOnShow(t *testing.T) {
	for _, rate := range []string{"8Mbit", "700kbit", "150kbit"} {
		got := play(t, "access.rate="+rate)
		sharp := got.Sharp / got.SampledSeconds
		between(t, "PSNR at "+rate, got.PSNR/got.SampledSeconds, 29.999+10*sharp, 30.001+10*sharp)
		switch rate {
		case "8Mbit":
			between(t, "the sharp share of a fast link", sharp, 0.95, 1)
			between(t, "its score", got.QoE, 0.72, 0.8-0.25*got.Startup.Seconds()/10)
		case "150kbit":
			between(t, "the sharp share of a link that carries only the base", sharp, 0, 0)
			between(t, "its wasted bytes", float64(got.KindBytes[track.Tile]-got.SeenBytes), 1, 1e6)
		}
	}
}

func TestLinkSlowerThanTheBaseStallsAndADeadOneIsGivenUp(t *testing.T) {
	slow := play(t, "access.rate=40kbit")
	between(t, "the time waited", (slow.Startup + slow.Stalled).Seconds(), 11, 200)
	if slow.Stalls == 0 || slow.GaveUp != 0 || slow.QoE >= 0 {
		t.Errorf("%d stalls, %d gave up, a score of %v", slow.Stalls, slow.GaveUp, slow.QoE)
	}
	if dead := play(
		t,
		"access.rate=1kbit",
	); dead.GaveUp != 1 || dead.Length > giveUpAfter+time.Second ||
		dead.QoE != -7.5 {
		t.Errorf("%d gave up, after %v, with a score of %v", dead.GaveUp, dead.Length, dead.QoE)
	}
}

func TestCrowdSharesItsFetches(t *testing.T) {
	got := play(t, "viewers.in_turn=false", "flash.at=0s", "flash.within=0s", "flash.viewers=9")
	if got.Viewings != 10 || got.Edge.OriginBytes != uint64(setupOf(t).Videos[0].Bytes) || got.Edge.SharedMisses < 90 {
		t.Errorf("%d viewings: %+v", got.Viewings, got.Edge)
	}
}

func TestFailingPluginEndsTheRun(t *testing.T) {
	s := setupOf(t)
	var err error
	s.Policy, err = host.Compile(testplug.C{Body: "__builtin_trap();", AtOnce: true}.Build(t))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Run(t.Context(), s); err == nil || !strings.Contains(err.Error(), "into the run") {
		t.Errorf("got %v", err)
	}
}

func TestAnyRunKeepsItsBooks(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		keys := []string{
			"viewers.in_turn=false",
			"viewers.count=4",
			"videos.count=2",
			"videos.bitrates=1Mbit,4Mbit",
			"videos.psnr=35,40",
		}
		for _, choices := range [][]string{
			{"seed", "1", "2", "3", "4"},
			{"videos.grid", "1x1", "3x5", "4x8"},
			{"videos.segment", "200ms", "1s", "10s"},
			{"access.rate", "30kbit", "1Mbit", "1Gbit"},
			{"access.rtt", "0s", "900ms"},
			{"backhaul.rate", "100kbit", "1Gbit"},
			{"backhaul.rtt", "0s", "2s"},
			{"cache.size", "1kB", "5%", "200%"},
			{"viewers.quit_after", "never", "3s"},
			{"viewers.seek_every", "never", "2s"},
			{"player.predictor", "lsr", "crowd"},
			{"player.no_base", "false", "true"},
			{"rebuild.keep", "true", "false"},
			{"rebuild.loss", "0", "2"},
		} {
			keys = append(keys, choices[0]+"="+rapid.SampledFrom(choices[1:]).Draw(rt, choices[0]))
		}
		s := setupOf(rt, keys...)
		triggers := []func() sdk.Policy{nil, always.New, qrts.New}
		if trigger := rapid.SampledFrom(triggers).Draw(rt, "trigger"); trigger != nil {
			s.Trigger = host.Native(trigger)
		}
		got, err := Run(t.Context(), s)
		if err != nil {
			rt.Fatal(err)
		}
		var files int64
		for _, bytes := range got.KindBytes {
			files += bytes
		}
		if got.Viewings != 4 || got.Edge.Viewers != 0 ||
			uint64(files) != got.Edge.SentBytes || files >= got.SentBytes ||
			got.SeenBytes > got.KindBytes[track.Tile] || got.Delivered > got.Requested ||
			math.IsNaN(got.PSNR+got.QoE) ||
			float64(got.Edge.OriginBytes) > s.Backhaul.Log.Bytes(0, got.Length)+1 {
			got.latencyHistogram, got.Timeline = nil, nil
			rt.Fatalf("%+v", got)
		}
	})
}

func TestAgendaSorts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var queue eventQueue
		var want []time.Duration
		for _, at := range rapid.SliceOf(rapid.IntRange(-8, 20)).Draw(t, "adds, or if negative takes") {
			if at >= 0 {
				queue.push(event{at: time.Duration(at)})
				want = append(want, time.Duration(at))
				continue
			}
			slices.Sort(want)
			if len(want) > 0 {
				if got := queue.pop().at; got != want[0] {
					t.Fatalf("took %v from %v", got, want)
				}
				want = want[1:]
			}
		}
	})
}
