// This file is panotile plan without a topology. It plans in the setting of the paper by Maniotis et al., and compares
// their joint scheme with their four baselines.

package cli

import (
	"bytes"
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/lab/report"
	"github.com/panotile/panotile/edge/internal/offline/planner/paper"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// jointPreset names the paper's setting, which is the only preset.
const jointPreset = "joint"

// These limit how far the flags may scale the paper's setting up. The planner has its own limit on their product.
const (
	maxPlanEdges   = 1000
	maxPlanViewers = 10_000
	maxPlanVideos  = 10_000
	maxPlanPairs   = 1_000_000 // viewers times videos, or edges times videos
)

// planPresetFlags holds the flags that panotile plan takes without a topology.
type planPresetFlags struct {
	preset     string
	setting    paper.Setting // its Cache is set for each plan, from cacheSizes
	cacheSizes string        // as typed: percentages of the library, with commas between
	reportPath string        // empty for no report
}

// addPlanPresetFlags registers the flags, whose defaults are the paper's values, and returns where their values go.
func addPlanPresetFlags(cmd *cobra.Command) *planPresetFlags {
	flags := &planPresetFlags{setting: paper.DefaultSetting()}
	setting := &flags.setting

	f := cmd.Flags()
	f.StringVar(&flags.preset, "preset", jointPreset, "the setting's `NAME`: joint")
	f.StringVar(&flags.cacheSizes, "cache-size", "10%", "each edge's share of the library, as a `LIST`")
	f.IntVar(&setting.Edges, "edges", setting.Edges, "`N` edges")
	f.IntVar(&setting.Viewers, "viewers", setting.Viewers, "`N` viewers, spread over the area that the edges cover")
	f.IntVar(&setting.Videos, "videos", setting.Videos, "`N` videos")
	f.Uint64Var(&setting.Seed, "seed", setting.Seed, "where the viewers are, as a number `N`")
	f.StringVar(&flags.reportPath, "report", "", "run the paper's sweeps too, and write them to `FILE.html`")
	return flags
}

func (flags *planPresetFlags) run(cmd *cobra.Command) error {
	if err := flags.check(); err != nil {
		return err
	}
	cacheShares, err := parseCacheShares(flags.cacheSizes)
	if err != nil {
		return err
	}

	progress := newProgress(cmd.ErrOrStderr(), "planning", "plans")
	defer progress.clear()

	if flags.reportPath != "" {
		setting := flags.setting
		setting.Cache = cacheShares[0]
		if err := writeSweepsReport(cmd.Context(), flags.reportPath, setting, progress); err != nil {
			return err
		}
	}

	outcomes, err := planEveryScheme(cmd.Context(), flags.setting, cacheShares, progress)
	if err != nil {
		return err
	}
	progress.clear()
	return printResult(cmd, outcomes, func(w io.Writer) { printSchemeOutcomes(w, outcomes) })
}

// check returns an error for an unknown preset, or for a setting that is empty or too large.
func (flags *planPresetFlags) check() error {
	if flags.preset != jointPreset {
		return fmt.Errorf("there is no preset %q: use joint", flags.preset)
	}

	setting := flags.setting
	tooFew := min(setting.Edges, setting.Viewers, setting.Videos) < 1
	tooMany := setting.Edges > maxPlanEdges || setting.Viewers > maxPlanViewers || setting.Videos > maxPlanVideos
	if tooFew || tooMany {
		return fmt.Errorf("use 1 to %d edges, 1 to %d viewers and 1 to %d videos",
			maxPlanEdges, maxPlanViewers, maxPlanVideos)
	}

	pairs := max(setting.Edges, setting.Viewers) * setting.Videos
	if pairs > maxPlanPairs {
		return fmt.Errorf("viewers times videos, or edges times videos, is over the limit of %d; use fewer",
			maxPlanPairs)
	}
	return nil
}

// parseCacheShares parses a list like "5%,25%" into shares from 0 to 1. It returns at least one.
func parseCacheShares(list string) ([]float64, error) {
	var shares []float64
	for _, item := range splitList(list) {
		share, ok := scenario.ParseShare(item)
		if !ok {
			return nil, fmt.Errorf("--cache-size takes shares of the library from 0%% to 100%%, "+
				"such as 5%%,10%%, not %q", item)
		}
		shares = append(shares, share)
	}
	return shares, nil
}

// writeSweepsReport runs the paper's sweeps around a setting, and writes them to path as an HTML page.
func writeSweepsReport(ctx context.Context, path string, setting paper.Setting, progress *progress) error {
	file, err := createOutputFile(path, "--report")
	if err != nil {
		return err
	}
	defer file.discard()

	sweeps, err := setting.Sweeps(ctx, progress.update)
	if err != nil {
		return err
	}

	var page bytes.Buffer
	if err := report.PlanHTML(&page, sweeps); err != nil {
		return err
	}
	return file.commit(page.Bytes())
}

// planEveryScheme makes a plan by each of the paper's schemes, for each size of cache.
func planEveryScheme(
	ctx context.Context, setting paper.Setting, cacheShares []float64, progress *progress,
) ([]paper.Outcome, error) {
	total := len(cacheShares) * len(paper.Schemes)
	outcomes := make([]paper.Outcome, 0, total)

	for _, share := range cacheShares {
		setting.Cache = share
		for _, scheme := range paper.Schemes {
			progress.update(len(outcomes), total)
			outcome, err := setting.Run(ctx, scheme)
			if err != nil {
				return nil, err
			}
			outcomes = append(outcomes, outcome)
		}
	}
	return outcomes, nil
}

// printSchemeOutcomes prints a row for each size of cache and scheme.
func printSchemeOutcomes(w io.Writer, outcomes []paper.Outcome) {
	table := newTable(w)
	fmt.Fprintln(table, "CACHE\tSCHEME\tDISTORTION REDUCTION %\tUPPER BOUND %\tGAP %\tSOFT HITS %")
	for _, outcome := range outcomes {
		fmt.Fprintf(table, "%.4g%%\t%s\t%.1f\t%.1f\t%.1f\t%.1f\n",
			100*outcome.Cache, outcome.Scheme,
			100*outcome.Reduction, 100*outcome.Bound, 100*outcome.Gap(), 100*outcome.HitRatio)
	}
	table.flush()
}
