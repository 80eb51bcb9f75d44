package e2e

import (
	"encoding/json"
	"image"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/shared/sphere"
)

func TestTwoDecodersMakeAWideViewFullySharp(t *testing.T) {
	b := newTab(t, startEdge(t, server.Config{}), browser.Options{Width: 400, Height: 400})
	// A sliver of a tile can be too thin to count in sharp_fraction.
	view := sphere.Viewport{Pose: sphere.Pose{Yaw: 20, Pitch: 30}, Width: 100, Height: 100}
	inView, _ := json.Marshal(sphere.NewTiling(sphere.Grid{Rows: 4, Cols: 8}).Visible(nil, view))
	shot := func(query string) image.Image {
		b.watch(busy, still+"&t=2.5&yaw=20&pitch=30&"+query)
		b.Wait("%s.every((tile) => s.tiles[tile])", inView)
		return b.Screenshot(query)
	}
	for _, rendition := range []string{"rendition=compact", "rendition=standard"} {
		if p := psnr(shot(rendition+"&sharing=0"), shot(rendition+"&decoders=2")); p < 99 {
			t.Errorf("%s: the shared decoder's picture differs: %.1f dB", rendition, p)
		}
	}
	// Playing takes the lowest quality, so that a busy machine can still decode it.
	b.watch(busy, "controls=0&quality=0&decoders=2")
	for _, at := range [][2]float64{{0, 0}, {120, 45}, {-60, -90}} {
		b.look(at[0], at[1])
		b.playsOn(10)
	}
	most := eval[int](b, "probe.mostDecoders")
	s := b.stats()
	if most != 2 || s.Decoding != "shared" || s.Rendition != "compact" {
		t.Errorf("%d decoders at most; %+v", most, s)
	}
}

func TestTheWatchdogLowersTheBudgetWhenAThirdDecoderIsSilent(t *testing.T) {
	b := watching(t, chart, "controls=0", `
		Object.defineProperty(navigator, 'hardwareConcurrency', {value: 4});
		const { decode } = VideoDecoder.prototype;
		VideoDecoder.prototype.decode = function (chunk) { `+
		`if (probe.openDecoders().indexOf(this) < 2) decode.call(this, chunk); };`)
	b.Wait("probe.mostDecoders > 2 && s.decoders === 2 && s.sharp_fraction === 1 && s.rendition === 'compact'")
	wantChart(t, b)
}

func TestADeviceThatCannotShareFallsBackStepByStep(t *testing.T) {
	// Level 5.1 is declared by every stream of the compact rendition, and by the standard one's shared stream.
	b := watching(t, chart, tiled, `
		window.refuse = (config) => config.codec.endsWith('33');
		probe.spy(VideoDecoder.prototype, 'configure', (config) => { `+
		`if (refuse(config)) throw new DOMException('no', 'NotSupportedError'); });`)
	b.Wait("s.rendition === 'standard' && s.decoding === 'separate' && s.decoders === 9 && s.sharp_fraction === 1")
	b.Run("refuse = (config) => config.codedWidth < 200; " +
		"probe.openDecoders().slice(1).forEach((d) => d.fail('EncodingError'))")
	b.Wait("s.decoding === 'base' && s.decoders === 1")
	b.Wait("s.frames_drawn > %d && s.state === 'playing'", b.stats().Frames+10)
	b.Run("refuse = () => true; probe.openDecoders()[0].fail('EncodingError')")
	b.Wait("probe.text('failure').includes('H.264')")
}

func TestReclaimedDecodersAreReplaced(t *testing.T) {
	b := watching(t, counter, tiled)
	for range 4 {
		b.playsOn(5)
		b.Run("probe.openDecoders().forEach((d) => d.fail('QuotaExceededError'))")
	}
	b.playsOn(5)
	if s := b.stats(); s.Decoding != "shared" || s.Rendition != "compact" {
		t.Errorf("%+v", s)
	}
}

func TestSeeksAndTurnsLeaveNoFrameOrDecoderOpen(t *testing.T) {
	b := watching(t, counter, tiled)
	b.Run(`for (let i = 0; i < 100; i++) {
		panotile.seek(i * 7.3 %% 28);
		panotile.look(i * 67, i * 31 %% 120 - 60);
		await probe.frames(1 + i %% 3);
	}`)
	b.playsOn(10)
	b.Run("panotile.pause()")
	b.Wait("probe.openFrames === 0")
	if made := eval[int](b, "probe.decoders.length"); made > 5 {
		t.Errorf("%d decoders were made", made)
	}
}

// Paused on the video's last frame, nothing follows to push it out of the decoders.
func TestEveryFrameComesOutWithoutAFlush(t *testing.T) {
	const noFlush = "probe.spy(VideoDecoder.prototype, 'flush', () => { throw new Error('flushed'); })"
	b := newTab(t, startEdge(t, server.Config{}), browser.Options{Scripts: []string{noFlush}})
	for _, rendition := range []string{"compact", "standard"} {
		b.watch(counter, still+"&loop=0&t=29.99&rendition="+rendition)
		b.look(0, 0)
		level := luma(b.Screenshot(rendition), 320, 180)
		s := b.stats()
		if level < 225 || s.Decoding != "shared" || s.Rendition != rendition {
			t.Errorf("grey level %.0f is not the last frame's; %+v", level, s)
		}
	}
}

func TestAFrameCostsFewCrossingsAndAllocations(t *testing.T) {
	b := watching(t, counter, tiled, script(t, "crossings"))
	b.Wait("s.buffer_s > 6 && s.sharp_fraction === 1")
	b.Run("panotile.pause(); await probe.frames(30)")
	cost := eval[struct{ Calls, Allocations float64 }](b, `(async () => {
		const [allocations, calls, steps] = [panotile.stats().go_allocations, go.calls, go.entries];
		await probe.frames(120);
		const n = go.entries - steps;
		return { calls: (go.calls - calls) / n, allocations: (panotile.stats().go_allocations - allocations) / n };
	})()`)
	if cost.Calls < 1 || cost.Calls > 14 || cost.Allocations > 8 {
		t.Errorf("each entry into Go makes %.1f calls out and %.1f allocations", cost.Calls, cost.Allocations)
	}
}
