package cli

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// Packed is the result of panotile pack for one video.
type Packed struct {
	manifest.Summary
	Path      string             `json:"path"` // of the video's folder in the library
	Revision  manifest.Hash      `json:"revision"`
	Grid      sphere.Grid        `json:"grid"`
	Frames    int                `json:"frames"`
	Segments  int                `json:"segments"`
	Qualities []manifest.Quality `json:"qualities"` // of the standard rendition
	// Compact describes the compact rendition, if the video has one.
	Compact *PackedRendition `json:"compact,omitempty"`
	Notes   []source.Note    `json:"notes"` // what the packager detected about the source, and why
}

// PackedRendition is the part of Packed that a further rendition has of its own.
type PackedRendition struct {
	Revision  manifest.Hash      `json:"revision"`
	Qualities []manifest.Quality `json:"qualities"`
}

// newPacked describes a video that was packed with these options.
func newPacked(options pack.Options, video *manifest.Manifest, notes []source.Note) *Packed {
	packed := &Packed{
		Summary:   video.Summary(options.ID),
		Path:      filepath.Join(options.Library, options.ID),
		Revision:  video.Revision,
		Grid:      video.Grid,
		Frames:    video.Frames,
		Segments:  video.Segments(),
		Qualities: video.Qualities,
		Notes:     notes,
	}
	if compact := video.CompactRendition(); compact != nil {
		packed.Compact = &PackedRendition{Revision: compact.Revision, Qualities: compact.Qualities}
	}
	return packed
}

// packFlags holds the flags of panotile pack.
type packFlags struct {
	options pack.Options
	grid    string // as typed, for options.Grid
	replace bool
}

// packCommand returns panotile pack.
func packCommand() *cobra.Command {
	var flags packFlags
	cmd := &cobra.Command{
		Use:   "pack VIDEO|FOLDER... --out LIBRARY",
		Short: "Cut 360° videos and photos into tiles, and add them to a library",
		Long: `Cut 360° videos and photos into tiles, and add them to a library. It says what it detected and why;
the flags correct a wrong guess. After an interruption, the same command goes on where it was.`,
		Example: examples(
			"panotile pack dive.mp4 --out library",
			"panotile pack footage/ --out library",
			"panotile pack concert.mov --out library --name concert --stereo sbs --projection 180",
			"panotile pack --out library -- -starts-with-a-dash.mp4",
		),
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("pack takes a video file or a folder; " +
					`for example: panotile pack "my dive.mp4" --out library`)
			}
			return nil
		},
		RunE: flags.run,
	}

	options := &flags.options

	f := cmd.Flags()
	f.StringVar(&options.Library, "out", "", "the `LIBRARY` folder, made if need be")
	f.StringVar(&options.ID, "name", "",
		"the video's `ID`, which replaces any video that has it (default: the file's name)")
	f.StringVar(&options.Title, "title", "", "the `TEXT` that viewers see (default: the ID)")
	f.StringVar(&flags.grid, "grid", "", "tiles, as `ROWSxCOLS` (default 4x8, and 5x8 from 1440 rows of pixels an eye)")
	f.DurationVar(&options.Segment, "segment", 0,
		"the length of a segment (default 1s, and half that above 8K at 30 frames/s)")
	f.IntSliceVar(&options.Ladder, "ladder", nil,
		"the H.264 quantiser of each tile quality, worst first, as a `LIST` "+
			"(default 36,31,27,23, or 36,29,23 at --effort fast; coarser for noisy or very busy pictures)")
	addEffortFlag(cmd, options)
	f.StringVar(&options.Saliency, "saliency", "", "a JSON `FILE` of saliency maps (default: measured from the frames)")
	f.StringVar(&options.CNN, "cnn", "",
		"the `FILE` from panotile train lstm-cnn that scores the tiles (default: the bundled one)")
	f.BoolVar(&flags.replace, "replace", false,
		"among several videos, replace those whose ID the library has from another source or other flags")
	addSourceFlags(cmd, options)
	return cmd
}

