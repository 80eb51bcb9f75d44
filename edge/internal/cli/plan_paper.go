package cli

import (
	"bytes"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/lab/report"
	"github.com/panotile/panotile/edge/internal/offline/planner/paper"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// Limits of the paper's setting, scaled up. The planner has its own on their product.
const (
	maxPlanEdges   = 1000
	maxPlanViewers = 10_000
	maxPlanVideos  = 10_000
	maxPlanPairs   = 1_000_000 // of a viewer or an edge, and a video
)

type planFlags struct {
	paper.Setting
	preset, sizes, html string
}

// paperFlags registers the flags of the paper's setting.
func paperFlags(cmd *cobra.Command) *planFlags {
	flags, f := &planFlags{Setting: paper.Usual()}, cmd.Flags()
	f.StringVar(&flags.preset, "preset", "joint", "the setting's `NAME`: joint")
	f.StringVar(&flags.sizes, "cache-size", "10%", "each edge's share of the library, as a `LIST`")
	f.IntVar(&flags.Edges, "edges", flags.Edges, "`N` edges")
	f.IntVar(&flags.Viewers, "viewers", flags.Viewers, "`N` viewers, spread over the area that the edges cover")
	f.IntVar(&flags.Videos, "videos", flags.Videos, "`N` videos")
	f.Uint64Var(&flags.Seed, "seed", flags.Seed, "where the viewers are, as a number `N`")
	f.StringVar(&flags.html, "report", "", "run the paper's sweeps too, and write them to `FILE.html`")
	return flags
}

func (flags *planFlags) shares() (shares []float64, err error) {
	switch {
	case flags.preset != "joint":
		return nil, fmt.Errorf("there is no preset %q: use joint", flags.preset)
	case min(flags.Edges, flags.Viewers, flags.Videos) < 1 || flags.Edges > maxPlanEdges || flags.Viewers > maxPlanViewers || flags.Videos > maxPlanVideos:
		return nil, fmt.Errorf("use 1 to %d edges, 1 to %d viewers and 1 to %d videos", maxPlanEdges, maxPlanViewers, maxPlanVideos)
	case max(flags.Edges, flags.Viewers)*flags.Videos > maxPlanPairs:
		return nil, fmt.Errorf("viewers times videos, or edges times videos, is over the limit of %d; use fewer", maxPlanPairs)
	}
	for _, size := range splitList(flags.sizes) {
		share, ok := scenario.ParseShare(size)
		if !ok {
			return nil, fmt.Errorf("--cache-size takes shares of the library from 0%% to 100%%, such as 5%%,10%%, not %q", size)
		}
		shares = append(shares, share)
	}
	return shares, nil
}

func (flags *planFlags) run(cmd *cobra.Command) error {
	shares, err := flags.shares()
	if err != nil {
		return err
	}
	progress := newProgress(cmd.ErrOrStderr(), "planning")
	progress.things = "plans"
	defer progress.clear()
	if flags.Cache = shares[0]; flags.html != "" {
		err = writeAfter(flags.html, "--report", func() ([]byte, error) {
			var page bytes.Buffer
			sweeps, err := flags.Sweeps(cmd.Context(), progress.update)
			if err == nil {
				err = report.PlanHTML(&page, sweeps)
			}
			return page.Bytes(), err
		})
	}
	outcomes := make([]paper.Outcome, len(shares)*len(paper.Schemes))
	for i := 0; i < len(outcomes) && err == nil; i++ {
		progress.update(i, len(outcomes))
		flags.Cache = shares[i/len(paper.Schemes)]
		outcomes[i], err = flags.Run(cmd.Context(), paper.Schemes[i%len(paper.Schemes)])
	}
	if progress.clear(); err != nil {
		return err
	}
	return printResult(cmd, outcomes, func(w io.Writer) {
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "CACHE\tSCHEME\tDISTORTION REDUCTION %\tUPPER BOUND %\tGAP %\tSOFT HITS %")
		for _, o := range outcomes {
			fmt.Fprintf(table, "%.4g%%\t%s\t%.1f\t%.1f\t%.1f\t%.1f\n", 100*o.Cache, o.Scheme, 100*o.Reduction, 100*o.Bound, 100*o.Gap(), 100*o.HitRatio)
		}
		_ = table.Flush()
	})
}
