package monitor

import (
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/store/state"
)

func TestHistoryIsBoundedAndGivesOnlyWhatIsNew(t *testing.T) {
	var h history
	const total = 3 * MaxSamples
	for i := range total {
		r := reading{at: time.Duration(i+1) * time.Second}
		r.TileHits = uint64(7 * (i + 1))
		h.add(r)
	}
	for after, want := range map[int]int{0: MaxSamples, total - 2: 2, total: 0, math.MaxInt: 0} {
		got := h.after(after)
		if len(got) != want || got == nil {
			t.Fatalf("%d samples after %d", len(got), after)
		}
		for i, s := range got {
			if s.N != total-want+i+1 || s.TileHits != 7 || s.Seconds != 1 {
				t.Fatalf("sample %d after %d is %+v", i, after, s)
			}
		}
	}
}

func TestEveryKindOfSwitchIsMarked(t *testing.T) {
	for name, change := range map[string]func(*reading){
		"nothing":  func(r *reading) { r.TriggerPolicy, r.Viewers = "always", 3 },
		"name":     func(r *reading) { r.CachePolicy = "lfu" },
		"module":   func(r *reading) { r.Cache.Digest = "00ff" },
		"settings": func(r *reading) { r.Cache.Settings = map[string]string{"a": "1"} },
	} {
		var r reading
		change(&r)
		if sampleBetween(reading{}, r).Switched != (name != "nothing") {
			t.Errorf("a change of %s is marked wrongly", name)
		}
	}
}

func TestAShadowThatStartsOverNeverCountsBelowZero(t *testing.T) {
	shadow := func(name string, n int64) policy.Shadow {
		return policy.Shadow{
			Running:    policy.Running{Policy: state.Policy{Name: name}},
			Requested:  3 * n,
			Hits:       2 * n,
			ActiveHits: n,
		}
	}
	var a, b reading
	a.Shadows = []policy.Shadow{shadow("gone", 1), shadow("on", 10), shadow("again", 10)}
	b.Shadows = []policy.Shadow{shadow("on", 11), shadow("again", 2), shadow("new", 3)}
	got := sampleBetween(a, b).Shadows
	if !reflect.DeepEqual(got, []Trial{{"on", 3, 2, 1}, {"again", 6, 4, 2}, {"new", 9, 6, 3}}) {
		t.Errorf("%+v", got)
	}
}
