// Package browser drives real headless browsers for tests and benchmarks.
package browser

import (
	"bytes"
	"context"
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

// patience only keeps a broken test from hanging. Nothing should come near it.
const patience = 90 * time.Second

// driver is what Chromium and Firefox both do.
type driver interface {
	navigate(url string) error
	// evaluate awaits an expression whose value is a string.
	evaluate(expression string) (string, error)
	screenshot() ([]byte, error)
}

// Page is one tab. Its methods fail the test on any error, as does an uncaught
// exception in the page.
type Page struct {
	tb     testing.TB
	driver driver

	mu      sync.Mutex
	console []string
}

func (p *Page) check(err error) {
	p.tb.Helper()
	if err != nil {
		p.tb.Fatalf("%v\nconsole:\n%s", err, p.Console())
	}
}

func (p *Page) log(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.console = append(p.console, text)
}

// Console returns what the page has logged.
func (p *Page) Console() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return strings.Join(p.console, "\n")
}

// Go loads an address.
func (p *Page) Go(url string) {
	p.tb.Helper()
	p.check(p.driver.navigate(url))
}

// Eval awaits a JavaScript expression, and returns its value through JSON.
func Eval[T any](p *Page, expression string) (value T) {
	p.tb.Helper()
	text, err := p.driver.evaluate(fmt.Sprintf("(async () => JSON.stringify(await (%s)) ?? 'null')()", expression))
	if err == nil {
		err = json.Unmarshal([]byte(text), &value)
	}
	if err != nil {
		p.check(fmt.Errorf("%s: %w", expression, err))
	}
	return value
}

// Run awaits JavaScript statements.
func (p *Page) Run(statements string, args ...any) {
	p.tb.Helper()
	Eval[any](p, "(async () => {"+fmt.Sprintf(statements, args...)+"})()")
}

// Wait returns once a JavaScript condition holds. It can use s, the player's stats() if there is a player.
func (p *Page) Wait(condition string, args ...any) {
	p.tb.Helper()
	p.Run(`for (const end = Date.now() + %d; ; await new Promise((r) => setTimeout(r, 25))) {
		const s = window.panotile?.stats() ?? {};
		if (%s) return;
		if (Date.now() > end) throw new Error('never held; stats: ' + JSON.stringify({...s, tiles: undefined}));
	}`, (patience * 2 / 3).Milliseconds(), fmt.Sprintf(condition, args...))
}

// Screenshot returns what the tab shows. Where $PANOTILE_SCREENSHOTS names a
// folder, it is saved there under the test's name and this one.
func (p *Page) Screenshot(name string) image.Image {
	p.tb.Helper()
	data, err := p.driver.screenshot()
	p.check(err)
	if dir := os.Getenv("PANOTILE_SCREENSHOTS"); dir != "" {
		p.check(os.MkdirAll(dir, 0o755))
		p.check(os.WriteFile(filepath.Join(dir, strings.ReplaceAll(p.tb.Name()+"-"+name, "/", "-")+".png"), data, 0o644))
	}
	picture, err := png.Decode(bytes.NewReader(data))
	p.check(err)
	return picture
}

func bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, patience)
}
