package bytesbench

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func runFFmpeg(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), "ffmpeg", args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return string(out)
}

// options returns those for a small, noisy, moving video of so many seconds.
func options(t *testing.T, stereo manifest.Stereo, seconds string) Options {
	t.Helper()
	return filteredOptions(t, stereo, seconds, "noise=alls=12:allf=t")
}

// filteredOptions returns the options for ffmpeg's moving test picture, after a filter.
func filteredOptions(t *testing.T, stereo manifest.Stereo, seconds, filter string) Options {
	t.Helper()
	work := t.TempDir()
	path := filepath.Join(work, "clip.mkv")
	size := map[manifest.Stereo]string{manifest.Mono: "512x256", "tb": "512x512"}[stereo]
	runFFmpeg(t, "-f", "lavfi", "-i", "testsrc2=rate=10:size="+size+","+filter, "-t", seconds,
		"-pix_fmt", "yuv420p", "-color_range", "tv", "-colorspace", "bt709", "-c:v", "ffv1", path)
	return Options{
		Pack:     pack.Options{Source: path, Projection: source.Equirect, Stereo: stereo},
		Viewers:  4,
		Work:     work,
		Progress: func(string) {},
	}
}

func seated(t *testing.T, o Options) (*clip, *audience) {
	t.Helper()
	c := must(packClip(t.Context(), o.Pack, DefaultLength, filepath.Join(o.Work, "library")))(t)
	a := must(newAudience(o))(t)
	if err := a.seat(c); err != nil {
		t.Fatal(err)
	}
	return c, a
}

// indexed returns the error that the clip's index records for a patch.
func indexed(c *clip, p patch) fidelity {
	page := c.pages[c.manifest.PageOf(p.segment)]
	if p.quality == wholeSphere {
		return fidelity{MSE: float64(page.BaseMSE(p.segment)[p.tile])}
	}
	file := track.File{Segment: uint32(p.segment), Tile: uint16(p.tile), Quality: uint8(p.quality)}
	return fidelity{MSE: float64(page.Entry(file).MSE)}
}

func TestACurveIsExactWhereRateDoublesEveryFewDecibels(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		doubling := rapid.Float64Range(1, 6).Draw(t, "dB for twice the rate")
		rateAt := func(psnr float64) float64 { return math.Exp2(psnr / doubling) }
		var curve Curve
		for _, psnr := range rapid.Permutation([]float64{30, 33, 38, 45}).Draw(t, "order") {
			curve = curve.with(Point{Rate: rateAt(psnr), PSNR: psnr})
		}
		psnr := rapid.Float64Range(25, 50).Draw(t, "psnr")
		rate, ok := curve.rateFor(psnrMetric, psnr)
		if ok != (psnr >= 30 && psnr <= 45) || ok && math.Abs(rate/rateAt(psnr)-1) > 1e-9 {
			t.Fatalf("got %v, %v", rate, ok)
		}
	})
}

func TestARivalsRateIsNotOverstatedWhereItsCurveBends(t *testing.T) {
	// The rate doubles every 6 CRFs, and below CRF 24 the cost of coding noise is added, which buys no more PSNR.
	pointAt := func(crf float64) Point {
		noise := math.Max(0, 24-crf)
		return Point{Rate: math.Exp2((24-crf)/6 + noise*noise/25), PSNR: 50 - crf/2, CRF: int(crf)}
	}
	rapid.Check(t, func(t *rapid.T) {
		want := pointAt(rapid.Float64Range(15, 45).Draw(t, "crf"))
		var curve Curve
		for {
			crf, wanted := nextCRF(curve, psnrMetric, want.PSNR)
			if !wanted {
				break
			}
			curve = curve.with(pointAt(float64(crf)))
		}
		if got, _ := curve.rateFor(psnrMetric, want.PSNR); math.Abs(got/want.Rate-1) > 0.07 {
			t.Fatalf("got %v from %+v, want %v", got, curve, want.Rate)
		}
	})
}

func TestTakingHalfAndTakingDoubleCancelOut(t *testing.T) {
	got := MeanSavings([]Savings{{VsStock: 0.5, VsTuned: 0.75}, {VsStock: -1, VsTuned: 0}})
	if math.Abs(got.VsStock) > 1e-12 || math.Abs(got.VsTuned-0.5) > 1e-12 {
		t.Errorf("the mean savings are %+v", got)
	}
}

