// This file measures Chromium's memory and processor time, for benchmarks.

package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/systeminfo"
	"github.com/chromedp/cdproto/tracing"
	"github.com/chromedp/chromedp"
)

// ResidentBytes returns the memory of all the browser's processes. It sums their proportional set sizes, so a page
// that several share counts once. It needs Linux's /proc.
func (c *Chromium) ResidentBytes() float64 {
	c.tb.Helper()
	info, err := chromedp.CallBrowser(c.Context, systeminfo.GetProcessInfo, cdp.Empty{})
	c.check(err)

	total := 0.0
	for _, process := range info.ProcessInfo {
		// The process may have just ended, and then it counts for nothing.
		usage, _ := os.ReadFile(fmt.Sprintf("/proc/%d/smaps_rollup", process.ID))
		_, afterLabel, found := strings.Cut(string(usage), "Pss:")
		if !found {
			continue
		}

		var kibibytes float64
		_, err = fmt.Sscan(afterLabel, &kibibytes)
		c.check(err)
		total += 1024 * kibibytes
	}
	return total
}

// Mark is one call of console.timeStamp in the page.
type Mark struct {
	// Name is the call's argument.
	Name string
	// CPU is the processor time that the calling thread had used until then.
	CPU time.Duration
}

// Marks records a performance trace while it calls during, and returns the marks that the page made meanwhile.
func (c *Chromium) Marks(during func()) []Mark {
	c.tb.Helper()
	ctx, cancel := context.WithCancel(c.Context)
	defer cancel()

	var marks []Mark // only the listener touches it until traceComplete is closed
	traceComplete := make(chan struct{})
	err := chromedp.Listen(ctx, func(event any) {
		switch event := event.(type) {
		case *tracing.EventDataCollected:
			for _, traceEvent := range event.Value {
				if mark, ok := parseMark(traceEvent); ok {
					marks = append(marks, mark)
				}
			}
		case *tracing.EventTracingComplete:
			close(traceComplete)
		}
	})
	c.check(err)

	config := &tracing.TraceConfig{IncludedCategories: []string{"devtools.timeline"}, ExcludedCategories: []string{"*"}}
	_, err = chromedp.Call(ctx, tracing.Start, tracing.StartParams{TraceConfig: config})
	c.check(err)
	during()
	_, err = chromedp.Call(ctx, tracing.End, cdp.Empty{})
	c.check(err)

	<-traceComplete
	return marks
}

// parseMark reads one event in Chromium's Trace Event Format. It returns false unless console.timeStamp made the event.
func parseMark(traceEvent []byte) (Mark, bool) {
	var event struct {
		Name               string
		ThreadMicroseconds int64 `json:"tts"`
		Args               struct{ Data struct{ Message string } }
	}
	err := json.Unmarshal(traceEvent, &event)
	if err != nil || event.Name != "TimeStamp" {
		return Mark{}, false
	}

	cpu := time.Duration(event.ThreadMicroseconds) * time.Microsecond
	return Mark{Name: event.Args.Data.Message, CPU: cpu}, true
}
