package e2e

import (
	"fmt"
	"html"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

func TestPlayPauseSeekAndLoop(t *testing.T) {
	b := watching(t, counter, "controls=0&quality=2&loop=0")
	b.Run("panotile.pause(); panotile.seek(12.5)")
	b.Wait("s.state === 'paused' && s.time_s === 12.5 && s.sharp_fraction === 1")
	if level := luma(b.Screenshot("frame-15"), 320, 180); math.Abs(level-15*8.04) > 3.5 {
		t.Errorf("grey level %.0f is not frame 15's", level)
	}
	b.Run("panotile.seek(29.5); panotile.play()")
	b.Wait("s.state === 'ended' && s.time_s > 29.9")
	b.Run("loop.click(); panotile.seek(29.5); panotile.play()")
	b.Wait("s.state === 'playing' && s.time_s > 0.3 && s.time_s < 20")
	got := eval[string](b, "(() => { try { panotile.seek('soon'); } catch (e) { return e.message; } })()")
	if !strings.Contains(got, "number") {
		t.Errorf("a bad argument gives %q", got)
	}
}

func TestTheDownloadIsWithinItsBudget(t *testing.T) {
	b := watching(t, grey, "")
	sizes := eval[map[string]int](
		b,
		"Object.fromEntries(performance.getEntries().filter((e) => e.encodedBodySize)"+
			".map((e, i) => [i + e.name, e.transferSize]))",
	)
	total, largest := 0, 0
	for _, size := range sizes {
		total, largest = total+size, max(largest, size)
	}
	t.Logf("%d bytes in %d files", total, len(sizes))
	if total > 2_500_000 || largest < 1_000_000 {
		t.Errorf("the page loads %d bytes, which must include the WASM and be at most 2.5 MB: %v", total, sizes)
	}
}

func TestMouseAndKeys(t *testing.T) {
	b := watching(t, counter, "autoplay=0&t=3&yaw=10&pitch=-5&fov=90")
	if s := b.stats(); s.Time != 3 || s.Yaw != 10 || s.Pitch != -5 || s.FOV != 90 {
		t.Errorf("the address gave %+v", s)
	}
	b.Do(chromedp.DragAndDropXY(480, 100, 380, 140))
	b.Wait("s.yaw > 24 && s.pitch > 0 && s.state === 'paused'")
	for _, c := range []struct{ keys, then string }{
		{"0", "s.yaw === 0 && s.pitch === 0 && Math.round(s.fov) === 100"},
		{kb.ArrowLeft + kb.ArrowDown, "s.yaw < 0 && s.pitch < 0"},
		{"+", "Math.round(s.fov) === 80"},
		{"l", "s.time_s === 13"},
		{"i", "/WebRTC/.test(probe.text('overlay'))"},
		{"m", "mute.ariaLabel === 'Unmute'"},
		{"f", "document.fullscreenElement"},
		{" ", "s.state === 'playing' && play.ariaLabel === 'Pause'"},
		{"k", "s.state === 'paused'"},
	} {
		b.Do(chromedp.KeyEvent(c.keys))
		b.Wait("%s", c.then)
	}
	b.Do(chromedp.Click("#timeline"))
	b.Wait("Math.abs(s.time_s - 15) < 0.5 && timeline.style.getPropertyValue('--buffered') > 0.7")
	b.Do(chromedp.KeyEvent(kb.ArrowRight))
	b.Wait("Math.abs(s.time_s - 20) < 0.5 && /^0:(19|20) of 0:30$/.test(timeline.ariaValueText)")
	b.Run("quality.value = '1'; quality.dispatchEvent(new Event('change')); panotile.seek(1)")
	b.Wait("s.state === 'paused' && s.tiles[12]?.quality === 1")
}

// phone opens the chart, paused, on an emulated phone that is held upright.
func phone(t *testing.T, scripts ...string) *tab {
	t.Helper()
	b := newTab(t, startEdge(t, server.Config{}),
		browser.Options{Width: 390, Height: 720, Phone: true, Scripts: scripts})
	b.watch(chart, "autoplay=0")
	return b
}

// touch puts fingers down at the first list of x positions, moves them to each next one, and lifts them.
func touch(t *testing.T, b *tab, moves ...[]float64) {
	t.Helper()
	for i, xs := range append(moves, nil) {
		event := input.DispatchTouchEventParams{Type: "touchMove", TouchPoints: []*input.TouchPoint{}}
		if i == 0 {
			event.Type = "touchStart"
		} else if xs == nil {
			event.Type = "touchEnd"
		}
		for _, x := range xs {
			event.TouchPoints = append(event.TouchPoints, &input.TouchPoint{X: x, Y: 220})
		}
		if _, err := chromedp.Call(b.Context, input.DispatchTouchEvent, event); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTouchAndARefusedGyroscope(t *testing.T) {
	b := phone(t, "DeviceOrientationEvent.requestPermission = async () => 'denied'")
	b.Do(chromedp.Tap("#motion"))
	b.Wait("probe.text('toast').includes('refused') && motion.ariaPressed === 'false'")
	touch(t, b, []float64{300}, []float64{250}, []float64{200})
	b.Wait("s.yaw > 15")
	touch(t, b, []float64{150, 250}, []float64{120, 280}, []float64{100, 300})
	b.Wait("Math.abs(s.fov - 50) < 1")
	b.Wait("s.tiles.some(Boolean)")
	if most := eval[int](b, "probe.mostDecoders"); most != 2 {
		t.Errorf("a phone opened %d decoders", most)
	}
	const allFit = "[...document.querySelectorAll('button')]" +
		".every((b) => b.getBoundingClientRect().right <= innerWidth)"
	if !eval[bool](b, allFit) {
		t.Error("a button is off the screen")
	}
}

func TestTheGyroscopeSteers(t *testing.T) {
	b := phone(t, `DeviceOrientationEvent.requestPermission = async () => 'granted';
		window.held = {alpha: 200, beta: 90, gamma: 0};
		setInterval(() => dispatchEvent(new DeviceOrientationEvent('deviceorientation', held)), 20);`)
	b.Do(chromedp.Tap("#motion"))
	b.Wait("motion.ariaPressed === 'true' && Math.abs(s.yaw) + Math.abs(s.pitch) < 0.01")
	// Alpha runs anticlockwise, and beta is 90 when the phone is upright.
	b.Run("held = {alpha: 110, beta: 110, gamma: 0}")
	b.Wait("Math.abs(s.yaw - 90) + Math.abs(s.pitch - 20) < 0.01 && s.sharp_fraction === 1")
	// On its side, with the screen turned to match, the horizon stays level: the mark is up and to the left.
	b.Do(chromedp.EmulateViewport(640, 360, chromedp.EmulateLandscape, chromedp.EmulateMobile, chromedp.EmulateTouch))
	b.Run("held = {alpha: 200, beta: 0, gamma: -90}; document.body.classList.add('bare')")
	b.Wait(
		"screen.orientation.angle === 90 && Math.abs(s.yaw - 90) + Math.abs(s.pitch) < 0.01 && picture.width === 640",
	)
	b.Run("await probe.frames(3)")
	wantColour(t, "the mark", b.Screenshot("landscape"), towards(-25, 15), white, 15)
}

func TestTitlesStayTextFromTheLibraryToTheEmbedCode(t *testing.T) {
	odd := grey
	odd.name, odd.pack.Title = "Côte #1 & 50%?", `"><img src=x onerror=alert(1)>`
	odd.id(t)
	b := newTab(t, startEdge(t, server.Config{}), browser.Options{})
	b.Go(b.edge.URL())
	card := fmt.Sprintf(
		"[...document.querySelectorAll('.videos a')].find((a) => a.querySelector('h2').textContent === %q)",
		odd.pack.Title,
	)
	b.Run("%s.scrollIntoView()", card)
	b.Wait("%s.querySelector('img').naturalWidth > 0", card)
	b.Go(eval[string](b, "%s.href", card) + "?autoplay=0")
	b.Wait("s.frames_drawn > 0")
	b.Run("panotile.seek(0.5); panotile.look(33, -12)")
	b.Do(chromedp.Click("#share"))
	link := eval[string](b, "document.getElementById('share-link').value")
	embed := eval[string](b, "document.getElementById('share-embed').value")
	got := eval[[]string](b,
		"[...new DOMParser().parseFromString(%q, 'text/html').body.children].flatMap((e) => [e.title, e.src])", embed)
	if len(got) != 2 || got[0] != odd.pack.Title || got[1] != link {
		t.Errorf("the embed code %s holds %q", embed, got)
	}
	b.Go(link + "&autoplay=0")
	b.Wait("s.frames_drawn > 0 && s.time_s === 0.5 && s.yaw === 33 && s.pitch === -12")
}

func TestAnotherSiteEmbedsAndDrivesThePlayer(t *testing.T) {
	b := newTab(t, startEdge(t, server.Config{}), browser.Options{})
	src := b.edge.URL() + "/watch/" + counter.id(t)
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><script>onmessage = ({data}) => { window.last = data; }</script>
			<iframe width="480" height="270" src="%s"></iframe>`, html.EscapeString(src))
	}))
	defer site.Close()
	b.Go(strings.Replace(site.URL, "127.0.0.1", "localhost", 1))
	b.Wait("window.last?.panotile === 'ready'")
	b.Run("window.call = (panotile, ...args) => frames[0].postMessage({panotile, args, id: 7}, '*'); " +
		"call('seek', 20); call('look', 45, 0)")
	b.Wait("(call('stats'), last.id === 7 && " +
		"last.result?.time_s > 20 && last.result.yaw === 45 && last.result.sharp_fraction === 1)")
	b.Run("call('constructor')")
	b.Wait("last.error?.includes('no call')")
}

func TestWhatGoesWrongIsSaidInPlainWords(t *testing.T) {
	b := newTab(t, startEdge(t, server.Config{AllowHosts: []string{"lan.test"}}), browser.Options{Scripts: []string{`
		if (location.hash === '#codecs') delete window.VideoDecoder;
		if (location.hash === '#gl') HTMLCanvasElement.prototype.getContext = () => null;`}})
	watch := b.edge.URL() + "/watch/" + grey.id(t)
	for name, c := range map[string][2]string{
		"unknown":  {b.edge.URL() + "/watch/nothing", "nothing"},
		"insecure": {strings.Replace(watch, "127.0.0.1", "lan.test", 1), "--lan"},
		"codecs":   {watch + "?t=1#codecs", "WebCodecs"},
		"gl":       {watch + "?t=2#gl", "WebGL"},
		"address":  {watch + "?decoders=0", "decoders=0"},
	} {
		b.Go(c[0])
		b.Wait("document.body.innerText.includes(%q)", c[1])
		b.Screenshot(name)
	}
}

func TestLANModeIsASecureContext(t *testing.T) {
	cfg := server.Config{LAN: true}
	cfg.Policy.StateDir = t.TempDir()
	b := newTab(t, startEdge(t, cfg), browser.Options{Flags: map[string]any{"ignore-certificate-errors": true}})
	b.Go("https://" + strings.Replace(b.edge.Addr(), "127.0.0.1", "lan.test", 1) + "/watch/" + chart.id(t))
	b.Wait("s.transport === 'webrtc' && s.sharp_fraction === 1")
}

func TestAHiddenPageStopsDecodingAndComesBack(t *testing.T) {
	b := watching(t, counter, tiled, `const raf = requestAnimationFrame; window.held = null;
		window.requestAnimationFrame = (f) => (held ? held.push(f) : raf(f));`)
	b.Run("held = []")
	b.Wait("s.decoders === 0")
	b.Wait("s.time_s > %v && s.state === 'playing'", b.stats().Time+0.5)
	b.Run("const waiting = held; held = null; waiting.forEach((f) => requestAnimationFrame(f))")
	b.playsOn(10)
}

func TestPagesPassAnAccessibilityAudit(t *testing.T) {
	b := watching(t, counter, "autoplay=0&stats=1", npmFile(t, "axe-core/axe.min.js"))
	audit := func(what string) {
		found := eval[[]string](b,
			"axe.run().then((r) => r.violations.map((v) => v.id + ': ' + v.nodes.map((n) => n.html)))")
		if len(found) > 0 {
			t.Errorf("%s:\n%s", what, strings.Join(found, "\n"))
		}
	}
	b.Wait("probe.shown('overlay')")
	audit("the player")
	reached := map[string]bool{}
	for range 16 {
		b.Do(chromedp.KeyEvent(kb.Tab))
		reached[eval[string](b, "document.activeElement.id")] = true
	}
	for _, id := range strings.Fields("picture library stats share timeline play mute loop quality fullscreen") {
		if !reached[id] {
			t.Errorf("the Tab key does not reach #%s", id)
		}
	}
	b.Do(chromedp.Click("#share"))
	audit("the share dialog")
	for _, path := range []string{"/", "/watch/nothing"} {
		b.Go(b.edge.URL() + path)
		audit(path)
	}
}
