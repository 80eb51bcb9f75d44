package origin

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

type blanks struct{ Origin }

func (blanks) Read(_ context.Context, _ string, limit int64) ([]byte, error) {
	return make([]byte, limit), nil
}

func TestThrottledReadsShareOneLinkAndOverlapTheirRoundTrips(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := Throttle(blanks{}, Link{Rate: 8e6, RTT: 60 * time.Millisecond})
		for range 2 { // an idle link saves nothing up
			began, took := time.Now(), make([]time.Duration, 3)
			var reads sync.WaitGroup
			for i := range took {
				reads.Go(func() {
					if data, err := o.Read(t.Context(), "", 125_000); len(data) != 125_000 {
						t.Error(err)
					}
					took[i] = time.Since(began) / time.Millisecond
				})
			}
			reads.Wait()
			slices.Sort(took)
			if !slices.Equal(took, []time.Duration{185, 310, 435}) {
				t.Errorf("they took %d ms", took)
			}
			time.Sleep(time.Minute)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if _, err := o.Read(ctx, "", 1e6); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a read that was given up returned %v", err)
		}
	})
}
