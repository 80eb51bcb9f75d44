package main

import (
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/sphere"
)

func TestSavingIsTakenAtEqualPSNRAndNeverExtrapolated(t *testing.T) {
	untiled := []curve{{{1e6, 30}, {4e6, 36}, {8e6, 40}}}
	run := func(rate, psnr float64) metrics {
		return metrics{"viewer_bit_s": {Seeds: []float64{rate}}, "viewport_psnr_db": {Seeds: []float64{psnr}}}
	}
	if got := saving(untiled, run(1e6, 33), run(6e6, 40)).Mean; math.Abs(got-(0.5+0.25)/2) > 1e-9 {
		t.Errorf("the saving is %v", got)
	}
	if got := saving(untiled, run(1e6, 41)).Mean; !math.IsNaN(got) {
		t.Errorf("beyond the curve, the saving is %v", got)
	}
}

func TestUntiledErrorLandsOnTheTileThatHasIt(t *testing.T) {
	testenv.Slow(t)
	s := &study{work: t.TempDir()}
	c := clip{name: "flat", width: 384, height: 192}
	// Only the top right quarter has detail for the encoder to lose.
	err := ffmpegInto(t.Context(), filepath.Join(s.work, "flat.y4m"), "-f", "lavfi", "-i",
		"color=gray:s=192x96:r=30:d=4,noise=alls=40:allf=t,pad=384:192:192:0:gray,format=yuv420p")
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range []encoder{packerEncoder, unrestrictedEncoder} {
		fine, err := s.untiled(t.Context(), c, e, 2*time.Second, 8)
		if err != nil {
			t.Fatal(err)
		}
		// A frame out of step would be as far off as the noise is strong, which is over 500.
		if mse := fine.onGrid(sphere.Grid{Rows: 2, Cols: 2}); len(mse) != 2 || mse[1][1] > 50 ||
			mse[1][1] <= 20*mse[1][2] {
			t.Errorf("errors by segment and tile: %v", mse)
		}
	}
}

func TestPublishReplacesOneTableAndKeepsTheProse(t *testing.T) {
	s := &study{docs: t.TempDir()}
	path, other := filepath.Join(s.docs, "results.md"), "<!-- end -->\nprose\n<!-- table b -->\nkept\n<!-- end -->\n"
	if err := os.WriteFile(path, []byte("top\n<!-- table a -->\nold\n"+other), 0o600); err != nil {
		t.Fatal(err)
	}
	if s.publish("a", table{{"x", "y"}, {"1", "2"}}) != nil || s.publish("c", nil) == nil {
		t.Error("want table a published, and c refused")
	}
	if got, _ := os.ReadFile(path); string(
		got,
	) != "top\n<!-- table a -->\n\n| x | y |\n|---|--:|\n| 1 | 2 |\n\n"+other {
		t.Errorf("got %q", got)
	}
}
