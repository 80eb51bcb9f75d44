package replay

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
)

func TestLookaheadClosesMostOfTheGapBetweenLRUAndBelady(t *testing.T) {
	testenv.Slow(t)
	for _, c := range []struct {
		name    string
		library int64
		want    float64
	}{{"lo-1q", 480e6, 0.78}, {"lo-5q", 2400e6, 0.63}} {
		requests, closed := ok(reqtrace.Open(testenv.Shared(t, "reference/"+c.name+".csv.gz"), 0))(t), 0.0
		for _, percent := range []int64{2, 5, 10, 20} {
			o := options(c.library * percent / 100)
			o.Segment = 2 * time.Second
			hits := func(name string) float64 {
				return float64(ok(Run(t.Context(), requests, native(name, requests), o))(t).Hits)
			}
			lru := hits("lru")
			closed += (hits("lookahead") - lru) / (hits("belady") - lru) / 4
		}
		t.Logf("%s: %.1f%%", c.name, 100*closed)
		if closed < c.want {
			t.Errorf("%s: want at least %v%%", c.name, 100*c.want)
		}
	}
}

// A viewer stares at one tile for 30 segments, and then turns away from the one prefetched.
func TestAPrefetchCountsInOriginBytesEvenIfTheTraceNeverAsksForIt(t *testing.T) {
	var text strings.Builder
	for segment := range 31 {
		fmt.Fprintf(&text, "%d,a,v,%d,0,%d,100\n", segment, segment, segment/30)
	}
	requests, o := ok(reqtrace.Read(strings.NewReader(text.String()), 0))(t), options(1000)
	o.Settings = map[string]string{"prefetch": "1"}
	got := ok(Run(t.Context(), requests, native("lookahead", nil), o))(t)
	if got.Hits < 20 || got.OriginBytes != 3200 || got.PrefetchedBytes != 100*(got.Hits+1) {
		t.Errorf("%+v", got)
	}
}
