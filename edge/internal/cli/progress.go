package cli

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/panotile/panotile/edge/internal/video/source"
)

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
