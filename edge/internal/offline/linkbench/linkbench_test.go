package linkbench

import (
	"math"
	"testing"
	"time"
)

func TestGoodputLeavesOutSettlingAndChargesSilence(t *testing.T) {
	const every = 70 * time.Millisecond
	steady := 8 * chunkDataBytes / every.Seconds()
	goodputs := map[time.Duration]float64{20 * time.Second: steady, 7 * time.Second: steady / 2, time.Second: 0}
	for until, want := range goodputs {
		meter := newMeter(2*time.Second, 10*time.Second)
		meter.recordArrival(0, 100*chunkDataBytes)
		for at := every; at < until; at += every {
			meter.recordArrival(at, chunkDataBytes)
		}
		if got := meter.figures(time.Second).Goodput; math.Abs(got-want) > want/50 {
			t.Errorf("with chunks until %v it is %.0f, want %.0f", until, got, want)
		}
	}
}
