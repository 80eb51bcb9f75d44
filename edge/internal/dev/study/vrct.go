package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/lab/report"
	"github.com/panotile/panotile/edge/internal/video/pack"
)

// vrctInputs are the paper's head traces and network logs.
func (s *study) vrctInputs(keys ...string) []string {
	return append([]string{s.heads("lo2017"), "access.log=" + filepath.Join(s.data, "net", "4g"), "access.mean=5.4Mbit"}, keys...)
}

// vrct reruns Ye et al. under their assumptions, and under some others that they leave open.
func (s *study) vrct(ctx context.Context) error {
	r, err := simulate(ctx, "vrct", s.vrctInputs()...)
	if err != nil {
		return err
	}
	bySize := rowsWhere(r, func(row experiment.Row) bool { return row.Zipf == 1.2 })
	largest := rowsWhere(r, func(row experiment.Row) bool { return row.CacheSize == "20%" })
	claims := table{
		{"VRCT with a cache of 20%", "Requests reconstructed (%)", "Hit ratio over noACRS", "Ptiling", "LFU", "LRU", "Random", "Backhaul", "QoE over the best of them"},
		{"The paper", "about 15", "+5%", "+11%", "+18%", "+19%", "+29%", "−12 to −44%", "+17%"},
		leads("Ours: the preset", largest),
	}
	for _, variant := range []struct {
		name string
		keys []string
	}{
		{"A made tile 0.5 dB below the origin's", []string{"rebuild.loss=0.5"}},
		{"The same, and half the backhaul", []string{"rebuild.loss=0.5", "backhaul.rate=6Mbit"}},
		{"A backhaul of 100 Mbit/s", []string{"backhaul.rate=100Mbit"}},
		{"The same, with the trigger `always`", []string{"backhaul.rate=100Mbit", "cache.policy=acrs+always,decay+always,ptiling,lfu,lru,random"}},
	} {
		keys := append([]string{"cache.size=20%", "viewers.zipf=1.2", "cache.policy=acrs+qrts:late=stall,decay+qrts:late=stall,ptiling,lfu,lru,random"}, variant.keys...)
		other, err := simulate(ctx, "vrct", s.vrctInputs(keys...)...)
		if err != nil {
			return err
		}
		claims.add(leads(variant.name, other.Rows)...)
	}
	return errors.Join(
		s.publish("vrct", policyTable(largest, "hit_ratio", "reconstructed_ratio", "served_ratio", "backhaul_bytes", "qoe", "aggregation_degree", "cache_proportion")),
		s.publish("vrct-claims", claims),
		s.plot("vrct-size", report.BySize(experiment.MetricOf("served_ratio"), bySize)),
		s.plot("vrct-zipf", report.ByZipf(experiment.MetricOf("served_ratio"), rowsWhere(r, func(row experiment.Row) bool { return row.CacheSize == "10%" }))),
	)
}

// leads sets the first row against the next five, each as a ratio.
func leads(name string, rows []experiment.Row) []string {
	over := func(key string) (each []float64) {
		for _, other := range rows[1:6] {
			each = append(each, 100*(rows[0].Metrics[key].Mean/other.Metrics[key].Mean-1))
		}
		return each
	}
	cells := []string{name, mean(rows[0].Metrics, "reconstructed_requests")}
	for _, lead := range over("served_ratio") {
		cells = append(cells, fmt.Sprintf("%+.0f%%", lead))
	}
	backhaul := over("backhaul_bytes")
	cells = append(cells, fmt.Sprintf("%+.0f to %+.0f%%", slices.Max(backhaul), slices.Min(backhaul)), fmt.Sprintf("%+.0f%%", slices.Min(over("qoe"))))
	for i := range cells[1:] {
		cells[1+i] = strings.NewReplacer("-0%", "0%", "+0%", "0%", "-0 ", "0 ", "+0 ", "0 ", "-", "−").Replace(cells[1+i])
	}
	return cells
}

// overpass has a camera that flies.
var overpass = clip{"overpass", "video/overpass_2048x1024.mp4", "0", 2048, 1024, "scale=%d:%d"}

// shipped measures what reconstruction brings to our own player, with packed clips.
func (s *study) shipped(ctx context.Context) error {
	pays := table{{"Clip and backhaul", "Tiles reconstructed (%)", "Viewport PSNR (dB)", "Gain (dB)", "Sharp view (points)", "QoE score", "Gain", "Backhaul (%)"}}
	var policies table
	for _, c := range []clip{clips[1], clips[0], overpass} {
		m, err := s.newMatch(ctx, c, pack.Options{})
		if err != nil {
			return err
		}
		run := func(keys ...string) (*experiment.Result, error) {
			return simulate(ctx, "vrct-shipped", s.vrctInputs(append([]string{m.keys[0], "cache.size=20%"}, keys...)...)...)
		}
		if policies == nil {
			r, err := run()
			if err != nil {
				return err
			}
			policies = policyTable(r.Rows, "hit_ratio", "reconstructed_ratio", "served_ratio", "backhaul_bytes", "viewport_psnr_db", "qoe")
		}
		for _, backhaul := range []string{"4", "12", "100"} {
			r, err := run("backhaul.rate="+backhaul+"Mbit", "cache.policy=lookahead+qrts,lookahead")
			if err != nil {
				return err
			}
			with, without := r.Rows[0].Metrics, r.Rows[1].Metrics
			gain := func(key string) string { return report.Figure(experiment.MetricOf(key), with[key].Minus(without[key])) }
			pays.add("`"+c.name+"`, "+backhaul+" Mbit/s", mean(with, "reconstructed_ratio"), mean(with, "viewport_psnr_db"), gain("viewport_psnr_db"),
				gain("sharp_fraction"), mean(with, "qoe"), gain("qoe"), fmt.Sprintf("%+.1f", 100*(with["backhaul_bytes"].Mean/without["backhaul_bytes"].Mean-1)))
		}
	}
	return errors.Join(s.publish("vrct-shipped", policies), s.publish("vrct-pays", pays))
}
