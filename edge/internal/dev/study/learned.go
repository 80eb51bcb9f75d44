// This file measures each learned cache policy in the setting of the paper that it comes from. Each gets two tables:
// the paper's own sweep, and a closer look at one point of it, with more policies and more metrics.

package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

// paperExperiment describes the two runs for one learned policy.
type paperExperiment struct {
	// preset is the paper's setting, which sweeps the cache size and perhaps the Zipf shape.
	preset string
	// headTraces is the override that picks the viewers.
	headTraces string
	// focus has the overrides that pick one point of the sweep.
	focus []string
	// extraPolicies run only at that point. They may name untrained weights, with untrainedPlaceholder.
	extraPolicies []string
}

// dqn measures the deep Q-network policy.
func (s *study) dqn(ctx context.Context) error {
	sweep, focus, err := s.runPaperExperiment(ctx, paperExperiment{
		preset:     "dqn",
		headTraces: s.headTraces("lo2017"),
		focus:      []string{"cache.size=1125MB", "viewers.zipf=1"},
		extraPolicies: []string{
			"dqn:rate=0", // no online learning
			"dqn:model=dqn-untrained.ptnn",
			"dqn:model=dqn-untrained.ptnn:rate=0",
			"lfu", "lru", "fifo", "lookahead",
		},
	})
	if err != nil {
		return err
	}

	psnr := sweepTable(sweep, "Viewport PSNR (dB)", func(run metrics) string {
		return formatMean(run, "viewport_psnr_db")
	})
	details := policyTableWithSettings(focus, "viewport_psnr_db", "hit_ratio", "backhaul_bytes", "stall_ratio")
	return s.publishAll([]namedTable{
		{name: "dqn", table: psnr},
		{name: "dqn-more", table: details},
	})
}

// lstmCNN measures the policy that joins an LSTM and a convolutional network.
func (s *study) lstmCNN(ctx context.Context) error {
	sweep, focus, err := s.runPaperExperiment(ctx, paperExperiment{
		preset:     "lstm-cnn",
		headTraces: s.headTraces("lo2017"),
		focus:      []string{"cache.size=5%", "viewers.zipf=0.8"},
		extraPolicies: []string{
			"lstm-cnn:rest=0", // the paper's rule, which keeps no tile that the CNN rejects
			"lstm-cnn:model=lstm-untrained.ptnn",
			"lstm:model=lstm-untrained.ptnn",
			"a3c:model=a3c-untrained.ptnn",
			"lru", "lfu", "lookahead",
		},
	})
	if err != nil {
		return err
	}

	hitRatios := sweepTable(sweep, "Tile hit ratio (%)", func(run metrics) string {
		return formatMean(run, "hit_ratio")
	})
	details := policyTableWithSettings(focus, "hit_ratio", "backhaul_bytes", "latency_s")
	return s.publishAll([]namedTable{
		{name: "lstm-cnn", table: hitRatios},
		{name: "lstm-cnn-more", table: details},
	})
}

// regression measures the regression policy, on the viewers of two of Wu's videos. That policy makes soft hits: it may
// serve a tile below the quality that was asked for.
func (s *study) regression(ctx context.Context) error {
	traces := filepath.Join(s.work, "conan-ski")
	if err := s.copyWuTraces(traces, "conan.txt", "ski.txt"); err != nil {
		return err
	}
	sweep, focus, err := s.runPaperExperiment(ctx, paperExperiment{
		preset:        "regression",
		headTraces:    "viewers.heads=" + traces,
		focus:         []string{"cache.size=35%"},
		extraPolicies: []string{"regression:model=regression-untrained.ptnn", "lookahead"},
	})
	if err != nil {
		return err
	}

	hitRatios := sweepTable(sweep, "Hits + soft hits (%)", func(run metrics) string {
		cell := formatMean(run, "hit_ratio") + " + " + formatMean(run, "soft_hit_ratio")
		return strings.TrimSuffix(cell, " + 0.0") // for a policy that makes no soft hits
	})
	details := policyTableWithSettings(focus, "hit_ratio", "soft_hit_ratio", "backhaul_bytes", "viewport_psnr_db")
	return s.publishAll([]namedTable{
		{name: "regression", table: hitRatios},
		{name: "regression-more", table: details},
	})
}

// copyWuTraces copies some of Wu's head traces to a folder of their own, so that a scenario can use those alone.
func (s *study) copyWuTraces(folder string, names ...string) error {
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	for _, name := range names {
		data, err := os.ReadFile(filepath.Join(s.data, "head", "wu2017", name))
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(folder, name), data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// runPaperExperiment returns the result of the whole sweep, and the rows at its focus: first those of the preset's own
// policies, and then one for each extra policy.
func (s *study) runPaperExperiment(
	ctx context.Context, e paperExperiment,
) (sweep *experiment.Result, focus []experiment.Row, _ error) {
	if err := s.writeUntrainedModels(); err != nil {
		return nil, nil, err
	}
	sweep, err := simulate(ctx, e.preset, e.headTraces)
	if err != nil {
		return nil, nil, err
	}
	extraRows, err := s.runExtraPolicies(ctx, e)
	if err != nil {
		return nil, nil, err
	}

	point := extraRows[0]
	focus = rowsWhere(sweep, func(row experiment.Row) bool {
		return row.CacheBytes == point.CacheBytes && row.Zipf == point.Zipf
	})
	return sweep, append(focus, extraRows...), nil
}

// runExtraPolicies returns a row for each of an experiment's extra policies, at its focus.
func (s *study) runExtraPolicies(ctx context.Context, e paperExperiment) ([]experiment.Row, error) {
	var expanded []string
	for _, policy := range e.extraPolicies {
		expanded = append(expanded, expandDraws(policy)...)
	}
	overrides := slices.Concat([]string{e.headTraces}, e.focus)
	overrides = append(overrides, "cache.policy="+strings.Join(expanded, ","))
	sc, err := scenarioOf(e.preset, overrides...)
	if err != nil {
		return nil, err
	}
	result, err := experiment.Run(ctx, sc, experiment.Options{Models: s.work})
	if err != nil {
		return nil, err
	}

	var pooled []experiment.Row
	remaining := result.Rows // in the order of expanded
	for _, policy := range e.extraPolicies {
		draws := len(expandDraws(policy))
		pooled = append(pooled, poolDraws(policy, remaining[:draws]))
		remaining = remaining[draws:]
	}
	return pooled, nil
}

// sweepTable has a row for each policy, and a column for each point of a sweep: a cache size, with a Zipf shape if the
// sweep has several.
func sweepTable(sweep *experiment.Result, title string, formatCell func(metrics) string) table {
	first, last := sweep.Rows[0], sweep.Rows[len(sweep.Rows)-1]
	zipfVaries := first.Zipf != last.Zipf

	header := []string{title}
	var policies []string // in order of their first row
	cellsOfPolicy := map[string][]string{}
	for _, row := range sweep.Rows {
		startsPoint := row.Policy == first.Policy
		if startsPoint {
			heading := row.CacheSize
			if zipfVaries {
				heading += fmt.Sprintf(", Zipf %g", row.Zipf)
			}
			header = append(header, heading)
		}

		if !slices.Contains(policies, row.Policy) {
			policies = append(policies, row.Policy)
			cellsOfPolicy[row.Policy] = []string{code(row.Policy)}
		}
		cellsOfPolicy[row.Policy] = append(cellsOfPolicy[row.Policy], formatCell(row.Metrics))
	}

	t := table{header}
	for _, policy := range policies {
		t.add(cellsOfPolicy[policy]...)
	}
	return t
}
