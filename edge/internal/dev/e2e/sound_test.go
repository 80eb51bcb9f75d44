package e2e

import (
	"math"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

// listening opens the counter with testdata/listen.js on the page's audio output.
func listening(tb testing.TB, o browser.Options) *tab {
	tb.Helper()
	o.Scripts = append(o.Scripts, script(tb, "listen"))
	b := newTab(tb, startEdge(tb, server.Config{}), o)
	// Only so that the listener's worklet can load.
	if _, err := chromedp.Call(b.Context, page.SetBypassCSP, page.SetBypassCSPParams{Enabled: true}); err != nil {
		tb.Fatal(err)
	}
	b.watch(counter, "")
	return b
}

// The counter beeps as each second starts. This compares positions in the
// media; BenchmarkSoundAgainstPicture measures against the frames drawn.
func TestSoundKeepsToTheClockThroughSeeksAndLoops(t *testing.T) {
	b := listening(t, browser.Options{})
	for _, from := range []float64{0.4, 17.6, 29.3} {
		b.Run("panotile.seek(%v); await probe.frames(10); heard.beeps.length = 0", from)
		b.Wait("heard.beeps.length >= 3")
		best := math.Inf(1)
		for _, at := range eval[[]float64](b, "heard.beeps.map((beep) => beep.position)") {
			best = min(best, math.Abs(math.Remainder(at, 1)))
		}
		if best > 0.05 {
			t.Errorf("from %v s: the nearest beep was %.0f ms from its second", from, 1000*best)
		}
	}
}

func TestVolumeMuteAndPause(t *testing.T) {
	b := listening(t, browser.Options{})
	loudest := func(statements string) float64 {
		b.Run("%s; await heard.seconds(0.4); heard.peak = 0", statements)
		b.Run("await heard.seconds(2.2)")
		return eval[float64](b, "heard.peak")
	}
	b.Wait("heard.beeps.length > 0")
	full := loudest("")
	quiet := loudest("volume.value = 0.5; volume.dispatchEvent(new Event('input'))")
	muted, paused := loudest("mute.click()"), loudest("mute.click(); panotile.pause()")
	if full < 0.6 || math.Abs(quiet/full-0.25) > 0.05 || muted > 0.001 || paused > 0.001 {
		t.Errorf("peaks: full %.3f, half volume %.3f, muted %.3f, paused %.3f", full, quiet, muted, paused)
	}
}

func TestBlockedSoundHoldsNothingUpAndATapFreesIt(t *testing.T) {
	b := listening(t, browser.Options{Flags: map[string]any{"autoplay-policy": "document-user-activation-required"}})
	b.playsOn(20)
	b.Wait("probe.shown('unmute') && heard.peak === 0")
	b.Screenshot("blocked")
	b.Do(chromedp.Click("#unmute"))
	b.Wait("heard.beeps.length > 0 && !probe.shown('unmute') && s.state === 'playing'")
}
