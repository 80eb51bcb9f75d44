package bytesbench

import (
	"math"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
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
	work := t.TempDir()
	path := filepath.Join(work, "clip.mkv")
	size := map[manifest.Stereo]string{manifest.Mono: "512x256", "tb": "512x512"}[stereo]
	runFFmpeg(t, "-f", "lavfi", "-i", "testsrc2=rate=10:size="+size+",noise=alls=12:allf=t", "-t", seconds,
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

func TestACurveIsExactWhereRateDoublesEveryFewDecibels(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		doubling := rapid.Float64Range(1, 6).Draw(t, "dB for twice the rate")
		rateAt := func(psnr float64) float64 { return math.Exp2(psnr / doubling) }
		var curve Curve
		for _, psnr := range rapid.Permutation([]float64{30, 33, 38, 45}).Draw(t, "order") {
			curve = curve.with(Point{Rate: rateAt(psnr), PSNR: psnr})
		}
		psnr := rapid.Float64Range(25, 50).Draw(t, "psnr")
		rate, ok := curve.rateFor(psnr)
		if ok != (psnr >= 30 && psnr <= 45) || ok && math.Abs(rate/rateAt(psnr)-1) > 1e-9 {
			t.Fatalf("got %v, %v", rate, ok)
		}
	})
}

func TestTakingHalfAndTakingDoubleCancelOut(t *testing.T) {
	if got := MeanSaving([]float64{0.5, -1}); math.Abs(got) > 1e-12 {
		t.Errorf("the mean saving is %v", got)
	}
}

func TestARivalIsAnOrdinaryStreamAndItsErrorIsWhatFFmpegFinds(t *testing.T) {
	testenv.Slow(t)
	for _, stereo := range []manifest.Stereo{manifest.Mono, "tb"} {
		o := options(t, stereo, "5")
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
			for _, mse := range byTile {
				mean += mse / float64(len(errors)*len(byTile))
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

	video := must(catalog.Packed(a.scenario))(t)[0]
	errors := make(tileErrors, c.manifest.Segments())
	for segment := range errors {
		for tile := range c.manifest.Grid.Tiles() {
			file := track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: quality}
			errors[segment] = append(errors[segment], float64(video.Index(segment).Entry(file).MSE))
		}
	}
	if got := a.viewportPSNR(errors); math.Abs(got-link.PSNR) > 0.02 {
		t.Errorf("the rivals' method gives %.3f dB, and the lab %.3f", got, link.PSNR)
	}
}

func TestEachSavingIsReadOffItsRivalsCurve(t *testing.T) {
	testenv.Slow(t)
	result := must(Run(t.Context(), options(t, manifest.Mono, "2")))(t)
	ample, tight := result.Links[0], result.Links[1]
	if tight.Rate > tight.Capacity || tight.Rate >= ample.Rate || tight.PSNR >= ample.PSNR {
		t.Errorf("the tight link gave %+v, and the ample one %+v", tight, ample)
	}
	for name, rival := range map[string]struct {
		curve  Curve
		saving float64
	}{"stock": {result.Curves.Stock, result.SavingVsStock}, "tuned": {result.Curves.Tuned, result.SavingVsTuned}} {
		ampleRate, _ := rival.curve.rateFor(ample.PSNR)
		tightRate, _ := rival.curve.rateFor(tight.PSNR)
		want := 1 - math.Sqrt(ample.Rate/ampleRate*tight.Rate/tightRate)
		if !(math.Abs(rival.saving-want) < 1e-9) {
			t.Errorf("the saving against %s is %v, and its curve %+v gives %v", name, rival.saving, rival.curve, want)
		}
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
