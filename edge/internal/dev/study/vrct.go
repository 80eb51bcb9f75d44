// This file measures tile reconstruction: first in the setting of Ye et al., "VRCT", and then as Panotile ships it.
//
// VRCT is the cache policy ACRS with the trigger QRTS, which the lab calls acrs+qrts. The paper's noACRS is decay+qrts.

package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/lab/report"
)

// simulateVRCT runs a preset with the paper's inputs: Lo's head traces, and 4G logs scaled to a mean of 5.4 Mbit/s.
func (s *study) simulateVRCT(ctx context.Context, preset string, overrides ...string) (*experiment.Result, error) {
	inputs := []string{
		s.headTraces("lo2017"),
		"access.log=" + filepath.Join(s.data, "net", "4g"),
		"access.mean=5.4Mbit",
	}
	return simulate(ctx, preset, append(inputs, overrides...)...)
}

// vrctClaimSetting has the overrides for the point at which the paper states its claims: VRCT, and its five rivals.
var vrctClaimSetting = []string{
	"cache.size=20%",
	"viewers.zipf=1.2",
	"cache.policy=acrs+qrts:late=stall,decay+qrts:late=stall,ptiling,lfu,lru,random",
}

// vrctRivals is how many policies follow VRCT in the rows of a result.
const vrctRivals = 5

// vrctVariants try other values for what the paper leaves open: the quality of a reconstructed tile, and the backhaul.
var vrctVariants = []struct {
	name      string
	overrides []string
}{
	{name: "A made tile 0.5 dB below the origin's", overrides: []string{"rebuild.loss=0.5"}},
	{name: "The same, and half the backhaul", overrides: []string{"rebuild.loss=0.5", "backhaul.rate=6Mbit"}},
	{name: "A backhaul of 100 Mbit/s", overrides: []string{"backhaul.rate=100Mbit"}},
	{
		name:      "The same, with the trigger `always`",
		overrides: []string{"backhaul.rate=100Mbit", "cache.policy=acrs+always,decay+always,ptiling,lfu,lru,random"},
	},
}

// vrct reruns the paper's sweeps of cache size and Zipf shape, and sets the outcome beside the paper's claims.
func (s *study) vrct(ctx context.Context) error {
	result, err := s.simulateVRCT(ctx, "vrct")
	if err != nil {
		return err
	}
	sizeSweep := rowsWhere(result, func(row experiment.Row) bool { return row.Zipf == 1.2 })
	zipfSweep := rowsWhere(result, func(row experiment.Row) bool { return row.CacheSize == "10%" })
	largestCache := rowsWhere(result, func(row experiment.Row) bool { return row.CacheSize == "20%" })

	claims := table{{
		"VRCT with a cache of 20%", "Requests reconstructed (%)", "Hit ratio over noACRS", "Ptiling", "LFU", "LRU",
		"Random", "Backhaul", "QoE over the best of them",
	}}
	claims.add("The paper", "about 15", "+5%", "+11%", "+18%", "+19%", "+29%", "−12 to −44%", "+17%")
	claims.add(claimsRow("Ours: the preset", largestCache)...)
	for _, variant := range vrctVariants {
		varied, err := s.simulateVRCT(ctx, "vrct", slices.Concat(vrctClaimSetting, variant.overrides)...)
		if err != nil {
			return err
		}
		claims.add(claimsRow(variant.name, varied.Rows)...)
	}

	policies := policyTable(largestCache, "hit_ratio", "reconstructed_ratio", "served_ratio", "backhaul_bytes", "qoe",
		"aggregation_degree", "cache_proportion")
	servedRatio := experiment.MetricOf("served_ratio") // the paper's hit ratio, which counts reconstructed tiles
	return s.publishAll(
		[]namedTable{
			{name: "vrct", table: policies},
			{name: "vrct-claims", table: claims},
		},
		namedPlot{name: "vrct-size", svg: report.PlotBySize(servedRatio, sizeSweep)},
		namedPlot{name: "vrct-zipf", svg: report.PlotByZipf(servedRatio, zipfSweep)},
	)
}

