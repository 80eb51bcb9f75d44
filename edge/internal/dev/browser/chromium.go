package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/systeminfo"
	"github.com/chromedp/cdproto/tracing"
	"github.com/chromedp/chromedp"
)

// Options describe a Chromium window.
type Options struct {
	Width, Height int      // 640×360 unless set
	Phone         bool     // a touch screen with two pixels to the point
	Scripts       []string // run in every document before its own
	Flags         map[string]any
}

// Chromium is a Page with a mouse, keys and the rest of the DevTools protocol.
type Chromium struct {
	*Page
	Context context.Context // for chromedp
}

// NewChromium starts a browser with an empty profile, for the rest of the test.
// It is the one on the PATH, or $PANOTILE_CHROMIUM.
func NewChromium(tb testing.TB, o Options) *Chromium {
	tb.Helper()
	flags := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.DisableGPU, // so that results do not depend on one
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("autoplay-policy", "no-user-gesture-required"),
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"),
		chromedp.Flag("disable-features", "Translate,WebRtcHideLocalIpsWithMdns,WebUIOmniboxPopup,WebUIOmniboxAimPopup"),
		chromedp.WSURLReadTimeout(patience),
	)
	if path := os.Getenv("PANOTILE_CHROMIUM"); path != "" {
		flags = append(flags, chromedp.ExecPath(path))
	}
	for name, value := range o.Flags {
		flags = append(flags, chromedp.Flag(name, value))
	}
	allocator, stopBrowser := chromedp.NewExecAllocator(context.Background(), flags...)
	ctx, closeTab := chromedp.NewContext(allocator)
	c := &Chromium{Page: &Page{tb: tb}, Context: ctx}
	c.driver = c
	if err := chromedp.Do(ctx); err != nil {
		closeTab()
		stopBrowser()
		tb.Fatalf("Chromium did not start (make test installs it): %v", err)
	}

	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for m, err := range messages {
			if err != nil {
				return
			}
			if c.log(m.Text); m.Type == chromedp.ConsoleException {
				tb.Errorf("uncaught in the page: %s", m.Text)
			}
		}
	}()
	tb.Cleanup(func() { closeTab(); stopBrowser(); <-done })

	if o.Width == 0 {
		o.Width, o.Height = 640, 360
	}
	var device []chromedp.EmulateViewportOption
	if o.Phone {
		device = append(device, chromedp.EmulateMobile, chromedp.EmulateTouch, chromedp.EmulateScale(2))
	}
	c.Do(chromedp.EmulateViewport(int64(o.Width), int64(o.Height), device...))
	for _, script := range o.Scripts {
		_, err := chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: script})
		c.check(err)
	}
	return c
}

// Do runs chromedp actions.
func (c *Chromium) Do(steps ...chromedp.Action[chromedp.Void]) {
	c.tb.Helper()
	_, err := run(c, chromedp.Steps(steps...))
	c.check(err)
}

// ResidentBytes returns the memory of all the browser's processes, each shared
// page counted once. It needs Linux.
func (c *Chromium) ResidentBytes() (sum float64) {
	c.tb.Helper()
	info, err := chromedp.CallBrowser(c.Context, systeminfo.GetProcessInfo, cdp.Empty{})
	c.check(err)
	for _, process := range info.ProcessInfo {
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/smaps_rollup", process.ID)) // it may have just ended
		var kibibytes float64
		if _, rest, ok := strings.Cut(string(text), "Pss:"); ok {
			_, err = fmt.Sscan(rest, &kibibytes)
			c.check(err)
		}
		sum += 1024 * kibibytes
	}
	return sum
}

// Mark is one call of console.timeStamp, with the processor time that its thread had used.
type Mark struct {
	Name string
	CPU  time.Duration
}

// Marks returns those that the page makes during a function.
func (c *Chromium) Marks(during func()) (marks []Mark) {
	c.tb.Helper()
	ctx, cancel := context.WithCancel(c.Context)
	defer cancel()
	done := make(chan struct{})
	c.check(chromedp.Listen(ctx, func(event any) {
		switch e := event.(type) {
		case *tracing.EventDataCollected:
			for _, text := range e.Value {
				var t struct {
					Name string
					TTS  time.Duration // in microseconds
					Args struct{ Data struct{ Message string } }
				}
				if json.Unmarshal(text, &t) == nil && t.Name == "TimeStamp" {
					marks = append(marks, Mark{t.Args.Data.Message, t.TTS * time.Microsecond})
				}
			}
		case *tracing.EventTracingComplete:
			close(done)
		}
	}))
	config := &tracing.TraceConfig{IncludedCategories: []string{"devtools.timeline"}, ExcludedCategories: []string{"*"}}
	_, err := chromedp.Call(ctx, tracing.Start, tracing.StartParams{TraceConfig: config})
	c.check(err)
	during()
	_, err = chromedp.Call(ctx, tracing.End, cdp.Empty{})
	c.check(err)
	<-done
	return marks
}

func run[T any](c *Chromium, action chromedp.Action[T]) (T, error) {
	ctx, cancel := bounded(c.Context)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func (c *Chromium) navigate(url string) error {
	_, err := run(c, chromedp.Navigate(url))
	return err
}

func (c *Chromium) evaluate(expression string) (string, error) {
	return run(c, chromedp.Evaluate[string](expression, chromedp.EvalAwaitPromise))
}

func (c *Chromium) screenshot() ([]byte, error) { return run(c, chromedp.CaptureScreenshot()) }
