package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// Packed is the result of the pack command.
type Packed struct {
	manifest.Summary
	Path      string             `json:"path"`
	Revision  manifest.Hash      `json:"revision"`
	Grid      sphere.Grid        `json:"grid"`
	Frames    int                `json:"frames"`
	Segments  int                `json:"segments"`
	Qualities []manifest.Quality `json:"qualities"`
	Notes     []source.Note      `json:"notes"`
}

func packCommand() *cobra.Command {
	var o pack.Options
	var grid string
	var replace bool
	cmd := &cobra.Command{
		Use:   "pack VIDEO|FOLDER... --out LIBRARY",
		Short: "Cut 360° videos and photos into tiles, and add them to a library",
		Long: "Cut 360° videos and photos into tiles, and add them to a library. It says what it detected and why;\n" +
			"the flags correct a wrong guess. After an interruption, the same command goes on where it was.",
		Example: `  panotile pack dive.mp4 --out library
  panotile pack footage/ --out library
  panotile pack concert.mov --out library --name concert --stereo sbs --projection 180
  panotile pack --out library -- -starts-with-a-dash.mp4`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("pack takes a video file or a folder; for example: panotile pack \"my dive.mp4\" --out library")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if o.Grid, err = sphere.ParseGrid(grid); err != nil && cmd.Flags().Changed("grid") {
				return err
			}
			if o.Segment == 0 && cmd.Flags().Changed("segment") { // which Options would take for the default
				return fmt.Errorf("a segment of 0s is out of range; use %v to %v", pack.MinSegment, pack.MaxSegment)
			}
			if info, err := os.Stat(args[0]); len(args) > 1 || err == nil && info.IsDir() {
				return packMany(cmd, o, args, replace)
			}
			o.Source = args[0]
			return runPack(cmd, o.WithDefaults())
		},
	}
	usual, flags := o.WithDefaults(), cmd.Flags()
	flags.StringVar(&o.Library, "out", "", "the `LIBRARY` folder, made if need be")
	flags.StringVar(&o.ID, "name", "", "the video's `ID`, which replaces any video that has it (default: the file's name)")
	flags.StringVar(&o.Title, "title", "", "the `TEXT` that viewers see (default: the ID)")
	flags.StringVar(&grid, "grid", "", "tiles, as `ROWSxCOLS` (default 4x8, and 5x8 from 1440 rows of pixels an eye)")
	flags.DurationVar(&o.Segment, "segment", 0, "the length of a segment (default 1s, and half that above 8K at 30 frames/s)")
	flags.IntSliceVar(&o.Ladder, "ladder", usual.Ladder, "the H.264 quantiser of each tile quality, worst first, as a `LIST`")
	flags.StringVar(&o.Saliency, "saliency", "", "a JSON `FILE` of saliency maps (default: measured from the frames)")
	flags.StringVar(&o.CNN, "cnn", "", "the `FILE` from panotile train lstm-cnn that scores the tiles (default: the bundled one)")
	flags.BoolVar(&replace, "replace", false, "among several videos, replace those whose ID the library has from another source or other flags")
	sourceFlags(cmd, &o)
	return cmd
}

// sourceFlags registers the flags that say how a source holds its picture.
func sourceFlags(cmd *cobra.Command, o *pack.Options) {
	flags := cmd.Flags()
	flags.StringVar((*string)(&o.Stereo), "stereo", "", "the `LAYOUT` of the eyes: mono, tb or sbs (default: detected)")
	flags.StringVar((*string)(&o.Projection), "projection", "", "the source's `PROJECTION`: equirect, 180, cubemap, eac or dual-fisheye (default: detected)")
	flags.StringVar(&o.Faces, "faces", "", "a cubemap's `ORDER` of right, left, up, down, front and back, with any quarter turns, as rludfb:000000 (default: detected)")
	flags.Float64Var(&o.FOV, "fov", 0, "the `DEGREES` that each fisheye sees (default: detected)")
	flags.Float64Var(&o.FPS, "fps", 0, "read the pictures at this `RATE`, whatever the file says")
	flags.StringVar(&o.Sound, "sound", "", "the `KIND` of more than two channels: ambisonic or speakers (default: detected)")
}

func packOne(cmd *cobra.Command, o pack.Options) (*Packed, error) {
	progress := newProgress(cmd.ErrOrStderr(), "packing")
	defer progress.clear()
	var notes []source.Note
	o.Progress = progress.update
	o.Note = func(n source.Note) {
		notes = append(notes, n)
		progress.note(n)
	}
	m, err := pack.Run(cmd.Context(), o)
	if err != nil {
		return nil, err
	}
	return packedOf(o, m, notes), nil
}

func packedOf(o pack.Options, m *manifest.Manifest, notes []source.Note) *Packed {
	return &Packed{m.Summary(o.ID), filepath.Join(o.Library, o.ID), m.Revision, m.Grid, m.Frames, m.Segments(), m.Qualities, notes}
}

func runPack(cmd *cobra.Command, o pack.Options) error {
	result, err := packOne(cmd, o)
	if err != nil {
		return err
	}
	return printResult(cmd, result, func(w io.Writer) {
		fmt.Fprintf(w, "Packed %q: %.1f s, %d×%d an eye, %s tiles\n", result.Path, result.Duration, result.Width, result.Height, result.Grid)
		for q, quality := range result.Qualities {
			fmt.Fprintf(w, "  quality %d: %s for the whole sphere\n", q, humanize.SIWithDigits(float64(quality.Bitrate), 1, "bit/s"))
		}
	})
}
