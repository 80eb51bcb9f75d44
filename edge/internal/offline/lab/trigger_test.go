package lab

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/always"
	"github.com/panotile/panotile/shared/track"
)

// playWithTrigger has a viewer watch the top quality, and then another the lowest, whose every tile can be transcoded.
func playWithTrigger(t *testing.T, keys ...string) *Tally {
	t.Helper()
	defaults := []string{
		"viewers.count=2",
		"videos.bitrates=800kbit,4Mbit",
		"videos.psnr=40,46",
		"access.rate=100Mbit,1.2Mbit",
		"backhaul.rate=1Gbit",
		"backhaul.rtt=0s",
	}
	s := setupOf(t, append(defaults, keys...)...)
	s.Trigger = host.Native(always.New)
	tally, err := Run(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	return tally
}

func TestTheLabTakesQualityAndTimeFromAMeasurement(t *testing.T) {
	measured := func(method string) string {
		path := filepath.Join(t.TempDir(), "bench.json")
		text := `{"base_psnr": 25, "original_psnr": 37, "methods": {"transcode": ` + method + `}}`
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		return "rebuild.measured=" + path
	}
	good := playWithTrigger(t, measured(`{"psnr": 36, "cpu_s_per_tile": 0.05}`))
	poor := playWithTrigger(t, measured(`{"psnr": 33, "cpu_s_per_tile": 0.05}`))
	made := float64(good.Edge.Reconstructed)
	between(t, "the tiles made", made, 7, 10)
	between(t, "the loss in dB, over the tiles made", (good.PSNR-poor.PSNR)/made, 2.7, 3.3)
	if poor.QoE >= good.QoE || good.Edge.Replacements != good.Edge.Jobs {
		t.Errorf("QoE is %v and %v; %+v", good.QoE, poor.QoE, good.Edge)
	}
	for what, keys := range map[string][]string{
		"too slow":            {measured(`{"psnr": 36, "cpu_s_per_tile": 3}`)},
		"worse than the base": {measured(`{"psnr": 26, "cpu_s_per_tile": 0.05}`)},
		"not listed":          {"rebuild.methods=masked"},
	} {
		if n := playWithTrigger(t, keys...).Edge.Reconstructed; n > 0 {
			t.Errorf("%s: %d tiles were made", what, n)
		}
	}
	discarded := playWithTrigger(t, "rebuild.keep=false", "rebuild.loss=1", "rebuild.rate=20")
	if discarded.Edge.Replacements > 0 || discarded.Edge.OriginBytes >= good.Edge.OriginBytes {
		t.Errorf("%+v", discarded.Edge)
	}
}

func TestWithNoBaseALateViewportStalls(t *testing.T) {
	keys := []string{"player.no_base=true", "player.lead=2s"}
	// A tile takes 2 s to cross the backhaul, so each of the nine after the first is over 1 s late.
	quick, slow := play(t, keys...), play(t, append(keys, "backhaul.rate=400kbit")...)
	between(t, "the time stalled", slow.Stalled.Seconds(), 9, 13)
	if quick.Stalls != 0 || slow.Stalls != 9 || slow.Requested != 10 || slow.Sharp != slow.SampledSeconds ||
		slow.KindBytes[track.Base] != 0 {
		t.Errorf("%d and %d stalls; %+v", quick.Stalls, slow.Stalls, slow.KindBytes)
	}
}

func TestAggregationAndProportionAreOfTheCachedSegments(t *testing.T) {
	// The whole of each segment is one tile of 1×1, and a view of 4×8 is a block of 12 to 24.
	whole, views := play(t, "viewers.count=2"), play(t, "viewers.count=2", "videos.grid=4x8")
	between(t, "ξ·ψ of whole segments", whole.Aggregation*whole.Proportion, 0.999, 1.001)
	between(t, "ψ of views", views.Proportion, 12.0/32, 24.0/32)
	between(t, "ξ of views", views.Aggregation, 0.55, 0.95)
}