// addEffortFlag registers --effort. Without the flag the option stays empty, which pack.Present tells from normal.
func addEffortFlag(cmd *cobra.Command, options *pack.Options) {
	cmd.Flags().StringVar((*string)(&options.Effort), "effort", "",
		"the `LEVEL` of work to save the viewers' bytes: fast, normal or best (default normal)")
}

// addSourceFlags registers the flags that say how a source holds its picture and its sound. Every command that packs
// the user's videos has them.
func addSourceFlags(cmd *cobra.Command, options *pack.Options) {
	f := cmd.Flags()
	f.StringVar((*string)(&options.Stereo), "stereo", "",
		"the `LAYOUT` of the eyes: mono, tb or sbs (default: detected)")
	f.StringVar((*string)(&options.Projection), "projection", "",
		"the source's `PROJECTION`: equirect, 180, cubemap, eac or dual-fisheye (default: detected)")
	f.StringVar(&options.Faces, "faces", "",
		"a cubemap's `ORDER` of right, left, up, down, front and back, with any quarter turns, as rludfb:000000 "+
			"(default: detected)")
	f.Float64Var(&options.FOV, "fov", 0, "the `DEGREES` that each fisheye sees (default: detected)")
	f.Float64Var(&options.FPS, "fps", 0, "read the pictures at this `RATE`, whatever the file says")
	f.StringVar(&options.Sound, "sound", "",
		"the `KIND` of more than two channels: ambisonic or speakers (default: detected)")
}

func (flags *packFlags) run(cmd *cobra.Command, paths []string) error {
	options := flags.options
	if cmd.Flags().Changed("grid") {
		grid, err := sphere.ParseGrid(flags.grid)
		if err != nil {
			return err
		}
		options.Grid = grid
	}

	// The packager checks other lengths itself, but would take 0 to mean the default.
	if options.Segment == 0 && cmd.Flags().Changed("segment") {
		return segmentRangeError(options.Segment)
	}

	if len(paths) > 1 || isDir(paths[0]) {
		return packMany(cmd, options, paths, flags.replace)
	}

	options.Source = paths[0]
	result, err := packOne(cmd, options.WithDefaults())
	if err != nil {
		return err
	}
	return printResult(cmd, result, func(w io.Writer) { printPacked(w, result) })
}

// segmentRangeError returns the error for a --segment that is too short or too long.
func segmentRangeError(segment time.Duration) error {
	return fmt.Errorf("a segment of %v is out of range; use %v to %v", segment, pack.MinSegment, pack.MaxSegment)
}

// packOne packs one source, and shows the progress and the packager's notes on stderr. The options must have their
// defaults filled in.
func packOne(cmd *cobra.Command, options pack.Options) (*Packed, error) {
	progress := newProgress(cmd.ErrOrStderr(), "packing", "frames")
	defer progress.clear()
	options.Progress = progress.update

	var notes []source.Note
	options.Note = func(note source.Note) {
		notes = append(notes, note)
		progress.printNote(note)
	}

	video, err := pack.Run(cmd.Context(), options)
	if err != nil {
		return nil, err
	}
	return newPacked(options, video, notes), nil
}

// printPacked prints a packed video's size, and the bitrate of each quality in each rendition.
func printPacked(w io.Writer, result *Packed) {
	fmt.Fprintf(w, "Packed %q: %.1f s, %d×%d an eye, %s tiles\n",
		result.Path, result.Duration, result.Width, result.Height, result.Grid)

	for i, quality := range result.Qualities {
		fmt.Fprintf(w, "  quality %d: %s for the whole sphere", i, pack.FormatBitrate(quality.Bitrate))
		if result.Compact != nil {
			fmt.Fprintf(w, ", and %s in the compact rendition", pack.FormatBitrate(result.Compact.Qualities[i].Bitrate))
		}
		fmt.Fprintln(w)
	}
}
