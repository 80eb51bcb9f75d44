package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/cli"
	"github.com/panotile/panotile/edge/internal/dev/browser"
)

// demo starts panotile demo, and returns the addresses of its watch pages. stop ends it, and returns its log.
func demo(t *testing.T, args ...string) (watch []string, stop func() string) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	var log bytes.Buffer
	out, w := io.Pipe()
	done := make(chan error)
	go func() {
		line := []string{"demo", "--json", "--log-level", "error", "--listen", "127.0.0.1:0", "--state", t.TempDir()}
		err := cli.Run(ctx, append(line, args...), w, &log)
		w.CloseWithError(err)
		done <- err
	}()
	var printed struct{ Watch []string }
	if err := json.NewDecoder(out).Decode(&printed); err != nil {
		t.Fatal(err)
	}
	return printed.Watch, func() string {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
		return log.String()
	}
}

func TestTheDemoPlaysItsOwnScene(t *testing.T) {
	out := t.TempDir()
	watch, stop := demo(t, "--out", out)
	for name, open := range map[string]func(testing.TB) *browser.Page{
		"chromium": func(tb testing.TB) *browser.Page { return browser.NewChromium(tb, browser.Options{}).Page },
		"firefox":  browser.NewFirefox,
	} {
		t.Run(name, func(t *testing.T) {
			page := open(t)
			page.Go(watch[0] + "?controls=0")
			const playing = "s.rendition === 'compact' && s.decoding === 'shared' && " +
				"s.tiles.some(Boolean) && s.frames_drawn > %d"
			page.Wait(playing, 10)
			first := sharpScreenshot(page, "first")
			drawn := browser.Eval[int](page, "panotile.stats().frames_drawn")
			page.Wait(playing+" && ['ready', 'blocked'].includes(s.sound)", drawn+50)
			p := psnr(first, sharpScreenshot(page, "later"))
			if detail(first) < 2 || p > 40 || strings.Contains(page.Console(), "panotile:") {
				t.Errorf("detail %.2f, %.1f dB between frames; console:\n%s", detail(first), p, page.Console())
			}
		})
	}
	if log := stop(); !strings.Contains(log, "rendering") {
		t.Errorf("no progress was shown: %q", log)
	}
	_, stop = demo(t, "--out", out)
	if stop() != "" {
		t.Error("the scene was made a second time")
	}
}

func TestTheDemoPacksEachVideoOnceEvenUnderOneName(t *testing.T) {
	args := []string{"--out", t.TempDir(), grey.source(t), smooth.source(t)}
	for _, packs := range []int{2, 0} {
		watch, stop := demo(t, args...)
		if log := stop(); len(watch) != 2 || watch[0] == watch[1] || strings.Count(log, " goes to ") != packs {
			t.Errorf("%v\n%s", watch, log)
		}
	}
}

func TestTheDemoNamesWhatIsWrong(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = taken.Close() }()
	dir := t.TempDir()
	text := filepath.Join(dir, "notes.mp4")
	if err := os.WriteFile(text, []byte("no video"), 0o644); err != nil {
		t.Fatal(err)
	}
	for want, args := range map[string][]string{
		"already in use": {"--listen", taken.Addr().String()},
		"missing.mp4":    {filepath.Join(dir, "missing.mp4")},
		"not a video":    {text},
	} {
		var log bytes.Buffer
		line := append([]string{"demo", "--listen", "127.0.0.1:0", "--state", dir, "--out", dir}, args...)
		err := cli.Run(t.Context(), line, io.Discard, &log)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(log.String(), "rendering") {
			t.Errorf("%v gives %v after %q", args, err, &log)
		}
	}
}
