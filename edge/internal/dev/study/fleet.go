package main

import (
	"context"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

// fleet compares three edges that borrow tiles from one another with three that work alone, on the same viewers.
func (s *study) fleet(ctx context.Context) error {
	aloneResult, err := simulate(ctx, "fleet", s.headTraces("lo2017"), "fleet.cooperate=false")
	if err != nil {
		return err
	}
	togetherResult, err := simulate(ctx, "fleet", s.headTraces("lo2017"))
	if err != nil {
		return err
	}

	t := table{{
		"Policy and cache", "Origin, alone (MB)", "Together (MB)", "Saving (%)", "From neighbours (MB)",
		"Own hits, alone (%)", "Together (%)", "QoE, alone", "Together",
	}}
	for i, row := range togetherResult.Rows {
		alone, together := aloneResult.Rows[i].Metrics, row.Metrics
		t.add(
			code(row.Policy)+", "+row.CacheSize,
			formatMean(alone, "backhaul_bytes"),
			formatMean(together, "backhaul_bytes"),
			formatPercent(backhaulSaving(alone, together)),
			formatMean(together, "peer_bytes"),
			formatMean(alone, "hit_ratio"),
			formatMean(together, "hit_ratio"),
			formatMean(alone, "qoe"),
			formatMean(together, "qoe"),
		)
	}
	return s.publish("fleet", t)
}

// backhaulSaving returns the share of the bytes from the origin that cooperation saves, taken seed by seed.
func backhaulSaving(alone, together metrics) experiment.Estimate {
	var savings []float64
	for seed, togetherBytes := range together["backhaul_bytes"].Seeds {
		aloneBytes := alone["backhaul_bytes"].Seeds[seed]
		savings = append(savings, 1-togetherBytes/aloneBytes)
	}
	return experiment.EstimateOf(savings)
}
