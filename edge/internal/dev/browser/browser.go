// Package browser drives real headless browsers for tests and benchmarks: Chromium over the DevTools protocol, and
// Firefox over WebDriver BiDi. A Page offers what both can do.
package browser

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	// commandTimeout limits every command to a browser. It only keeps a broken test from hanging, and nothing should
	// come near it.
	commandTimeout = 90 * time.Second
	// waitTimeout limits Page.Wait. It is shorter than commandTimeout, so that the failure shows the player's state.
	waitTimeout = commandTimeout * 2 / 3

	// The size of a window in CSS pixels, unless a test chooses another.
	defaultWidth  = 640
	defaultHeight = 360
)

// driver is the part of a Page that differs between Chromium and Firefox.
type driver interface {
	// navigate loads an address, and returns when the page has loaded.
	navigate(url string) error
	// evaluate awaits a JavaScript expression whose value is a string.
	evaluate(expression string) (string, error)
	// screenshot returns what the tab shows, as PNG.
	screenshot() ([]byte, error)
}

// Page is one tab of a browser. Its methods fail the test on any error, and so does an uncaught exception in the page.
type Page struct {
	tb     testing.TB
	driver driver

	mu      sync.Mutex // guards console, which Chromium's driver fills from another goroutine
	console []string
}

// check ends the test if err is not nil, and shows the page's console.
func (p *Page) check(err error) {
	p.tb.Helper()
	if err != nil {
		p.tb.Fatalf("%v\nconsole:\n%s", err, p.Console())
	}
}

// log adds a line to what Console returns.
func (p *Page) log(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.console = append(p.console, text)
}

// Console returns all that the page has logged.
func (p *Page) Console() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return strings.Join(p.console, "\n")
}

// Go loads an address in the tab.
func (p *Page) Go(url string) {
	p.tb.Helper()
	err := p.driver.navigate(url)
	p.check(err)
}

// Eval awaits a JavaScript expression in a page, and returns its value by way of JSON.
// The value undefined gives the zero value of T.
func Eval[T any](p *Page, expression string) T {
	p.tb.Helper()
	asJSON := fmt.Sprintf("(async () => JSON.stringify(await (%s)) ?? 'null')()", expression)
	text, err := p.driver.evaluate(asJSON)
	if err != nil {
		p.check(fmt.Errorf("%s: %w", expression, err))
	}

	var value T
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		p.check(fmt.Errorf("%s: %w", expression, err))
	}
	return value
}

// Run executes JavaScript statements, which may use await. They are a format for fmt.Sprintf, so % must be doubled.
func (p *Page) Run(statements string, args ...any) {
	p.tb.Helper()
	Eval[any](p, "(async () => {"+fmt.Sprintf(statements, args...)+"})()")
}

// pollScript tests a condition every 25 ms until it holds. Its arguments are a timeout in ms, and the condition.
const pollScript = `for (const end = Date.now() + %d; ; await new Promise((r) => setTimeout(r, 25))) {
		const s = window.panotile?.stats() ?? {};
		if (%s) return;
		if (Date.now() > end) throw new Error('never held; stats: ' + JSON.stringify({...s, tiles: undefined}));
	}`

// Wait returns once a JavaScript condition holds. The condition is a format for fmt.Sprintf. It can use the variable s,
// which is the player's stats(), or empty on a page without a player.
func (p *Page) Wait(condition string, args ...any) {
	p.tb.Helper()
	p.Run(pollScript, waitTimeout.Milliseconds(), fmt.Sprintf(condition, args...))
}

// Screenshot returns what the tab shows. If $PANOTILE_SCREENSHOTS names a folder, the picture is also saved there,
// as TEST-NAME.png.
func (p *Page) Screenshot(name string) image.Image {
	p.tb.Helper()
	data, err := p.driver.screenshot()
	p.check(err)

	if dir := os.Getenv("PANOTILE_SCREENSHOTS"); dir != "" {
		err = os.MkdirAll(dir, 0o755)
		p.check(err)
		fileName := strings.ReplaceAll(p.tb.Name()+"-"+name, "/", "-") + ".png" // a subtest's name has slashes
		err = os.WriteFile(filepath.Join(dir, fileName), data, 0o644)
		p.check(err)
	}

	picture, err := png.Decode(bytes.NewReader(data))
	p.check(err)
	return picture
}
