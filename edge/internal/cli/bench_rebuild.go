package cli

import (
	"bytes"
	"fmt"
	"image/png"
	"io"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/reconbench"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/sphere"
)

func benchRebuildCommand() *cobra.Command {
	var o reconbench.Options
	var grid, picture string
	cmd := &cobra.Command{
		Use:   "rebuild VIDEO",
		Short: "Measure how well, and how fast, missing tiles of a video are reconstructed",
		Long: `Pack the first few seconds of a 360° video, make some of its tiles by each method,
and compare them with the source, the base and the packager's own tiles.`,
		Example: "  panotile bench rebuild dive.mp4 --picture dive.png",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return fmt.Errorf("bench rebuild takes one video file, not %d; for example: panotile bench rebuild dive.mp4", len(args))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if o.Pack.Grid, err = sphere.ParseGrid(grid); err != nil {
				return err
			}
			o.Pack.Source, o.Picture = args[0], picture != ""
			if err := checkRebuildOptions(o, picture); err != nil {
				return err
			}
			return runBenchRebuild(cmd, o, picture)
		},
	}
	usual, f := pack.Options{}.WithDefaults(), cmd.Flags()
	f.StringVar(&picture, "picture", "", "write some of the tiles side by side to `FILE.png`")
	f.IntVar(&o.Tiles, "tiles", 0, "how many tiles to make by each method (default: 16, and fewer of a large video)")
	f.IntVar(&o.Quantiser, "quantiser", usual.Ladder[len(usual.Ladder)-1], "the H.264 quantiser of the tiles to make")
	f.StringVar(&grid, "grid", "4x8", "tiles, as `ROWSxCOLS`")
	f.DurationVar(&o.Pack.Segment, "segment", usual.Segment, "the length of a segment")
	sourceFlags(cmd, &o.Pack)
	return cmd
}

func checkRebuildOptions(o reconbench.Options, picture string) error {
	const low, high = x264.MinQP + reconbench.RungStep, x264.MaxQP - reconbench.RungStep
	switch {
	case o.Quantiser < low || o.Quantiser > high:
		return fmt.Errorf("--quantiser is %d; use %d to %d", o.Quantiser, low, high)
	case o.Pack.Segment < pack.MinSegment || o.Pack.Segment > pack.MaxSegment:
		return fmt.Errorf("a segment of %v is out of range; use %v to %v", o.Pack.Segment, pack.MinSegment, pack.MaxSegment)
	case o.Picture && !strings.EqualFold(filepath.Ext(picture), ".png"):
		return fmt.Errorf("--picture writes PNG, so give a name that ends in .png, not %q", picture)
	case o.Tiles != 0:
		return checkTiles(o.Tiles)
	}
	return nil
}

func runBenchRebuild(cmd *cobra.Command, o reconbench.Options, picture string) error {
	packing, making := newProgress(cmd.ErrOrStderr(), "packing"), newProgress(cmd.ErrOrStderr(), "rebuilding")
	making.things, o.Pack.Note, o.Pack.Progress, o.Progress = "tiles", packing.note, packing.update, making.update
	var result *reconbench.Result
	measure := func() (_ []byte, err error) {
		defer packing.clear()
		defer making.clear()
		var file bytes.Buffer
		if result, err = reconbench.Bench(cmd.Context(), o); err == nil && o.Picture {
			err = png.Encode(&file, result.Picture)
		}
		return file.Bytes(), err
	}
	var err error
	if o.Picture {
		err = writeAfter(picture, "--picture", measure)
	} else {
		_, err = measure()
	}
	if err != nil {
		return err
	}
	return printResult(cmd, result, func(w io.Writer) { printRebuild(w, result) })
}

func printRebuild(w io.Writer, r *reconbench.Result) {
	fmt.Fprintf(w, "%d tiles of %d×%d an eye and %.3g s, at quantiser %d. Luma against the source:\n\n", r.Tiles, r.TileWidth, r.TileHeight, r.Segment, r.Quantiser)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "TILE\tPSNR\tOVER BASE\tPREDICTED\tBYTES\tCPU\tMADE FROM")
	fmt.Fprintf(table, "base\t%.2f dB\t\t\t\t\tthe base, enlarged\n", r.BasePSNR)
	fmt.Fprintf(table, "original\t%.2f dB\t%+.2f\t\t100%%\t\tthe source\n", r.OriginalPSNR, r.OriginalPSNR-r.BasePSNR)
	for _, c := range reconbench.Cases {
		s, found := r.Score(c)
		if !found {
			continue
		}
		predicted := ""
		if s.PredictedPSNR != 0 {
			predicted = fmt.Sprintf("%+.2f", s.PredictedPSNR-r.BasePSNR)
		}
		fmt.Fprintf(table, "%s\t%.2f dB\t%+.2f\t%s\t%.0f%%\t%.3f s\t%s\n", c.Name, s.PSNR, s.PSNR-r.BasePSNR, predicted, 100*s.Bytes/r.OriginalBytes, s.CPU, c.Cached)
	}
	_ = table.Flush()
}
