// This file has what panotile load prints before, during and after a run.

package cli

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/offline/load"
)

const (
	// statusLineWidth is the width to which the status line is padded, to cover the one before it. It stays within a
	// terminal of 80 columns.
	statusLineWidth = 79

	// updatesPerLogLine thins the updates, which come once a second, where they are not printed on a terminal.
	updatesPerLogLine = 5

	mbitPerByte = 8e-6
)

// printLoadPlan says what a run is about to do.
func printLoadPlan(w io.Writer, plan *load.Plan) {
	heads := "recorded"
	if plan.Generated {
		heads = "generated"
	}
	fmt.Fprintf(w, "sending %d to %s for about %v, with %s head movements\n",
		plan.Viewers(), plan.Target.URL, plan.Expected.Round(time.Second), heads)
}

// loadStatus shows a run's figures so far. It keeps one line up to date on a terminal, and elsewhere prints a line
// every few seconds.
type loadStatus struct {
	w          io.Writer
	onTerminal bool
	updates    int // so far
}

func newLoadStatus(w io.Writer) *loadStatus {
	return &loadStatus{w: w, onTerminal: isTerminal(w)}
}

// update takes the figures so far. The run calls it once a second, from one goroutine.
func (s *loadStatus) update(report load.Report) {
	s.updates++
	line := fmt.Sprintf("%.0f s: %d watching, %d failed, %.1f%% stalled, %s received",
		report.Duration, report.Watching, report.Failed, 100*report.StallRatio, humanize.Bytes(uint64(report.Bytes)))

	if s.onTerminal {
		fmt.Fprintf(s.w, "\r%-*s", statusLineWidth, line)
	} else if s.updates%updatesPerLogLine == 0 {
		fmt.Fprintln(s.w, line)
	}
}

// clear takes the status line off a terminal.
func (s *loadStatus) clear() {
	if s.onTerminal {
		fmt.Fprintf(s.w, "\r%*s\r", statusLineWidth, "")
	}
}

// printLoadReport prints what the viewers experienced, and then the edge's cache figures if the report has them.
func printLoadReport(w io.Writer, report load.Report) {
	table := newTable(w)

	fmt.Fprintf(table, "Viewers\t%d, of whom %d failed\n", report.Viewers, report.Failed)
	for _, cause := range slices.Sorted(maps.Keys(report.Causes)) {
		fmt.Fprintf(table, "\t%d: %s\n", report.Causes[cause], cause)
	}

	fmt.Fprintf(table, "Rendition\tcompact for %d of the viewers\n", report.Compact)
	fmt.Fprintf(table, "Start-up\t%.2f s on average\n", report.Startup)
	fmt.Fprintf(table, "Stalled\t%.2f%% of the time, in %d stalls\n", 100*report.StallRatio, report.Stalls)
	fmt.Fprintf(table, "Sharp\t%.1f%% of the view\n", 100*report.Sharp)
	fmt.Fprintf(table, "QoE\t%.2f\n", report.QoE)
	fmt.Fprintf(table, "Tiles\t%d received, %d corrupt, %d late or failed\n", report.Tiles, report.Corrupt, report.Lost)

	mbitPerSecond := mbitPerByte * float64(report.Bytes) / report.Duration
	fmt.Fprintf(table, "Received\t%s in %.1f s, %.1f Mbit/s\n",
		humanize.Bytes(uint64(report.Bytes)), report.Duration, mbitPerSecond)

	if cache := report.Cache; cache != nil {
		fmt.Fprintf(table, "Hit ratio\t%.1f%% of tiles, %.1f%% of bytes, under %q with %s\n",
			100*cache.HitRatio, 100*cache.ByteHitRatio, cache.Policy, humanize.Bytes(uint64(cache.Capacity)))
		fmt.Fprintf(table, "Backhaul\t%s\n", humanize.Bytes(uint64(cache.OriginBytes)))
	}
	table.flush()
}
