package heatmap

import (
	"testing"

	"github.com/panotile/panotile/shared/wire"
)

func TestCountsKeepTheirProportionsPastSixteenBits(t *testing.T) {
	var c Counts
	for i := range 400000 {
		c.Add(Key{}, min(i%4, 1))
	}
	if got := c.Get(Key{}); float64(got[1])/float64(got[0]) < 2.99 || float64(got[1])/float64(got[0]) > 3.01 {
		t.Errorf("three to one became %v", got[:2])
	}
}

func TestMemoryIsBoundedAndWatchedSegmentsStay(t *testing.T) {
	var c Counts
	watched := Key{Video: 1}
	for range wire.MinCrowd {
		c.Add(watched, 7)
	}
	for segment := range uint32(3 * MaxSegments) {
		c.Add(Key{Video: 2, Segment: segment}, 0)
		if segment%1000 == 0 && c.Get(watched) == nil {
			t.Fatalf("the watched segment was forgotten after %d others", segment)
		}
	}
	if len(c.indexOf) != MaxSegments || len(c.tallies) != MaxSegments {
		t.Errorf("%d keys and %d tallies are kept", len(c.indexOf), len(c.tallies))
	}
}
