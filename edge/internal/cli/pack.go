package cli

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/panotile/panotile/edge/internal/pack"
	"github.com/panotile/panotile/edge/internal/source"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// packed is the result of the pack command.
type packed struct {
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
	cmd := &cobra.Command{
		Use:   "pack VIDEO --out LIBRARY",
		Short: "Cut a 360° video into tiles and add it to a library",
		Example: `  panotile pack dive.mp4 --out library
  panotile pack concert.mov --out library --name concert --stereo sbs --projection 180
  panotile pack --out library -- -starts-with-a-dash.mp4`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return fmt.Errorf("pack takes one video file, not %d; for example: panotile pack \"my dive.mp4\" --out library", len(args))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if o.Grid, err = sphere.ParseGrid(grid); err != nil && cmd.Flags().Changed("grid") {
				return err
			}
			if o.Segment == 0 { // which Options would take for the default
				return fmt.Errorf("a segment of 0s is out of range; use %v to %v", pack.MinSegment, pack.MaxSegment)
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
	flags.DurationVar(&o.Segment, "segment", usual.Segment, "the length of a segment")
	flags.IntSliceVar(&o.Ladder, "ladder", usual.Ladder, "the H.264 quantiser of each tile quality, worst first, as a `LIST`")
	flags.StringVar(&o.Saliency, "saliency", "", "a JSON `FILE` of saliency maps (default: measured from the frames)")
	flags.StringVar(&o.CNN, "cnn", "", "the `FILE` from panotile train lstm-cnn that scores the tiles (default: the bundled one)")
	sourceFlags(cmd, &o)
	return cmd
}

// sourceFlags registers the flags that say how a source holds its picture.
func sourceFlags(cmd *cobra.Command, o *pack.Options) {
	flags := cmd.Flags()
	flags.StringVar((*string)(&o.Stereo), "stereo", "", "the `LAYOUT` of the eyes: mono, tb or sbs (default: detected)")
	flags.StringVar((*string)(&o.Projection), "projection", "", "the source's `PROJECTION`: equirect or 180 (default: equirect)")
}

func runPack(cmd *cobra.Command, o pack.Options) error {
	progress := newProgress(cmd.ErrOrStderr(), "packing")
	var notes []source.Note
	o.Progress = progress.update
	o.Note = func(n source.Note) {
		notes = append(notes, n)
		progress.note(n)
	}
	m, err := pack.Run(cmd.Context(), o)
	progress.clear()
	if err != nil {
		return err
	}
	result := packed{m.Summary(o.ID), filepath.Join(o.Library, o.ID), m.Revision, m.Grid, m.Frames, m.Segments(), m.Qualities, notes}
	return report(cmd, result, func(w io.Writer) {
		fmt.Fprintf(w, "Packed %q: %.1f s, %d×%d an eye, %s tiles\n", result.Path, result.Duration, result.Width, result.Height, m.Grid)
		for q, quality := range m.Qualities {
			fmt.Fprintf(w, "  quality %d: %s for the whole sphere\n", q, humanize.SIWithDigits(float64(quality.Bitrate), 1, "bit/s"))
		}
	})
}

// progress shows a count of things: as a bar on a terminal, and elsewhere as a
// line at the start, at the end, and every few seconds between.
type progress struct {
	w        io.Writer
	verb     string
	things   string
	terminal bool
	bar      *progressbar.ProgressBar
	printed  time.Time
}

func newProgress(w io.Writer, verb string) *progress {
	file, ok := w.(*os.File)
	return &progress{w: w, verb: verb, things: "frames", terminal: ok && term.IsTerminal(int(file.Fd()))}
}

// update takes a total of 0 as unknown.
func (p *progress) update(done, total int) {
	switch {
	case p.terminal && done == total && done > 0:
		p.clear()
	case p.terminal:
		if total == 0 {
			total = -1 // a spinner
		}
		if p.bar == nil {
			p.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(p.w), progressbar.OptionSetDescription(p.verb),
				progressbar.OptionSetWidth(30), progressbar.OptionShowCount(), progressbar.OptionSetRenderBlankState(true),
				progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetSpinnerChangeInterval(0))
		} else if total > p.bar.GetMax() {
			p.bar.ChangeMax(total)
		}
		_ = p.bar.Set(done) // a terminal that has gone is no reason to stop
	case done != total && time.Since(p.printed) < 10*time.Second:
	case total == 0:
		p.printed = time.Now()
		fmt.Fprintf(p.w, "%s: %d %s\n", p.verb, done, p.things)
	default:
		p.printed = time.Now()
		fmt.Fprintf(p.w, "%s: %d%% of %d %s\n", p.verb, 100*done/total, total, p.things)
	}
}

// clear takes the bar off the terminal.
func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}

func (p *progress) note(n source.Note) {
	p.clear()
	if n.Warning {
		fmt.Fprint(p.w, "warning: ")
	}
	fmt.Fprintln(p.w, n.Text)
}
