package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/lab/report"
)

// policies sets every bundled policy against lookahead, on traces that it was not tuned on.
func (s *study) policies(ctx context.Context) error {
	workload := []string{s.heads("wu2017"), "videos.saliency=flat", "seeds=3", "cache.size=1%,5%,10%"}
	r, err := simulate(ctx, "churn", workload...)
	if err != nil {
		return err
	}
	costs, err := costs(ctx, "churn", append(workload, "cache.size=5%")...)
	if err != nil {
		return err
	}
	count := slices.IndexFunc(r.Rows, func(row experiment.Row) bool { return row.CacheBytes != r.Rows[0].CacheBytes })
	bySize := slices.Collect(slices.Chunk(r.Rows, count))
	ours := slices.IndexFunc(bySize[0], func(row experiment.Row) bool { return row.Policy == "lookahead" })
	if ours < 0 {
		return errors.New("lookahead is not bundled")
	}
	hits := table{{"Tile hit ratio (%)"}}
	for _, row := range bySize[0] {
		hits.add("`" + row.Policy + "`")
	}
	leads := map[string][]string{"hit_ratio": {"Lead over the next best"}, "byte_hit_ratio": {"The same, in byte hit ratio"}}
	for _, rows := range bySize {
		hits[0] = append(hits[0], "Cache of "+rows[0].CacheSize)
		for i, row := range rows {
			hits[1+i] = append(hits[1+i], percent(row.Metrics["hit_ratio"]))
		}
		for key := range leads {
			rival := slices.MaxFunc(slices.Delete(slices.Clone(rows), ours, ours+1), func(a, b experiment.Row) int {
				return cmp.Compare(a.Metrics[key].Mean, b.Metrics[key].Mean)
			})
			leads[key] = append(leads[key], fmt.Sprintf("%s (`%s`)", percent(rows[ours].Metrics[key].Minus(rival.Metrics[key])), rival.Policy))
		}
	}
	hits[0] = append(hits[0], "Cost (µs a request)")
	for i, row := range bySize[0] {
		hits[1+i] = append(hits[1+i], fmt.Sprint(costs[row.Policy].Microseconds()))
	}
	hits = append(hits, append(leads["hit_ratio"], ""), append(leads["byte_hit_ratio"], ""))
	// More lines than these could not be told apart.
	plotted := rowsWhere(r, func(row experiment.Row) bool {
		return slices.Contains([]string{"lookahead", "decay", "s3fifo", "lru", "dqn", "a3c", "lstm-cnn", "regression"}, row.Policy)
	})

	viewers := policyTable(bySize[len(bySize)/2], "soft_hit_ratio", "backhaul_bytes", "latency_s", "startup_s", "viewport_psnr_db", "qoe")
	return errors.Join(s.publish("policies", hits), s.publish("viewers", viewers),
		s.plot("policies-hits", report.BySize(experiment.MetricOf("hit_ratio"), plotted)),
		s.plot("policies-backhaul", report.BySize(experiment.MetricOf("backhaul_bytes"), plotted)))
}

// uddin reruns table III of Uddin's thesis, and its figure for a full cache.
func (s *study) uddin(ctx context.Context) error {
	t := table{{"Video, cache and arrivals", "LRU, thesis", "LRU, ours", "LFU, thesis", "LFU, ours", "Tiles asked for"}}
	// The thesis has its random viewers come 1 to 5 s apart, and runs them five times.
	overlapping := []string{"viewers.in_turn=false", "viewers.per_minute=20", "seeds=5"}
	wider := []string{"viewers.view=110x110"}
	for _, c := range []struct {
		video, size, arrivals, lru, lfu string
		keys                            []string
	}{
		{"Conan", "50%", "in turn", "68.67", "71.49", nil},
		{"Conan", "80%", "in turn", "93.07", "93.57", nil},
		{"Conan", "100%", "in turn", "96.69", "96.69", nil},
		{"Ski", "70%", "in turn", "79.38", "82.92", nil},
		{"Conan", "50%", "random", "52.53", "55.47", overlapping},
		{"Ski", "70%", "random", "68.19", "69.77", overlapping},
		{"Conan", "50%", "in turn, 110° view", "", "", wider},
		{"Ski", "70%", "in turn, 110° view", "", "", wider},
	} {
		r, err := simulate(ctx, "uddin", append([]string{s.heads("wu2017/" + strings.ToLower(c.video) + ".txt"), "cache.size=" + c.size}, c.keys...)...)
		if err != nil {
			return err
		}
		hits := func(row int) string {
			return report.Figure(experiment.Metric{Scale: 100, Decimals: 2}, r.Rows[row].Metrics["hit_ratio"])
		}
		t.add(c.video+", "+c.size+", "+c.arrivals, c.lru, hits(0), c.lfu, hits(1), humanize.Comma(r.Rows[0].Lookups.Requested))
	}
	return s.publish("uddin", t)
}
