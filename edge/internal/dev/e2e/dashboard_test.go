package e2e

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/web"
)

// dashboardProbe gives the dashboard's tests their JavaScript helpers, and collects violations of the page's content
// security policy in refused.
const dashboardProbe = `
	window.$ = (selector) => document.querySelector(selector);
	window.text = (selector) => ($(selector)?.checkVisibility() ? $(selector).innerText : '');
	window.refused = [];
	addEventListener('securitypolicyviolation', (e) => refused.push(e.violatedDirective));
	// How many of a canvas's pixels are near a colour, on or below a share of its height.
	window.painted = (selector, rgb, from = 0) => {
		const c = $(selector), top = Math.floor(c.height * from), ` +
	`{data} = c.getContext('2d').getImageData(0, top, c.width, c.height - top);
		return data.filter((alpha, i) => i % 4 === 3 && alpha > 60 && ` +
	`rgb.every((v, j) => Math.abs(data[i - 3 + j] - v) < 24)).length;
	};`

// dashboard is a tab that shows the operator's dashboard.
type dashboard struct{ *tab }

// openDashboard starts an edge, follows the link from its home page to its dashboard, and waits until that is live.
func openDashboard(t *testing.T, cfg server.Config, o browser.Options) dashboard {
	o.Scripts = []string{dashboardProbe, npmFile(t, "axe-core/axe.min.js")}
	d := dashboard{newTab(t, startEdge(t, cfg), o)}
	d.Go(d.edge.URL() + "/")
	d.Go(eval[string](d.tab, "$('nav a').href"))
	d.shows("#link", "Live")
	return d
}

// shows waits until an element is visible and has some words in it.
func (d dashboard) shows(selector, words string) {
	d.tb.Helper()
	d.Wait("text(%q).includes(%q)", selector, words)
}

// audit checks a state of the page for accessibility, its width and its content security policy.
func (d dashboard) audit(state string) {
	d.tb.Helper()
	found := eval[[]string](d.tab,
		`axe.run().then((r) => [...r.violations.map((v) => v.id + ': ' + v.nodes.map((n) => n.html)), ...refused,
		...(document.documentElement.scrollWidth > document.documentElement.clientWidth `+
			`? ['it scrolls sideways'] : [])])`)
	d.Screenshot(state)
	if len(found) > 0 {
		d.tb.Errorf("%s:\n%s", state, strings.Join(found, "\n"))
	}
}

// click waits until an element is visible and the page is not busy, and clicks it.
func (d dashboard) click(selector string) {
	d.tb.Helper()
	d.Wait("$(%q)?.checkVisibility() && !$('.busy')", selector)
	d.Run("$(%q).click()", selector)
}

// upload submits a module in the open upload dialog, as a file with a name.
func (d dashboard) upload(name string, module []byte) {
	d.tb.Helper()
	path := filepath.Join(d.tb.TempDir(), name)
	if err := os.WriteFile(path, module, 0o644); err != nil {
		d.tb.Fatal(err)
	}
	d.Do(chromedp.SetUploadFiles("#upload-file", []string{path}))
	d.click("#upload .primary")
}

// crowdAt has viewers come and go until the test ends.
func crowdAt(t *testing.T, edge *server.Server) {
	ctx, cancel := context.WithCancel(context.Background())
	target, err := load.FindTarget(ctx, edge.URL(), false)
	if err != nil {
		t.Fatal(err)
	}
	var crowd sync.WaitGroup
	crowd.Go(func() { _ = load.RunCrowd(ctx, target, 4, 0, 1, func(error) {}) })
	t.Cleanup(func() { cancel(); crowd.Wait() })
}

