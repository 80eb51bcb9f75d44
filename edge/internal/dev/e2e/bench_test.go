package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

// Each benchmark is one long measurement: run them with -benchtime 1x, as make bench-player does.

var cityCG = film{name: "city", shared: "data/video/city_cg_2048x1024.mp4"}

// quantile returns the value nearest to the rank q, from 0 to 1.
func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}

// plainTab is newTab on a new edge, with testdata/measure.js in place of the probe, whose own work would be measured.
func plainTab(b *testing.B, cfg server.Config, scripts ...string) *tab {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	chromium := browser.NewChromium(b, browser.Options{Scripts: append(scripts, script(b, "measure"))})
	return &tab{Chromium: chromium, tb: b, edge: startEdge(b, cfg)}
}

// BenchmarkFrameRate counts the frames drawn in ten seconds, for each way of decoding and uploading.
func BenchmarkFrameRate(b *testing.B) {
	for _, f := range []film{overpass, cityCG} {
		for _, query := range []string{"", "decoders=2", "sharing=0", "upload=direct"} {
			b.Run(f.name+"/"+query, func(b *testing.B) {
				t := plainTab(b, server.Config{})
				t.watch(f, query)
				got := eval[struct{ Rate, Sharp, Width float64 }](t, "sleep(3000).then(() => frameRate(10000))")
				b.ReportMetric(got.Rate, "frames/s")
				b.ReportMetric(got.Sharp, "sharp")
				b.ReportMetric(got.Width, "px-wide")
			})
		}
	}
}

// BenchmarkFirstFrame measures the time from the start of navigation to the first frame, and to a sharp view.
// The browser's cache and the edge's are both empty.
func BenchmarkFirstFrame(b *testing.B) {
	overpass.id(b)
	var first, sharp []float64
	for i := range 7 {
		b.Run(fmt.Sprint(i), func(b *testing.B) {
			t := plainTab(b, server.Config{})
			time.Sleep(2 * time.Second) // the browser's own start is not the player's
			t.Go(t.edge.URL() + "/watch/" + overpass.name)
			got := eval[[2]float64](t, "startTimes")
			first, sharp = append(first, got[0]), append(sharp, got[1])
			b.ReportMetric(got[0], "ms-first-frame")
			b.ReportMetric(got[1], "ms-sharp")
		})
	}
	b.Run("median", func(b *testing.B) {
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(quantile(first, 0.5), "ms-first-frame")
		b.ReportMetric(quantile(sharp, 0.5), "ms-sharp")
	})
}

var broadband = shaper.Link{Delay: 10 * time.Millisecond, Rate: 50e6}

// BenchmarkTurn measures the time from a turn of 120° to a view that is 95% tiles.
// The turns are spread evenly over the segment.
func BenchmarkTurn(b *testing.B) {
	for _, f := range []film{overpass, cityCG} {
		for _, query := range []string{"", "decoders=2", "sharpen=0"} {
			b.Run(f.name+"/"+query, func(b *testing.B) {
				t := plainTab(b, server.Config{WrapUDP: shaper.New(broadband).Wrap})
				t.watch(f, query)
				t.Run("await sleep(3000)")
				var took []float64
				for i := range 20 {
					took = append(took, eval[float64](t, "turn(%v)", (float64(i*7%20)+0.5)/20))
				}
				if transport := t.stats().Transport; transport != "webrtc" {
					b.Fatalf("the shaped link was not used: %s", transport)
				}
				b.ReportMetric(quantile(took, 0.5), "ms-median")
				b.ReportMetric(quantile(took, 0.9), "ms-p90")
			})
		}
	}
}

// BenchmarkGoWork measures all the time spent inside the Go program from one frame of the display to the next, while
// the view sweeps round.
func BenchmarkGoWork(b *testing.B) {
	t := plainTab(b, server.Config{WrapUDP: shaper.New(broadband).Wrap}, script(b, "crossings"))
	t.watch(overpass, "")
	t.Run("await sleep(3000)")
	wall := eval[[]float64](t, "goWork(40000)")
	b.ReportMetric(quantile(wall, 0.5), "ms-median")
	b.ReportMetric(quantile(wall, 0.99), "ms-p99")

	// Again in processor time, which leaves out the waits while other threads have the cores.
	var cpu []float64
	for _, m := range t.Marks(func() { t.Run("await goWork(40000)") }) {
		switch ms := m.CPU.Seconds() * 1000; {
		case m.Name == "frame":
			cpu = append(cpu, 0)
		case m.Name == "in" && len(cpu) > 0:
			cpu[len(cpu)-1] -= ms
		case m.Name == "out" && len(cpu) > 0:
			cpu[len(cpu)-1] += ms
		}
	}
	if len(cpu) < len(wall)/2 || quantile(cpu, 0.5) <= 0 {
		b.Fatalf("the trace has %d frames, or no thread times", len(cpu))
	}
	b.ReportMetric(quantile(cpu, 0.5), "cpu-ms-median")
	b.ReportMetric(quantile(cpu, 0.99), "cpu-ms-p99")
}

// BenchmarkMemory follows the browser's memory through ten minutes of play, with a turn every two seconds and a seek
// every half minute.
func BenchmarkMemory(b *testing.B) {
	o := browser.Options{
		Scripts: []string{script(b, "crossings"), script(b, "measure")},
		Flags:   map[string]any{"js-flags": "--expose-gc", "enable-precise-memory-info": true},
	}
	t := newTab(b, startEdge(b, server.Config{WrapUDP: shaper.New(broadband).Wrap}), o)
	t.watch(overpass, "")
	var samples [][4]float64
	for range 20 {
		got := eval[[3]float64](t, "wander(30000).then(memory)")
		samples = append(samples, [4]float64{got[0], got[1], got[2], t.ResidentBytes()})
	}
	b.ReportMetric(0, "ns/op")
	for i, name := range []string{"wasm", "js", "textures", "processes"} {
		mean := func(from int) float64 { return (samples[from][i] + samples[from+1][i] + samples[from+2][i]) / 3 }
		b.ReportMetric(mean(17)/mean(2), name+"-end/start")
		b.Logf("%s: %.0f at 2 minutes, %.0f at 6, %.0f at the end", name, mean(2), mean(10), mean(17))
	}
}

// BenchmarkSoundAgainstPicture measures the time between the drawing of the frame that starts a second, and the moment
// that its beep is heard.
func BenchmarkSoundAgainstPicture(b *testing.B) {
	t := listening(b, browser.Options{})
	t.Run(`window.flashes = [];
		let last = 0;
		probe.afterDraw = (gl) => {
			const [at, level] = [performance.now(), probe.pixel(gl, 0.5, 0.5)[1]];
			if (level < last) flashes.push(at);
			last = level;
		};
		await heard.seconds?.(2);
		heard.beeps.length = 0`)
	t.Wait("heard.beeps.length > 25")
	gaps := eval[[]float64](t,
		"heard.beeps.slice(1, -1).map(({at}) => Math.min(...flashes.map((flash) => Math.abs(flash - at))))")
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(quantile(gaps, 0.5), "ms-median")
	b.ReportMetric(quantile(gaps, 1), "ms-worst")
}
