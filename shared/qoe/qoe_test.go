package qoe

import (
	"math"
	"testing"
	"time"
)

func TestHandWorkedViewing(t *testing.T) {
	var v Viewing
	if v.Score() != 0 {
		t.Errorf("an empty viewing scores %v", v.Score())
	}
	for i, c := range []struct {
		bitrate float64
		waited  time.Duration
		want    float64
	}{
		{2e6, 2 * time.Second, 2 - 0.5}, // the first segment has none before it to differ from
		{10e6, 0, 10 - 2},
		{6e6, time.Second, 6 - 0.25 - 1},
	} {
		if got := v.Add(c.bitrate, c.waited); got != c.want {
			t.Errorf("segment %d scores %v, want %v", i, got, c.want)
		}
	}
	if got := v.Score(); got != 4.75 {
		t.Errorf("the mean is %v, want 4.75", got)
	}
}

func TestPSNR(t *testing.T) {
	if math.Abs(PSNR(65.025)-30) > 1e-9 || math.Abs(MSE(40)-6.5025) > 1e-9 || PSNR(0) != 100 {
		t.Errorf("got %v dB, an error of %v, and %v dB for none", PSNR(65.025), MSE(40), PSNR(0))
	}
}