func TestTheDashboardFollowsACrowdAndSwitchesPolicy(t *testing.T) {
	const title = `<img src=x onerror="throw 1"> & co`
	cfg := server.Config{Origin: t.TempDir()}
	cfg.Policy.CachePolicy = "lru"
	testenv.WriteVideo(t, cfg.Origin, testenv.VideoSpec{ID: "a #1", Title: title, SegmentFrames: 10, Qualities: 3})
	d := openDashboard(t, cfg, browser.Options{Width: 1280, Height: 900})
	d.shows("#idle", "panotile load "+d.edge.URL())
	d.shows("#no-videos", "Nothing is cached")
	d.audit("empty")

	crowdAt(t, d.edge)
	d.Wait("['#hits', '#qoe', '#viewers'].every((card) => parseFloat(text(card + ' .figure')) > 0) && !text('#idle')")
	d.shows("#gaze-note", "the most at")
	d.Wait("$('#video').selectedOptions[0].text.startsWith(%q) && painted('#gaze', [255, 240, 190]) > 0", title)
	d.Wait("painted('#hits canvas', [111, 220, 156]) > 0 && /: [1-9]/.test($('#tiles').ariaLabel)")
	d.Run("$('#moment').value = 3; $('#moment').dispatchEvent(new Event('input'))")
	d.shows(".span", "from 0:01")

	d.Do(chromedp.SendKeys("#token", "guess"+kb.Enter))
	d.shows("#outcome", "not this edge's token")
	token := d.edge.Policies().Token()
	d.Run("location.hash = %q", "token="+token)
	const marked = "painted('#viewers canvas', [255, 180, 84], 0.3) > 0"
	if eval[bool](d.tab, marked) {
		t.Error("a switch is marked before there was one")
	}
	d.click("#policies [data-key=fifo]")
	d.Wait("text('#active') === 'fifo' && /fifo[^]*lru/.test(text('#turns')) && " + marked)
	if got := d.edge.Status().CachePolicy; got != "fifo" {
		t.Errorf("the edge runs %s", got)
	}
	urls := eval[string](d.tab, "location.href + performance.getEntriesByType('resource').map((e) => e.name)")
	if strings.Contains(urls, token) {
		t.Errorf("the token is in an address: %s", urls)
	}

	d.Go(d.edge.URL() + "/dashboard") // the history and the token outlast the page
	d.shows("#turns", "lru")
	d.click("#rollback")
	d.shows("#active", "lru")
	d.Run("$('#shadow-name').value = 'fifo'")
	d.click("#add-shadow button")
	d.Wait("/fifo.*%%.*[+−][0-9]/.test(text('#shadows'))")
	d.audit("live")
	d.click("[aria-label='Stop fifo']")
	d.shows("#no-shadows", "No shadows")

	d.click("#upload-open")
	d.upload("notes.wasm", []byte("<b>no module</b>"))
	d.shows("#upload-outcome", "was refused")
	d.audit("upload")
	d.upload("my policy.wasm", testplug.C{Body: `gauge("mood", 4, 2.5)`}.Build(t))
	d.Wait("text('#active') === 'my-policy' && /mood\\s*2.5/.test(text('#gauges')) && !$('#upload').open")
	d.click("#upload-open")
	d.upload("brittle.wasm", testplug.C{Body: "__builtin_trap()"}.Build(t))
	d.shows("#failing", "brittle has failed, and lru stands in")
	d.click("#lock")
	d.Wait("text('#unlock') && !text('#controls') && sessionStorage.length === 0")
}

func TestTheDashboardOnAPhoneOutlastsItsEdge(t *testing.T) {
	cfg := server.Config{Origin: t.TempDir()}
	cfg.Policy.CachePolicy = "lru"
	testenv.WriteVideo(t, cfg.Origin, testenv.VideoSpec{Title: strings.Repeat("Long", 60), SegmentFrames: 10})
	d := openDashboard(t, cfg, browser.Options{Width: 360, Height: 740, Phone: true})
	crowdAt(t, d.edge)
	d.Run("location.hash = %q", "token="+d.edge.Policies().Token())
	d.Wait("text('#qualities') && text('#controls') && text('#turns')")
	if err := d.edge.Close(); err != nil {
		t.Fatal(err)
	}
	d.shows("#offline", "not answering")
	d.audit("disconnected")

	cfg.Listen, cfg.Policy.CachePolicy = d.edge.Addr(), "fifo"
	startEdge(t, cfg)
	d.Wait("text('#link') === 'Live' && !text('#offline') && " +
		"/fifo/.test(text('#turns')) && !/lru/.test(text('#turns')) && text('#unlock')")
}

func TestTheVendoredChartLibraryIsThePinnedRelease(t *testing.T) {
	for ours, theirs := range map[string]string{
		"uplot.min.js":      "dist/uPlot.iife.min.js",
		"uplot.min.css":     "dist/uPlot.min.css",
		"uplot-LICENSE.txt": "LICENSE",
	} {
		got, err := web.Files.ReadFile("static/vendor/" + ours)
		if err != nil || string(got) != npmFile(t, "uplot/"+theirs) {
			t.Errorf("copy web/node_modules/uplot/%s to web/static/vendor/%s (%v)", theirs, ours, err)
		}
	}
}
