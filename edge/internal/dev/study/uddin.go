// This file reruns the comparison of LRU and LFU in chapter 5 of Md Milon Uddin's thesis, "Effect on 360 Degree Video
// Streaming with Caching and without Caching" (2022).

package main

import (
	"context"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/lab/report"
)

// arrivals is how the viewers of a case come and watch.
type arrivals struct {
	label     string
	overrides []string // of the uddin preset
}

var (
	inTurn = arrivals{label: "in turn"}
	// The thesis has its random viewers come 1 to 5 s apart, and runs them five times.
	atRandom = arrivals{
		label:     "random",
		overrides: []string{"viewers.in_turn=false", "viewers.per_minute=20", "seeds=5"},
	}
	// The wider view is not in the thesis. It shows how much the hit ratios depend on what viewers ask for.
	inTurnWithWiderView = arrivals{label: "in turn, 110° view", overrides: []string{"viewers.view=110x110"}}
)

// uddinCases are the thesis's table III and its figure for a full cache, and then two cases of our own.
var uddinCases = []struct {
	video     string
	cacheSize string // as a share of the video
	arrivals  arrivals
	// thesisLRU and thesisLFU are the hit ratios in percent that the thesis reports, if it has the case.
	thesisLRU, thesisLFU string
}{
	{video: "Conan", cacheSize: "50%", arrivals: inTurn, thesisLRU: "68.67", thesisLFU: "71.49"},
	{video: "Conan", cacheSize: "80%", arrivals: inTurn, thesisLRU: "93.07", thesisLFU: "93.57"},
	{video: "Conan", cacheSize: "100%", arrivals: inTurn, thesisLRU: "96.69", thesisLFU: "96.69"},
	{video: "Ski", cacheSize: "70%", arrivals: inTurn, thesisLRU: "79.38", thesisLFU: "82.92"},
	{video: "Conan", cacheSize: "50%", arrivals: atRandom, thesisLRU: "52.53", thesisLFU: "55.47"},
	{video: "Ski", cacheSize: "70%", arrivals: atRandom, thesisLRU: "68.19", thesisLFU: "69.77"},
	{video: "Conan", cacheSize: "50%", arrivals: inTurnWithWiderView},
	{video: "Ski", cacheSize: "70%", arrivals: inTurnWithWiderView},
}

// uddin tabulates our hit ratios for LRU and LFU beside the thesis's.
func (s *study) uddin(ctx context.Context) error {
	t := table{{"Video, cache and arrivals", "LRU, thesis", "LRU, ours", "LFU, thesis", "LFU, ours", "Tiles asked for"}}
	twoDecimals := experiment.Metric{Scale: 100, Decimals: 2} // percent, as precise as the thesis
	for _, c := range uddinCases {
		traces := "wu2017/" + strings.ToLower(c.video) + ".txt"
		overrides := append([]string{s.headTraces(traces), "cache.size=" + c.cacheSize}, c.arrivals.overrides...)
		result, err := simulate(ctx, "uddin", overrides...)
		if err != nil {
			return err
		}

		lru, lfu := result.Rows[0], result.Rows[1] // in the preset's order
		t.add(
			c.video+", "+c.cacheSize+", "+c.arrivals.label,
			c.thesisLRU,
			report.FormatEstimate(twoDecimals, lru.Metrics["hit_ratio"]),
			c.thesisLFU,
			report.FormatEstimate(twoDecimals, lfu.Metrics["hit_ratio"]),
			humanize.Comma(lru.Lookups.Requested),
		)
	}
	return s.publish("uddin", t)
}
