package cli

import (
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/panotile/panotile/edge/internal/video/source"
)

const (
	// progressBarWidth is in characters. It leaves room on the line for the activity and the count.
	progressBarWidth = 30

	// progressBarInterval is the least time between two redraws of a bar.
	progressBarInterval = 100 * time.Millisecond

	// progressLineInterval is the least time between two lines of progress, other than the last. A shorter one would
	// make longer logs.
	progressLineInterval = 10 * time.Second

	// spinnerTotal is the total for which package progressbar draws a spinner in place of a bar.
	spinnerTotal = -1
)

// progress shows how far some long work has got. On a terminal it draws a bar. Elsewhere, as in a log, it prints a line
// at the start, at the end, and every few seconds between. It is not safe for concurrent use.
type progress struct {
	w          io.Writer
	onTerminal bool
	activity   string // such as "packing"
	unit       string // what is counted, such as "frames"

	bar      *progressbar.ProgressBar // nil while no bar is on the terminal
	lastLine time.Time                // when a line was last printed
}

// newProgress returns a progress that shows nothing until its first update.
func newProgress(w io.Writer, activity, unit string) *progress {
	return &progress{w: w, onTerminal: isTerminal(w), activity: activity, unit: unit}
}

// update shows that done of total units are finished. A total of 0 is unknown, and a total may grow.
func (p *progress) update(done, total int) {
	if p.onTerminal {
		p.drawBar(done, total)
	} else {
		p.printLine(done, total)
	}
}

// drawBar brings the bar up to date, or takes it off the terminal once the work is finished.
func (p *progress) drawBar(done, total int) {
	if done == total && done > 0 {
		p.clear()
		return
	}

	if total == 0 {
		total = spinnerTotal
	}
	if p.bar == nil {
		p.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(p.w),
			progressbar.OptionSetDescription(p.activity),
			progressbar.OptionSetWidth(progressBarWidth),
			progressbar.OptionShowCount(),
			progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionThrottle(progressBarInterval),
			progressbar.OptionSetSpinnerChangeInterval(0), // a spinner turns with each update, not on a timer
		)
	} else if total > p.bar.GetMax() {
		p.bar.ChangeMax(total)
	}
	_ = p.bar.Set(done) // a terminal that has gone is no reason to stop the work
}

// printLine prints a line of progress if the work is finished, or if no line was printed recently.
func (p *progress) printLine(done, total int) {
	if done != total && time.Since(p.lastLine) < progressLineInterval {
		return
	}
	p.lastLine = time.Now()

	if total == 0 {
		fmt.Fprintf(p.w, "%s: %d %s\n", p.activity, done, p.unit)
		return
	}
	fmt.Fprintf(p.w, "%s: %d%% of %d %s\n", p.activity, 100*done/total, total, p.unit)
}

// clear takes the bar off the terminal. The next update draws a new one.
func (p *progress) clear() {
	if p.bar == nil {
		return
	}
	_ = p.bar.Clear()
	p.bar = nil
}

// printNote prints what the packager detected about a source, on a line clear of the bar.
func (p *progress) printNote(note source.Note) {
	p.clear()
	if note.Warning {
		fmt.Fprint(p.w, "warning: ")
	}
	fmt.Fprintln(p.w, note.Text)
}
