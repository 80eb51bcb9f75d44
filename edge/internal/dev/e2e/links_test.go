package e2e

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/panotile/panotile/edge/internal/cli"
	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

func TestSignedLinksInABrowserWithNamesThatStayText(t *testing.T) {
	const markup = "<marquee>mine"
	cfg, id := server.Config{SignedLinks: true}, grey.id(t)
	cfg.Policy.StateDir = t.TempDir()
	// The admin API allows only plain names, but a plugin given as a file bears the file's.
	cfg.Policy.CachePolicy = filepath.Join(t.TempDir(), markup+".wasm")
	if err := os.WriteFile(cfg.Policy.CachePolicy, testplug.C{}.Build(t), 0o644); err != nil {
		t.Fatal(err)
	}
	d := dashboard{
		newTab(t, startEdge(t, cfg), browser.Options{Width: 1000, Height: 700, Scripts: []string{dashboardProbe}}),
	}
	link := func(args ...string) string {
		var out bytes.Buffer
		line := append([]string{"link", "--state", cfg.Policy.StateDir, "--edge", d.edge.URL()}, args...)
		if err := cli.Run(t.Context(), line, &out, io.Discard); err != nil {
			t.Fatal(err)
		}
		return strings.TrimSpace(out.String())
	}
	d.Go(d.edge.URL() + "/watch/" + id)
	d.shows("main", "only by signed link")
	d.Screenshot("refused")

	watch := link(id)
	d.Go(watch + "?autoplay=0")
	d.Wait("s.frames_drawn > 0 && s.transport === 'webrtc' && s.sharp_fraction === 1 && $('#library').hidden")
	d.Do(chromedp.Click("#share"))
	d.Wait("$('#share-link').value.startsWith(%q)", watch)
	d.Screenshot("share")

	d.Go(link())
	d.Wait("$('.videos img').naturalWidth > 0 && $('.videos a').href.startsWith(location.href)")
	d.Go(eval[string](d.tab, "$('nav a').href"))
	d.Wait("$('#video').value === %q && text('#qualities')", id)

	d.Go(d.edge.URL() + "/dashboard")
	d.shows("#videos-locked", "only by signed link")
	d.Run("$('#videos-locked').scrollIntoView()")
	d.Screenshot("locked")
	d.Run("location.hash = %q", "token="+d.edge.Policies().Token())
	d.Wait("!text('#videos-locked') && text('#qualities')")
	d.Wait("text('#active') === %q && text('#policies').includes(%[1]q) && !$('marquee') && refused.length === 0",
		markup)
}
