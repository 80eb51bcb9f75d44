package cli

import (
	"bytes"
	"fmt"
	"image"
	"image/png"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/reconbench"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/sphere"
)

// The benchmark also encodes one quality finer and one coarser than --quantiser, and those must be in x264's range.
const (
	minBenchQuantiser = x264.MinQP + reconbench.LadderStep
	maxBenchQuantiser = x264.MaxQP - reconbench.LadderStep
)

// benchRebuildFlags holds the flags of panotile bench rebuild.
type benchRebuildFlags struct {
	options     reconbench.Options
	grid        string // as typed, for options.Pack.Grid
	picturePath string // empty for no picture
}

// benchRebuildCommand returns panotile bench rebuild, which measures the reconstruction of missing tiles.
func benchRebuildCommand() *cobra.Command {
	var flags benchRebuildFlags
	cmd := &cobra.Command{
		Use:   "rebuild VIDEO",
		Short: "Measure how well, and how fast, missing tiles of a video are reconstructed",
		Long: `Pack the first few seconds of a 360° video, make some of its tiles by each method,
and compare them with the source, the base and the packager's own tiles.

The tiles are those of the compact rendition, which browsers play. With --effort fast
they are those of the standard rendition.`,
		Example: examples("panotile bench rebuild dive.mp4 --picture dive.png"),
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return fmt.Errorf("bench rebuild takes one video file, not %d; "+
					"for example: panotile bench rebuild dive.mp4", len(args))
			}
			return nil
		},
		RunE: flags.run,
	}

	packDefaults := pack.Options{}.WithDefaults()
	bestQuantiser := slices.Min(pack.UsualLadder())

	f := cmd.Flags()
	f.StringVar(&flags.picturePath, "picture", "", "write some of the tiles side by side to `FILE.png`")
	f.IntVar(&flags.options.Tiles, "tiles", 0,
		"how many tiles to make by each method (default: 16, and fewer of a large video)")
	f.IntVar(&flags.options.Quantiser, "quantiser", bestQuantiser, "the H.264 quantiser of the tiles to make")
	f.StringVar(&flags.grid, "grid", defaultGrid, "tiles, as `ROWSxCOLS`")
	f.DurationVar(&flags.options.Pack.Segment, "segment", packDefaults.Segment, "the length of a segment")
	addEffortFlag(cmd, &flags.options.Pack)
	addSourceFlags(cmd, &flags.options.Pack)
	return cmd
}

func (flags *benchRebuildFlags) run(cmd *cobra.Command, args []string) error {
	grid, err := sphere.ParseGrid(flags.grid)
	if err != nil {
		return err
	}
	if err := flags.check(); err != nil {
		return err
	}

	options := flags.options
	options.Pack.Source = args[0]
	options.Pack.Grid = grid
	options.Picture = flags.picturePath != ""

	var pictureFile *outputFile
	if options.Picture {
		pictureFile, err = createOutputFile(flags.picturePath, "--picture")
		if err != nil {
			return err
		}
		defer pictureFile.discard()
	}

	result, err := measureReconstruction(cmd, options)
	if err != nil {
		return err
	}

	if options.Picture {
		if err := commitPNG(pictureFile, result.Picture); err != nil {
			return err
		}
	}
	return printResult(cmd, result, func(w io.Writer) { printReconstructionScores(w, result) })
}

// check returns an error for the first flag whose value is out of range.
func (flags *benchRebuildFlags) check() error {
	quantiser := flags.options.Quantiser
	if quantiser < minBenchQuantiser || quantiser > maxBenchQuantiser {
		return fmt.Errorf("--quantiser is %d; use %d to %d", quantiser, minBenchQuantiser, maxBenchQuantiser)
	}

	segment := flags.options.Pack.Segment
	if segment < pack.MinSegment || segment > pack.MaxSegment {
		return segmentRangeError(segment)
	}

	isPNG := strings.EqualFold(filepath.Ext(flags.picturePath), ".png")
	if flags.picturePath != "" && !isPNG {
		return fmt.Errorf("--picture writes PNG, so give a name that ends in .png, not %q", flags.picturePath)
	}

	if flags.options.Tiles == 0 {
		return nil // the benchmark chooses by the video's size
	}
	return checkTilesFlag(flags.options.Tiles)
}

// checkTilesFlag checks --tiles, the number of tiles that a benchmark or a training run takes from one video.
func checkTilesFlag(tiles int) error {
	if tiles < 1 || tiles > reconbench.MaxTiles {
		return fmt.Errorf("--tiles is %d; use 1 to %d", tiles, reconbench.MaxTiles)
	}
	return nil
}

// measureReconstruction runs the benchmark, and shows the progress of its two stages on stderr.
func measureReconstruction(cmd *cobra.Command, options reconbench.Options) (*reconbench.Result, error) {
	packing := newProgress(cmd.ErrOrStderr(), "packing", "frames")
	defer packing.clear()
	options.Pack.Note = packing.printNote
	options.Pack.Progress = packing.update

	reconstructing := newProgress(cmd.ErrOrStderr(), "rebuilding", "tiles")
	defer reconstructing.clear()
	options.Progress = reconstructing.update

	return reconbench.Bench(cmd.Context(), options)
}

// commitPNG writes a picture to a file as PNG.
func commitPNG(file *outputFile, picture image.Image) error {
	var encoded bytes.Buffer
	if err := png.Encode(&encoded, picture); err != nil {
		return err
	}
	return file.commit(encoded.Bytes())
}

// printReconstructionScores prints a row for the base, one for the packager's own tiles, and one for each way of
// reconstructing that was measured. Gains are in decibels over the base.
func printReconstructionScores(w io.Writer, result *reconbench.Result) {
	fmt.Fprintf(w, "%d tiles of %d×%d an eye and %.3g s, at quantiser %d, in the %s rendition.\n",
		result.Tiles, result.TileWidth, result.TileHeight, result.Segment, result.Quantiser, result.Rendition)
	if result.KeyedTiles > 0 {
		fmt.Fprintf(w, "%d of the originals share a key with other segments, and their bytes leave it out.\n",
			result.KeyedTiles)
	}
	fmt.Fprint(w, "Luma against the source:\n\n")

	table := newTable(w)
	fmt.Fprintln(table, "TILE\tPSNR\tOVER BASE\tPREDICTED\tBYTES\tCPU\tMADE FROM")
	fmt.Fprintf(table, "base\t%.2f dB\t\t\t\t\tthe base, enlarged\n", result.BasePSNR)
	fmt.Fprintf(table, "original\t%.2f dB\t%+.2f\t\t100%%\t\tthe source\n",
		result.OriginalPSNR, result.OriginalPSNR-result.BasePSNR)

	for _, benchCase := range reconbench.Cases {
		score, measured := result.Score(benchCase)
		if !measured {
			continue
		}

		gain := score.PSNR - result.BasePSNR
		predictedGain := ""
		if score.PredictedPSNR != 0 {
			predictedGain = fmt.Sprintf("%+.2f", score.PredictedPSNR-result.BasePSNR)
		}
		sizePercent := 100 * score.Bytes / result.OriginalBytes

		fmt.Fprintf(table, "%s\t%.2f dB\t%+.2f\t%s\t%.0f%%\t%.3f s\t%s\n",
			benchCase.Name, score.PSNR, gain, predictedGain, sizePercent, score.CPU, benchCase.Cached)
	}
	table.flush()
}
