package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/reconbench"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
)

// fitted is the result of fitting the predictor.
type fitted struct {
	Path      string             `json:"path"`
	HeldOut   []reconbench.Check `json:"held_out"`
	WorkError float64            `json:"work_error"`
}

func trainPredictorCommand() *cobra.Command {
	var t training
	var tiles int
	cmd := &cobra.Command{
		Use:   "predictor PATH...",
		Short: "Fit the predictions of a reconstructed tile's quality, size and work, on clips",
		Long: `Reconstruct tiles of each clip from random caches, and fit the predictor to the results.
It is checked by leaving each clip out in turn. Run it on an idle machine, since it measures time.`,
		Example: "  panotile train predictor clips/",
		RunE: func(cmd *cobra.Command, args []string) error {
			files, err := trainingFiles(args)
			if err = errors.Join(err, checkTiles(tiles)); err != nil {
				return err
			}
			if len(files) < 2 {
				return errors.New("one clip leaves none to check the fit on; give at least two")
			}
			result := fitted{Path: t.out}
			err = writeAfter(t.out, "--out", func() ([]byte, error) {
				r, read := t.random(), 0
				clips, err := readEach(cmd.ErrOrStderr(), files, func(path string) (*reconbench.Measurements, error) {
					// Every third clip gets shorter segments, so that the fit sees what their length does.
					o := pack.Options{Source: path, Projection: source.Equirect, Unseen: true, Excerpt: trainingExcerpt}
					if read++; read%3 == 0 {
						o.Segment = time.Second / 2
					}
					v, err := reconbench.Pack(cmd.Context(), o)
					if err != nil {
						return nil, err
					}
					return v.Measure(cmd.Context(), r, tiles)
				})
				if err != nil {
					return nil, err
				}
				p := reconbench.Fit(clips)
				p.Command, p.Credit = t.command(cmd, fmt.Sprint("--tiles ", tiles), files), t.credit
				result.HeldOut, result.WorkError = reconbench.CrossCheck(clips)
				data, err := json.MarshalIndent(p, "", "\t")
				return append(data, '\n'), err
			})
			if err != nil {
				return err
			}
			return printResult(cmd, result, func(w io.Writer) { printFitted(w, result) })
		},
	}
	t.flags(cmd, "predictor.json")
	cmd.Flags().IntVar(&tiles, "tiles", 64, "how many tiles of each clip to make with guided; the other methods make a quarter as many")
	return cmd
}

func printFitted(w io.Writer, r fitted) {
	fmt.Fprintf(w, "Wrote %q. With each clip left out of the fit in turn:\n\n", r.Path)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "INPUTS\tTILES\tGAIN\tSPREAD\tERROR\tBIAS\tOVERSTATED\tHARMFUL\tSIZE ERROR")
	for _, c := range r.HeldOut {
		fmt.Fprintf(table, "%s\t%d\t%+.1f dB\t%.2f dB\t%.2f dB\t%+.2f dB\t%.1f%%\t%.1f%%\t%.0f%%\n",
			c.Pattern, c.Tiles, c.Gain, c.Spread, c.Error, c.Bias, 100*c.Overstated, 100*c.Harmful, 100*c.SizeError)
	}
	_ = table.Flush()
	fmt.Fprintf(w, "\nThe work is off by %.0f%% on average.\n", 100*r.WorkError)
}
