// This file tests that the page fetches only what its screen and its decoders can show, and says what it does show.

package e2e

import (
	"math"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

func TestATinyWindowTakesAThirdOfTheBytes(t *testing.T) {
	edge := startEdge(t, server.Config{})
	playToTheEnd := func(width, height int) stats {
		b := newTab(t, edge, browser.Options{Width: width, Height: height})
		b.watch(overpass, "controls=0&loop=0")
		b.Wait("s.state === 'ended'")
		return b.stats()
	}

	usual := playToTheEnd(640, 360)
	tiny := playToTheEnd(128, 72)
	t.Logf("%d bytes against %d", tiny.Bytes, usual.Bytes)
	if 3*tiny.Bytes > usual.Bytes || tiny.Detail < 0.99 || tiny.Sharp != 1 {
		t.Errorf("the tiny window: %+v\nthe usual one: %+v", tiny, usual)
	}
}

func TestOneDecoderFetchesNoTiles(t *testing.T) {
	origin, tileRequests := damagedOrigin(t, `/tile(key)?/`, deleted)
	steady.id(t)
	b := newTab(t, startEdge(t, server.Config{Origin: origin}), browser.Options{})

	for _, query := range []string{"", "quality=2", "rendition=standard"} {
		b.watch(steady, "controls=0&decoders=1&"+query)
		b.Wait("s.time_s > 1.2")
		if requests := tileRequests.Load(); requests > 0 {
			t.Fatalf("with %q, the origin had %d requests for tiles", query, requests)
		}
	}
}

func TestDetailComparesThePictureWithWhatVideoAndScreenAllow(t *testing.T) {
	// The chart is 1024 pixels round, and its base 256. The window shows 100°.
	b := watching(t, chart, still)
	b.look(0, 0)
	wantDetail := func(what string, want float64) {
		t.Helper()
		b.Run("await probe.frames(3)")
		if got := b.stats().Detail; math.Abs(got-want) > 0.001 {
			t.Errorf("%s: a detail of %.3f, want %.3f", what, got, want)
		}
	}
	wantDetail("tiles", 1)

	b.watch(chart, still+"&decoders=1")
	wantDetail("the base", 256.0/1024)
	b.Do(chromedp.EmulateViewport(128, 72))
	b.Wait("picture.width === 128")
	wantDetail("the base in a tiny window", 256/(128*3.6))
	b.Do(chromedp.EmulateViewport(128, 72, chromedp.EmulateScale(2)))
	b.Wait("picture.width === 256")
	wantDetail("the same on a dense screen", 256/(256*3.6))
}
