package browser

import (
	"context"
	"os"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

const (
	// hostResolverRules sends every name under .test to loopback, and lets no other name but localhost resolve.
	hostResolverRules = "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
	// disabledFeatures are parts of the browser's own interface, and the hiding of WebRTC's addresses by mDNS.
	disabledFeatures = "Translate,WebRtcHideLocalIpsWithMdns,WebUIOmniboxPopup,WebUIOmniboxAimPopup"
	// phonePixelRatio is how many device pixels an emulated phone has to a CSS pixel.
	phonePixelRatio = 2
)

// Options describe a Chromium window.
type Options struct {
	// Width and Height are in CSS pixels. The window is 640×360 if Width is 0.
	Width, Height int
	// Phone emulates a mobile device with a touch screen, and two device pixels to a CSS pixel.
	Phone bool
	// Scripts run in every document, before the document's own.
	Scripts []string
	// Flags are more command-line flags, without their dashes. They override the usual ones.
	Flags map[string]any
}

// Chromium is a Page with a mouse, a keyboard and the rest of the DevTools protocol.
type Chromium struct {
	*Page
	// Context identifies the tab to chromedp's functions.
	Context context.Context
}

// NewChromium starts a browser with an empty profile, which runs until the test ends.
// The program is $PANOTILE_CHROMIUM, or else the one on the PATH.
func NewChromium(tb testing.TB, options Options) *Chromium {
	tb.Helper()
	testenv.Slow(tb)
	allocator, stopBrowser := chromedp.NewExecAllocator(context.Background(), launchOptions(options.Flags)...)
	ctx, closeTab := chromedp.NewContext(allocator)
	c := &Chromium{Page: &Page{tb: tb}, Context: ctx}
	c.driver = c

	// chromedp starts the browser on the first call, even one with no actions.
	if err := chromedp.Do(ctx); err != nil {
		closeTab()
		stopBrowser()
		tb.Fatalf("Chromium did not start (make test installs it): %v", err)
	}
	consoleClosed := c.followConsole()
	tb.Cleanup(func() {
		closeTab()
		stopBrowser()
		<-consoleClosed
	})

	c.emulateDevice(options)
	for _, script := range options.Scripts {
		params := page.AddScriptToEvaluateOnNewDocumentParams{Source: script}
		_, err := chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, params)
		c.check(err)
	}
	return c
}

// launchOptions returns how chromedp is to start the browser, with a test's own flags last.
func launchOptions(extraFlags map[string]any) []chromedp.ExecAllocatorOption {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.DisableGPU, // so that results do not depend on the machine's
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("autoplay-policy", "no-user-gesture-required"),
		chromedp.Flag("host-resolver-rules", hostResolverRules),
		chromedp.Flag("disable-features", disabledFeatures),
		chromedp.WSURLReadTimeout(commandTimeout),
	)
	if path := os.Getenv("PANOTILE_CHROMIUM"); path != "" {
		options = append(options, chromedp.ExecPath(path))
	}
	for name, value := range extraFlags {
		options = append(options, chromedp.Flag(name, value))
	}
	return options
}

// followConsole starts a goroutine that logs the page's console messages, and fails the test on an uncaught exception.
// The channel that it returns is closed when that goroutine has ended, which it does once the tab is closed.
func (c *Chromium) followConsole() <-chan struct{} {
	messages := chromedp.Console(c.Context)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for message, err := range messages {
			if err != nil {
				return
			}
			c.log(message.Text)
			if message.Type == chromedp.ConsoleException {
				c.tb.Errorf("uncaught in the page: %s", message.Text)
			}
		}
	}()
	return done
}

// emulateDevice gives the tab the size and the kind of screen that the options ask for.
func (c *Chromium) emulateDevice(options Options) {
	c.tb.Helper()
	width, height := options.Width, options.Height
	if width == 0 {
		width, height = defaultWidth, defaultHeight
	}

	var device []chromedp.EmulateViewportOption
	if options.Phone {
		device = append(device, chromedp.EmulateMobile, chromedp.EmulateTouch, chromedp.EmulateScale(phonePixelRatio))
	}
	c.Do(chromedp.EmulateViewport(int64(width), int64(height), device...))
}

// Do runs chromedp actions in order, such as clicks and key presses.
func (c *Chromium) Do(steps ...chromedp.Action[chromedp.Void]) {
	c.tb.Helper()
	_, err := runAction(c, chromedp.Steps(steps...))
	c.check(err)
}

// runAction runs a chromedp action in c's tab, within commandTimeout.
func runAction[T any](c *Chromium, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(c.Context, commandTimeout)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func (c *Chromium) navigate(url string) error {
	_, err := runAction(c, chromedp.Navigate(url))
	return err
}

func (c *Chromium) evaluate(expression string) (string, error) {
	return runAction(c, chromedp.Evaluate[string](expression, chromedp.EvalAwaitPromise))
}

func (c *Chromium) screenshot() ([]byte, error) {
	return runAction(c, chromedp.CaptureScreenshot())
}
