package experiment

import (
	"context"
	"math"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

func small(t *testing.T) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Parse("f", []byte(`version: 1
seeds: 2
videos: {count: 4, length: 5s}
viewers: {count: 15, zipf: [3, 0], quit_after: 10s, seek_every: 10s, drift_every: 5m}
cache: {policy: [random, lru, lru], size: [100%, 1%]}`))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestSweepRepeatsOnAnyNumberOfCoresAndInTheSandbox(t *testing.T) {
	first, err := Run(t.Context(), small(t), Options{})
	if err != nil || len(first.Rows) != 8 {
		t.Fatalf("%v, %v", first, err)
	}
	hits := func(row int) float64 { return first.Rows[row].Metrics["hit_ratio"].Mean }
	if hits(1) >= hits(3) || hits(3) >= hits(7) || hits(2) != hits(3) {
		t.Errorf(
			"hits should grow with size and skew, and be one figure where all fits: %v, %v, %v, %v",
			hits(1),
			hits(2),
			hits(3),
			hits(7),
		)
	}
	if seeds := first.Rows[3].Metrics["hit_ratio"].Seeds; seeds[0] == seeds[1] {
		t.Errorf("both seeds give %v", seeds[0])
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	done, total := 0, 0
	again, err := Run(t.Context(), small(t), Options{Sandboxed: true, Progress: func(d, n int) { done, total = d, n }})
	if err != nil || !reflect.DeepEqual(again, first) || done != 240 || total != 240 {
		t.Errorf("the second run differs, or got to %d of %d: %v", done, total, err)
	}
}

func TestInterruptedRunSaysSo(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := Run(ctx, small(t), Options{Progress: func(int, int) { cancel() }})
	if err == nil || !strings.Contains(err.Error(), "interrupted") {
		t.Errorf("got %v", err)
	}
}

func TestIntervalsAreStudents(t *testing.T) {
	// The standard deviation is 1, and t for two degrees of freedom is 4.3027.
	e := EstimateOf([]float64{4, 5, 6})
	if e.Mean != 5 || math.Abs(*e.CI95-4.3027/math.Sqrt(3)) > 1e-4 || EstimateOf([]float64{1}).CI95 != nil {
		t.Errorf("got %v ± %v", e.Mean, *e.CI95)
	}
	if lead := e.Minus(EstimateOf([]float64{3, 4, 5})); lead.Mean != 1 || *lead.CI95 != 0 {
		t.Errorf("a steady lead is %v ± %v", lead.Mean, *lead.CI95)
	}
}
