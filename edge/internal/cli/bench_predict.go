package cli

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/predictfit"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/sphere"
)

func benchPredictCommand() *cobra.Command {
	var path, grid string
	var o predictfit.Options
	cmd := &cobra.Command{
		Use:   "predict",
		Short: "Fit the viewport predictors to head traces, and score them on other viewers",
		Long: `Fit the linear and crowd predictors to the first half of each video's viewers,
and score them beside lsr on the second half, 0.5, 1 and 2 s ahead.`,
		Example: "  panotile bench predict --heads lo2017/",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if o.Grid, err = sphere.ParseGrid(grid); err != nil {
				return err
			}
			if o.Segment < pack.MinSegment {
				return errors.New("--segment must be at least " + pack.MinSegment.String())
			}
			set := headtrace.Generate(1, 4, 20, time.Minute)
			if path != "" {
				if set, err = headtrace.Load(path); err != nil {
					return err
				}
			}
			for _, file := range set.Skipped {
				fmt.Fprintf(cmd.ErrOrStderr(), "Passing over %q, which is not a head trace.\n", file)
			}
			result, err := predictfit.Run(cmd.Context(), set, o)
			if err != nil {
				return err
			}
			return printResult(cmd, result, func(w io.Writer) { printForesight(w, result) })
		},
	}
	f := cmd.Flags()
	f.StringVar(&path, "heads", "", "a file or folder of head traces, at `PATH` (default: generated heads)")
	f.StringVar(&grid, "grid", "4x8", "the videos' grid, as `ROWSxCOLS`")
	f.DurationVar(&o.Segment, "segment", time.Second, "the length of a segment")
	f.BoolVar(&o.Fit, "fit", true, "fit the settings; with --fit=false, score the player's own")
	return cmd
}

func printForesight(w io.Writer, r *predictfit.Result) {
	if r.Generated {
		fmt.Fprintln(w, "These heads are generated, and say little about people. Give real ones with --heads.")
	}
	fmt.Fprintf(w, "Viewings fitted to: %d. Others scored: %d.\n\n", r.FittedViewings, r.ScoredViewings)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PREDICTOR\tAHEAD\tERROR\tGAIN ON LSR\tVIEW COVERED\tTILES")
	for _, s := range r.Scores {
		fmt.Fprintf(table, "%s\t%g s\t%.2f°\t%.2f° ± %.2f\t%.2f%%\t%.1f\n", s.Predictor, s.Ahead, s.Error, s.Gain, s.Interval, 100*s.Covered, s.Tiles)
	}
	_ = table.Flush()
	for _, predictor := range []string{"linear", "crowd"} {
		fmt.Fprintf(w, "\n%s:", predictor)
		for _, name := range slices.Sorted(maps.Keys(r.Settings[predictor])) {
			fmt.Fprintf(w, " %s=%.3g", name, r.Settings[predictor][name])
		}
	}
	fmt.Fprintln(w)
}
