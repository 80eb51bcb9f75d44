package paper

import (
	"testing"

	"github.com/panotile/panotile/edge/internal/offline/planner"
)

func TestJointLeadsItsBaselinesAndIsNearItsBound(t *testing.T) {
	for _, share := range []float64{0.05, 0.1, 0.15, 0.2, 0.25} {
		s := DefaultSetting()
		s.Cache = share
		var joint Outcome
		for i, scheme := range Schemes {
			o, err := s.Run(t.Context(), scheme)
			if i == 0 {
				joint = o
			}
			if err != nil || o.Reduction > joint.Reduction || o.Reduction > o.Bound || joint.Gap() > 0.03 ||
				!(o.HitRatio > 0 && o.HitRatio <= 1) {
				t.Errorf("%+v beside %+v: %v", o, joint, err)
			}
		}
	}
}

func TestSoftHitsCountTheOverlapOfAView(t *testing.T) {
	c := encode("jcnt", hog)
	sources := make([]planner.Source, len(c.items))
	sources[0] = planner.FirstLink
	// The first item is the middle view of the top rows, with the whole base.
	own := c.softHits(sources, 0x66)
	beside := c.softHits(sources, 0x33)
	away := c.softHits(sources, 0x330)
	if own != 16 || beside != 14 || away != 13 {
		t.Errorf("got %d, %d and %d tiles", own, beside, away)
	}
}