func TestARivalIsAnOrdinaryStreamAndItsErrorIsWhatFFmpegFinds(t *testing.T) {
	testenv.Slow(t)
	for _, stereo := range []manifest.Stereo{manifest.Mono, "tb"} {
		o := options(t, stereo, "5")
		o.Pack.Effort = pack.Fast // only the clip's size matters here
		c, a := seated(t, o)
		stream := filepath.Join(o.Work, "rival.mp4")
		if err := newRival(stockEncoder, c, a, o).encode(t.Context(), defaultCRF, stream); err != nil {
			t.Fatal(err)
		}

		const graph = "[0]showinfo,settb=1/10,setpts=N[a];[1]settb=1/10,setpts=N[b];[a][b]psnr=shortest=1"
		log := runFFmpeg(t, "-i", stream, "-i", o.Pack.Source, "-filter_complex", graph, "-f", "null", "-")
		keys, frames := strings.Count(log, "type:I"), strings.Count(log, " type:")
		if keys != 2 || frames != 40 || !strings.Contains(log, "type:B") {
			t.Errorf("%s: %d key frames in %d, or no B-frames", stereo, keys, frames)
		}

		want := must(strconv.ParseFloat(regexp.MustCompile(`PSNR y:([\d.]+)`).FindStringSubmatch(log)[1], 64))(t)
		errors := must(compare(t.Context(), c, stream))(t)
		mean := 0.0
		for _, byTile := range errors {
			for _, measured := range byTile {
				mean += measured.MSE / float64(len(errors)*len(byTile))
			}
		}
		if got := qoe.PSNR(mean); math.Abs(got-want) > 0.01 {
			t.Errorf("%s: we find %.3f dB, and ffmpeg %.3f", stereo, got, want)
		}
	}
}

// Were the two sides scored differently, the saving would measure that difference.
func TestARivalWithTheTilesOwnErrorsScoresWhatTheLabGivesTheTiles(t *testing.T) {
	testenv.Slow(t)
	const quality = 1
	o := options(t, manifest.Mono, "4")
	o.Keys = []string{"player.quality=" + strconv.Itoa(quality), "player.margin=45"}
	c, a := seated(t, o)
	link := must(a.watchTiles(t.Context(), 1e9))(t)

	tilesOwn := func(p patch) fidelity {
		p.quality = quality
		return indexed(c, p)
	}
	if got, _ := score(a.rivalViews, tilesOwn); math.Abs(got-link.PSNR) > 0.02 {
		t.Errorf("the rivals' method gives %.3f dB, and the lab %.3f", got, link.PSNR)
	}
}

func TestEachSavingIsReadOffItsRivalsCurve(t *testing.T) {
	testenv.Slow(t)
	o := filteredOptions(t, manifest.Mono, "2", "scroll=h=0.003")
	o.SSIM = true
	o.Keys = []string{"viewers.view=140x140"} // so many tiles that they do not fit the tight link
	result := must(Run(t.Context(), o))(t)
	ample, tight := result.Links[0], result.Links[1]
	if tight.Rate > tight.Capacity || tight.Rate >= ample.Rate || tight.PSNR >= ample.PSNR || tight.SSIM >= ample.SSIM {
		t.Errorf("the tight link gave %+v, and the ample one %+v", tight.Point, ample.Point)
	}

	for _, c := range []struct {
		metric metric
		curve  Curve
		saving float64
	}{
		{psnrMetric, result.Curves.Stock, result.VsStock},
		{psnrMetric, result.Curves.Tuned, result.VsTuned},
		{ssimMetric, result.Curves.Stock, result.AtEqualSSIM.VsStock},
		{ssimMetric, result.Curves.Tuned, result.AtEqualSSIM.VsTuned},
	} {
		ampleRate, _ := c.curve.rateFor(c.metric, c.metric.decibels(ample.Point))
		tightRate, _ := c.curve.rateFor(c.metric, c.metric.decibels(tight.Point))
		want := 1 - math.Sqrt(ample.Rate/ampleRate*tight.Rate/tightRate)
		if !(math.Abs(c.saving-want) < 1e-9) {
			t.Errorf("a saving at equal %s is %v, and its curve %+v gives %v", c.metric.name, c.saving, c.curve, want)
		}
	}

	shares := ample.Bytes
	sum := shares.Tiles + shares.TileKeys + shares.Base + shares.BaseKeys + shares.Index + shares.Headers
	if result.Rendition != "compact" || math.Abs(sum-1) > 1e-9 || min(shares.Base, shares.Index, shares.Headers) <= 0 {
		t.Errorf("the bytes of the %s rendition divide as %+v", result.Rendition, shares)
	}
}

