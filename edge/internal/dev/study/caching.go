// This file compares the bundled cache policies with one another.

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/lab/report"
)

// defaultPolicy is the edge's default cache policy, whose lead over the others is measured.
const defaultPolicy = "lookahead"

// plottedPolicies are the policies that get a line in the plots. More lines than these could not be told apart.
var plottedPolicies = []string{defaultPolicy, "decay", "s3fifo", "lru", "dqn", "a3c", "lstm-cnn", "regression"}

// policies compares every bundled cache policy with the default one at three cache sizes. It uses Wu's head traces,
// on which the default was not tuned.
func (s *study) policies(ctx context.Context) error {
	overrides := []string{s.headTraces("wu2017"), "videos.saliency=flat", "seeds=3", "cache.size=1%,5%,10%"}
	result, err := simulate(ctx, "churn", overrides...)
	if err != nil {
		return err
	}
	costs, err := policyCosts(ctx, "churn", append(overrides, "cache.size=5%")...)
	if err != nil {
		return err
	}

	bySize := groupByCacheSize(result.Rows)
	hitRatios, err := hitRatioTable(bySize, costs)
	if err != nil {
		return err
	}
	middleSize := bySize[len(bySize)/2]
	viewerMetrics := policyTable(middleSize,
		"soft_hit_ratio", "backhaul_bytes", "latency_s", "startup_s", "viewport_psnr_db", "qoe")

	plotted := rowsWhere(result, func(row experiment.Row) bool { return slices.Contains(plottedPolicies, row.Policy) })
	return s.publishAll(
		[]namedTable{
			{name: "policies", table: hitRatios},
			{name: "viewers", table: viewerMetrics},
		},
		namedPlot{name: "policies-hits", svg: report.PlotBySize(experiment.MetricOf("hit_ratio"), plotted)},
		namedPlot{name: "policies-backhaul", svg: report.PlotBySize(experiment.MetricOf("backhaul_bytes"), plotted)},
	)
}

// groupByCacheSize splits the rows of a result that has several cache sizes. The lab lists every policy at one size
// before the next size, so each group has the same policies in the same order.
func groupByCacheSize(rows []experiment.Row) [][]experiment.Row {
	policyCount := slices.IndexFunc(rows, func(row experiment.Row) bool { return row.CacheBytes != rows[0].CacheBytes })
	return slices.Collect(slices.Chunk(rows, policyCount))
}

// hitRatioTable has a row for each policy, with its hit ratio at each cache size and its processor time for a request.
// Two last rows give the default policy's lead.
func hitRatioTable(bySize [][]experiment.Row, costs map[string]time.Duration) (table, error) {
	defaultIndex := slices.IndexFunc(bySize[0], func(row experiment.Row) bool { return row.Policy == defaultPolicy })
	if defaultIndex < 0 {
		return nil, errors.New("lookahead is not bundled")
	}

	header := []string{"Tile hit ratio (%)"}
	hitLeads := []string{"Lead over the next best"}
	byteHitLeads := []string{"The same, in byte hit ratio"}
	for _, rows := range bySize {
		header = append(header, "Cache of "+rows[0].CacheSize)
		hitLeads = append(hitLeads, leadOverBestRival(rows, defaultIndex, "hit_ratio"))
		byteHitLeads = append(byteHitLeads, leadOverBestRival(rows, defaultIndex, "byte_hit_ratio"))
	}

	t := table{append(header, "Cost (µs a request)")}
	for i, row := range bySize[0] {
		cells := []string{code(row.Policy)}
		for _, rows := range bySize {
			cells = append(cells, formatPercent(rows[i].Metrics["hit_ratio"]))
		}
		cells = append(cells, fmt.Sprint(costs[row.Policy].Microseconds()))
		t.add(cells...)
	}
	const noCost = ""
	t.add(append(hitLeads, noCost)...)
	t.add(append(byteHitLeads, noCost)...)
	return t, nil
}

// leadOverBestRival formats by how many points rows[ours] leads the best of the other rows in a ratio, and names that
// rival.
func leadOverBestRival(rows []experiment.Row, ours int, metricName string) string {
	rivals := slices.Delete(slices.Clone(rows), ours, ours+1)
	best := slices.MaxFunc(rivals, func(a, b experiment.Row) int {
		return cmp.Compare(a.Metrics[metricName].Mean, b.Metrics[metricName].Mean)
	})
	lead := rows[ours].Metrics[metricName].Minus(best.Metrics[metricName])
	return fmt.Sprintf("%s (`%s`)", formatPercent(lead), best.Policy)
}
