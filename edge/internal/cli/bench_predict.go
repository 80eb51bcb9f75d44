package cli

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/predictfit"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/sphere"
)

// These describe the head traces that panotile bench predict generates when it is given none. More or longer traces
// would give steadier scores, and take longer.
const (
	generatedHeadsSeed    = 1
	generatedHeadsVideos  = 4
	generatedHeadsViewers = 20 // of each video
	generatedHeadsLength  = time.Minute
)

// benchPredictFlags holds the flags of panotile bench predict.
type benchPredictFlags struct {
	options   predictfit.Options
	headsPath string
	grid      string // as typed, for options.Grid
}

// benchPredictCommand returns panotile bench predict.
func benchPredictCommand() *cobra.Command {
	var flags benchPredictFlags
	cmd := &cobra.Command{
		Use:   "predict",
		Short: "Fit the viewport predictors to head traces, and score them on other viewers",
		Long: `Fit the linear and crowd predictors to the first half of each video's viewers,
and score them beside lsr on the second half, 0.5, 1 and 2 s ahead.`,
		Example: examples("panotile bench predict --heads lo2017/"),
		Args:    cobra.NoArgs,
		RunE:    flags.run,
	}

	f := cmd.Flags()
	f.StringVar(&flags.grid, "grid", defaultGrid, "the videos' grid, as `ROWSxCOLS`")
	f.DurationVar(&flags.options.Segment, "segment", time.Second, "the length of a segment")
	f.BoolVar(&flags.options.Fit, "fit", true, "fit the settings; with --fit=false, score the player's own")
	addBenchHeadsFlag(cmd, &flags.headsPath)
	return cmd
}

func (flags *benchPredictFlags) run(cmd *cobra.Command, _ []string) error {
	grid, err := sphere.ParseGrid(flags.grid)
	if err != nil {
		return err
	}
	options := flags.options
	options.Grid = grid
	if options.Segment < pack.MinSegment {
		return errors.New("--segment must be at least " + pack.MinSegment.String())
	}

	heads, err := flags.headTraces()
	if err != nil {
		return err
	}
	for _, file := range heads.Skipped {
		fmt.Fprintf(cmd.ErrOrStderr(), "Passing over %q, which is not a head trace.\n", file)
	}

	result, err := predictfit.Run(cmd.Context(), heads, options)
	if err != nil {
		return err
	}
	return printResult(cmd, result, func(w io.Writer) { printPredictorScores(w, result) })
}

// headTraces loads the traces that --heads names, or generates some if it names none.
func (flags *benchPredictFlags) headTraces() (*headtrace.Set, error) {
	if flags.headsPath != "" {
		return headtrace.Load(flags.headsPath)
	}
	heads := headtrace.Generate(generatedHeadsSeed, generatedHeadsVideos, generatedHeadsViewers, generatedHeadsLength)
	return heads, nil
}

// printPredictorScores prints a row for each predictor and horizon, and then the settings that were scored.
func printPredictorScores(w io.Writer, result *predictfit.Result) {
	if result.Generated {
		fmt.Fprintln(w, generatedHeadsWarning)
	}
	fmt.Fprintf(w, "Viewings fitted to: %d. Others scored: %d.\n\n", result.FittedViewings, result.ScoredViewings)

	table := newTable(w)
	fmt.Fprintln(table, "PREDICTOR\tAHEAD\tERROR\tGAIN ON LSR\tVIEW COVERED\tTILES")
	for _, score := range result.Scores {
		fmt.Fprintf(table, "%s\t%g s\t%.2f°\t%.2f° ± %.2f\t%.2f%%\t%.1f\n",
			score.Predictor, score.Ahead, score.Error, score.Gain, score.Interval, 100*score.Covered, score.Tiles)
	}
	table.flush()

	for _, predictor := range []string{"linear", "crowd"} {
		fmt.Fprintf(w, "\n%s:", predictor)
		values := result.Settings[predictor]
		for _, name := range slices.Sorted(maps.Keys(values)) {
			fmt.Fprintf(w, " %s=%.3g", name, values[name])
		}
	}
	fmt.Fprintln(w)
}
