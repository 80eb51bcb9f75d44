package abr

import (
	"math"
	"testing"
	"time"
)

func TestEstimateIsTheHarmonicMeanOfFiveSegmentsOfWaiting(t *testing.T) {
	var m Meter
	if m.Estimate() != 0 || m.Settled() {
		t.Fatal("a new meter has an estimate")
	}
	// 1 Mbit each second, taking these times. The first drops out of the window.
	for i, took := range []time.Duration{900, 100, 200, 250, 500, 200} {
		start := time.Duration(i) * time.Second
		m.Waiting(start, true)
		m.Received(start+took*time.Millisecond, 125000)
		m.Waiting(start+took*time.Millisecond, false)
		m.Sample(start+time.Second, time.Second)
	}
	m.Sample(time.Minute, time.Second) // idle time is no sample
	want := 5 / (0.1 + 0.2 + 0.25 + 0.5 + 0.2) * 1e6
	if got := m.Estimate(); math.Abs(got-want) > 1 {
		t.Errorf("estimate %v, want %v", got, want)
	}
}

func TestChoose(t *testing.T) {
	rule, rates := Default(), []float64{2, 3, 5, 7, 10}
	for _, c := range []struct {
		budget float64
		buffer time.Duration
		want   int
	}{{6, 4 * time.Second, 2}, {99, 4 * time.Second, 4}, {1, 4 * time.Second, 0}, {99, time.Second, 0}} {
		if got := rule.Choose(rates, c.budget, c.buffer); got != c.want {
			t.Errorf("budget %v, buffer %v: quality %d, want %d", c.budget, c.buffer, got, c.want)
		}
	}
}

func TestFirstSampleLastsAPeriodWheneverTheViewingStarts(t *testing.T) {
	for _, start := range []time.Duration{0, time.Hour} {
		var m Meter
		m.Waiting(start, true)
		m.Received(start+time.Second/10, 1000)
		m.Sample(start+time.Second/10, time.Second)
		if m.Settled() {
			t.Errorf("from %v, it settled on the first file", start)
		}
		m.Sample(start+time.Second, time.Second)
		if m.Estimate() != 8000 {
			t.Errorf("from %v, the estimate is %v", start, m.Estimate())
		}
	}
}

func TestAnIdleLinkDoesNotLowerTheEstimate(t *testing.T) {
	var m Meter
	period := func(start, waited time.Duration, bytes int) float64 {
		m.Waiting(start, true)
		m.Received(start+waited, bytes)
		m.Waiting(start+waited, false)
		m.SampleUnlessIdle(start+time.Second, time.Second)
		return m.Estimate()
	}
	fast := period(0, 100*time.Millisecond, 125_000)
	idle := period(time.Second, 100*time.Millisecond, 1000)
	busy := period(2*time.Second, 900*time.Millisecond, 1000)
	if fast != 10e6 || idle != fast || busy > 20e3 {
		t.Errorf("estimates of %g, %g and %g bit/s", fast, idle, busy)
	}
}
