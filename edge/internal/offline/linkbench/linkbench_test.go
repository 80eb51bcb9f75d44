package linkbench

import (
	"math"
	"testing"
	"time"
)

func TestGoodputLeavesOutSettlingAndChargesSilence(t *testing.T) {
	const every = 70 * time.Millisecond
	steady := 8 * chunkData / every.Seconds()
	for until, want := range map[time.Duration]float64{20 * time.Second: steady, 7 * time.Second: steady / 2, time.Second: 0} {
		tally := &tally{settle: 2 * time.Second, measure: 10 * time.Second, started: make(chan struct{})}
		tally.received(0, 100*chunkData)
		for at := every; at < until; at += every {
			tally.received(at, chunkData)
		}
		if got := tally.figures(time.Second).Goodput; math.Abs(got-want) > want/50 {
			t.Errorf("with chunks until %v it is %.0f, want %.0f", until, got, want)
		}
	}
}