// tidySigns drops the sign from a figure that was rounded to zero, and makes any other hyphen a minus sign.
var tidySigns = strings.NewReplacer("-0%", "0%", "+0%", "0%", "-0 ", "0 ", "+0 ", "0 ", "-", "−")

// claimsRow compares VRCT, which is the first of the rows, with its rivals in the terms of the paper's claims.
func claimsRow(name string, rows []experiment.Row) []string {
	figures := []string{formatMean(rows[0].Metrics, "reconstructed_requests")}
	for _, lead := range changesOverRivals(rows, "served_ratio") {
		figures = append(figures, fmt.Sprintf("%+.0f%%", lead))
	}
	backhaul := changesOverRivals(rows, "backhaul_bytes")
	figures = append(figures, fmt.Sprintf("%+.0f to %+.0f%%", slices.Max(backhaul), slices.Min(backhaul)))
	qoeOverBest := slices.Min(changesOverRivals(rows, "qoe"))
	figures = append(figures, fmt.Sprintf("%+.0f%%", qoeOverBest))

	cells := []string{name}
	for _, figure := range figures {
		cells = append(cells, tidySigns.Replace(figure))
	}
	return cells
}

// changesOverRivals returns by how many percent the named metric is higher for VRCT than for each of its rivals.
func changesOverRivals(rows []experiment.Row, name string) []float64 {
	var changes []float64
	for _, rival := range rows[1 : 1+vrctRivals] {
		changes = append(changes, percentChange(rival.Metrics, rows[0].Metrics, name))
	}
	return changes
}

// percentChange returns by how many percent the mean of the named metric is higher in run than in baseline.
func percentChange(baseline, run metrics, name string) float64 {
	return 100 * (run[name].Mean/baseline[name].Mean - 1)
}

// shipped measures what reconstruction brings to our own player on packed clips, behind three rates of backhaul.
// It also compares the cache policies, on the first clip only.
func (s *study) shipped(ctx context.Context) error {
	gains := table{{
		"Clip and backhaul", "Tiles reconstructed (%)", "Viewport PSNR (dB)", "Gain (dB)", "Sharp view (points)",
		"QoE score", "Gain", "Backhaul (%)",
	}}
	var policies table
	for i, c := range []clip{street, rhinos, overpass} {
		folder, err := s.packClip(ctx, c)
		if err != nil {
			return err
		}
		setting := []string{"videos.library=" + folder, "cache.size=20%"}

		if i == 0 {
			result, err := s.simulateVRCT(ctx, "vrct-shipped", setting...)
			if err != nil {
				return err
			}
			policies = policyTable(result.Rows,
				"hit_ratio", "reconstructed_ratio", "served_ratio", "backhaul_bytes", "viewport_psnr_db", "qoe")
		}

		rows, err := s.reconstructionGains(ctx, c.name, setting)
		if err != nil {
			return err
		}
		gains = append(gains, rows...)
	}

	return s.publishAll([]namedTable{
		{name: "vrct-shipped", table: policies},
		{name: "vrct-pays", table: gains},
	})
}

// reconstructionGains returns a row for each rate of backhaul, with what the trigger qrts adds to the default cache
// policy. The setting has the overrides that pick the clip and the cache.
func (s *study) reconstructionGains(ctx context.Context, clipName string, setting []string) (table, error) {
	var rows table
	for _, megabits := range []string{"4", "12", "100"} {
		overrides := []string{"backhaul.rate=" + megabits + "Mbit", "cache.policy=lookahead+qrts,lookahead"}
		result, err := s.simulateVRCT(ctx, "vrct-shipped", slices.Concat(setting, overrides)...)
		if err != nil {
			return nil, err
		}

		with, without := result.Rows[0].Metrics, result.Rows[1].Metrics
		formatGain := func(name string) string { return formatMetric(name, with[name].Minus(without[name])) }
		rows.add(
			code(clipName)+", "+megabits+" Mbit/s",
			formatMean(with, "reconstructed_ratio"),
			formatMean(with, "viewport_psnr_db"),
			formatGain("viewport_psnr_db"),
			formatGain("sharp_fraction"),
			formatMean(with, "qoe"),
			formatGain("qoe"),
			fmt.Sprintf("%+.1f", percentChange(without, with, "backhaul_bytes")),
		)
	}
	return rows, nil
}