// The lab's PSNR rests on the index, so the index must say what a decoder really gives.
func TestDecodedFilesHaveTheErrorsThatTheLabCounted(t *testing.T) {
	testenv.Slow(t)
	o := filteredOptions(t, "tb", "4", "noise=alls=20") // a texture that stands still, so that keys pay
	for _, rendition := range []string{"compact", "standard"} {
		o.Keys = []string{"player.rendition=" + rendition}
		c, a := seated(t, o)
		link := must(a.watchTiles(t.Context(), 1e6))(t)
		if c.renditionName() != rendition || (link.Bytes.TileKeys > 0) != c.manifest.IsCompact() {
			t.Errorf("for %s, %s was played, with bytes of %+v", rendition, c.renditionName(), link.Bytes)
		}

		sampled, _ := score(link.views, func(p patch) fidelity { return indexed(c, p) })
		if math.Abs(sampled-link.PSNR) > 0.001 {
			t.Errorf("%s: the lab's samples give %.3f dB, and its tally %.3f", rendition, sampled, link.PSNR)
		}
		decoded, _ := score(link.views, must(decodeViews(t.Context(), c, link.views))(t))
		t.Logf("%s: %.3f dB decoded, and %.3f by the index", rendition, decoded, link.PSNR)
		if math.Abs(decoded-link.PSNR) > 0.15 {
			t.Errorf("%s: the decoded files give %.3f dB, and the index %.3f", rendition, decoded, link.PSNR)
		}
	}
}

func TestARivalIsMeasuredOnceAndPaysForItsPreambleOnce(t *testing.T) {
	testenv.Slow(t)
	o := options(t, manifest.Mono, "2")
	o.Pack.Effort = pack.Fast
	c, a := seated(t, o)
	stock := newRival(stockEncoder, c, a, o)
	first := must(stock.measure(t.Context(), defaultCRF))(t)

	stream := must(os.ReadFile(must(filepath.Glob(filepath.Join(o.Work, "*.mp4")))(t)[0]))(t)
	initialisation := bytes.Index(stream, []byte("moof")) - 4
	settings := bytes.IndexByte(stream[bytes.Index(stream, []byte("x264 - core")):], 0)
	spared := float64(len(stream)) - first.Rate/8*c.length().Seconds()
	if want := float64(initialisation+settings) * 29 / 30; math.Abs(spared-want) > 40 {
		t.Errorf("each of 30 loops is spared %.0f bytes, want about %.0f", spared, want)
	}

	stored := must(filepath.Glob(filepath.Join(o.Work, "*.json")))(t)[0]
	for _, damage := range []string{"", "[[{", "[]", "[[],[]]"} {
		if err := os.WriteFile(stored, []byte(damage), 0o600); err != nil {
			t.Fatal(err)
		}
		if again := must(stock.measure(t.Context(), defaultCRF))(t); again != first {
			t.Errorf("with %q stored we get %+v, want %+v", damage, again, first)
		}
	}

	// Without the source, only the stored comparison can give an answer.
	if err := os.Remove(o.Pack.Source); err != nil {
		t.Fatal(err)
	}
	if again := must(stock.measure(t.Context(), defaultCRF))(t); again != first {
		t.Errorf("the stored comparison gives %+v, want %+v", again, first)
	}
}

func TestEachEffortIsPackedApartAndMeetsTheSameRivals(t *testing.T) {
	testenv.Slow(t)
	o := options(t, manifest.Mono, "2")
	clips := map[pack.Effort]*clip{}
	for _, effort := range []pack.Effort{"", pack.Normal, pack.Fast} {
		o.Pack.Effort = effort
		clips[effort], _ = seated(t, o)
	}
	normal, fast := clips[pack.Normal], clips[pack.Fast]
	if clips[""].folder != normal.folder || fast.folder == normal.folder || fast.identity != normal.identity {
		t.Errorf("the default is in %s, normal is %+v, and fast %+v", clips[""].folder, normal, fast)
	}
	if fast.renditionName() != "standard" {
		t.Errorf("fast plays the %s rendition", fast.renditionName())
	}
}

func TestMistakesAreNamed(t *testing.T) {
	short := options(t, manifest.Mono, "1.5")
	for want, change := range map[string]func(*Options){
		"too short":   func(*Options) {},
		"--length":    func(o *Options) { o.Length = time.Hour },
		"--heads":     func(o *Options) { o.Heads = filepath.Join(o.Work, "missing") },
		"--viewers":   func(o *Options) { o.Viewers = -1 },
		"nothing.mp4": func(o *Options) { o.Pack.Source = filepath.Join(o.Work, "nothing.mp4") },
	} {
		o := short
		change(&o)
		if _, err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
