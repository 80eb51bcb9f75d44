package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/reconbench"
)

// Every third clip is packed with shorter segments, so that the fit sees what a segment's length does.
const (
	shortSegmentStride = 3
	shortSegment       = time.Second / 2
)

// fittedPredictor is what panotile train predictor prints.
type fittedPredictor struct {
	Path      string                    `json:"path"`
	HeldOut   []reconbench.HeldOutScore `json:"held_out"`   // the errors on clips that were left out of the fit
	WorkError float64                   `json:"work_error"` // the mean error of the predicted work, as a share of it
}

// trainPredictorFlags holds the flags of panotile train predictor.
type trainPredictorFlags struct {
	*trainFlags
	tiles int
}

// trainPredictorCommand returns panotile train predictor. The predictor tells an edge, before it reconstructs a tile,
// how good and how large the tile would be, and how much work it would take.
func trainPredictorCommand() *cobra.Command {
	var flags trainPredictorFlags
	cmd := &cobra.Command{
		Use:   "predictor PATH...",
		Short: "Fit the predictions of a reconstructed tile's quality, size and work, on clips",
		Long: `Reconstruct tiles of each clip from random caches, and fit the predictor to the results.
It is checked by leaving each clip out in turn. Run it on an idle machine, since it measures time.`,
		Example: examples("panotile train predictor clips/"),
		Args:    requireTrainingData,
		RunE:    flags.run,
	}

	flags.trainFlags = addTrainFlags(cmd, "predictor.json")
	cmd.Flags().IntVar(&flags.tiles, "tiles", 64,
		"how many tiles of each clip to make with guided; the other methods make a quarter as many")
	return cmd
}

func (flags *trainPredictorFlags) run(cmd *cobra.Command, paths []string) error {
	files, filesErr := listTrainingFiles(paths)
	tilesErr := checkTilesFlag(flags.tiles)
	if err := errors.Join(filesErr, tilesErr); err != nil {
		return err
	}
	if len(files) < 2 {
		return errors.New("one clip leaves none to check the fit on; give at least two")
	}

	predictorFile, err := createOutputFile(flags.outPath, "--out")
	if err != nil {
		return err
	}
	defer predictorFile.discard()

	clips, err := flags.measureClips(cmd, files)
	if err != nil {
		return err
	}
	predictor := reconbench.FitPredictor(clips)
	predictor.Command = flags.commandLine(cmd, flagsWithValues(cmd, "tiles"), files)
	predictor.Credit = flags.credit
	heldOut, workError := reconbench.CrossValidate(clips)

	encoded, err := json.MarshalIndent(predictor, "", "\t")
	if err != nil {
		return err
	}
	if err := predictorFile.commit(append(encoded, '\n')); err != nil {
		return err
	}

	result := fittedPredictor{Path: flags.outPath, HeldOut: heldOut, WorkError: workError}
	return printResult(cmd, result, func(w io.Writer) { printFittedPredictor(w, result) })
}

// measureClips packs the start of each clip, reconstructs some of its tiles, and returns how those turned out.
func (flags *trainPredictorFlags) measureClips(cmd *cobra.Command, files []string) ([]*reconbench.Measurements, error) {
	random := flags.newRandom()
	clipNumber := 0 // from 1

	return readEach(cmd.ErrOrStderr(), files, func(path string) (*reconbench.Measurements, error) {
		clipNumber++
		options := excerptOptions(path)
		if clipNumber%shortSegmentStride == 0 {
			options.Segment = shortSegment
		}

		video, err := reconbench.Pack(cmd.Context(), options)
		if err != nil {
			return nil, err
		}
		return video.Measure(cmd.Context(), random, flags.tiles)
	})
}

// printFittedPredictor prints the predictor's errors, with a row for each set of inputs that a tile was made from.
func printFittedPredictor(w io.Writer, result fittedPredictor) {
	fmt.Fprintf(w, "Wrote %q. With each clip left out of the fit in turn:\n\n", result.Path)

	table := newTable(w)
	fmt.Fprintln(table, "INPUTS\tTILES\tGAIN\tSPREAD\tERROR\tBIAS\tOVERSTATED\tHARMFUL\tSIZE ERROR")
	for _, check := range result.HeldOut {
		fmt.Fprintf(table, "%s\t%d\t%+.1f dB\t%.2f dB\t%.2f dB\t%+.2f dB\t%.1f%%\t%.1f%%\t%.0f%%\n",
			check.Pattern, check.Tiles, check.Gain, check.Spread, check.Error, check.Bias,
			100*check.Overstated, 100*check.Harmful, 100*check.SizeError)
	}
	table.flush()

	fmt.Fprintf(w, "\nThe work is off by %.0f%% on average.\n", 100*result.WorkError)
}
