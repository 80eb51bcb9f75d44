package lookahead

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// rig is the least of an edge: it lets a test see inside the policy.
type rig struct {
	*policy
	clock     time.Duration
	free      uint64
	residents map[sdk.Key]sdk.File
}

type deaf struct{}

func (deaf) Log(string)            {}
func (deaf) Gauge(string, float64) {}

func newRig(capacity uint64, settings ...abi.Setting) *rig {
	r := &rig{policy: New().(*policy), free: capacity, residents: map[sdk.Key]sdk.File{}}
	r.send(abi.Event{Type: abi.Started, Capacity: capacity, Actions: abi.KnownActions, Settings: settings})
	return r
}

func (r *rig) send(e abi.Event) []abi.Action {
	e.Time, e.Free = r.clock, r.free
	return sdk.Handle(r.policy, deaf{}, &e)
}

func (r *rig) ask(viewer uint64, keys ...sdk.Key) {
	bySlot, e := map[uint32]sdk.File{}, abi.Event{Type: abi.Requested, Request: sdk.Request{Viewer: viewer}}
	for _, f := range r.residents {
		bySlot[uint32(f.Slot)] = f
	}
	for _, k := range keys {
		f, hit := r.residents[k]
		if f.Hit = hit; !hit {
			f = sdk.File{Key: k, Size: uint32(k.Tile % 4), Slot: 1}
			for bySlot[uint32(f.Slot)].Slot != 0 {
				f.Slot++
			}
			bySlot[uint32(f.Slot)] = f
		}
		e.Files = append(e.Files, f)
	}
	for _, a := range r.send(e) {
		switch f := bySlot[a.Value]; a.Type {
		case abi.Admit:
			r.residents[f.Key], r.free = f, r.free-uint64(f.Size)
		case abi.Evict:
			r.free += uint64(f.Size)
			delete(r.residents, f.Key)
		}
	}
}

func (r *rig) check(t *rapid.T) {
	shelved := 0
	for grade, slot := range r.shelf.first {
		for ; slot != 0; slot = r.shelf.at(slot).next {
			it := r.shelf.at(slot)
			if shelved++; r.residents[it.Key].Slot != slot || int(it.grade) != grade {
				t.Fatalf("grade %d has %+v", grade, it)
			}
			if s := it.segment; s != nil && !s.forgotten && s.residents[it.place] != slot {
				t.Fatalf("%+v is not among its segment's residents", it)
			}
			if worth := r.worth(it); !(worth >= 0 && worth < 1e6) {
				t.Fatalf("%+v is worth %v", it, worth)
			}
		}
	}
	if shelved != len(r.residents) || len(r.segments.byKey) > 5 {
		t.Fatalf("%d files are shelved of %d, and %d segments known", shelved, len(r.residents), len(r.segments.byKey))
	}
	for _, v := range r.videos {
		for _, l := range v.lanes {
			gone := func(c *cursor) bool { return r.audience.byID[c.viewer.id] != c.viewer || !c.listed }
			if !slices.IsSortedFunc(l, func(a, b *cursor) int { return a.at - b.at }) || slices.ContainsFunc(l, gone) {
				t.Fatalf("a lane holds %+v", l)
			}
		}
	}
}

// Requests may name segments, tiles and qualities beyond what was described, and mix them freely.
func TestAnyTrafficLeavesThePolicyConsistent(t *testing.T) {
	key := rapid.Custom(func(t *rapid.T) sdk.Key {
		return sdk.Key{
			Video: rapid.Uint32Range(0, 1).Draw(t, "video"), Segment: rapid.Uint32Range(0, 9).Draw(t, "segment"),
			Tile: rapid.Uint16Range(0, 7).Draw(t, "tile"), Quality: rapid.Uint8Range(0, 9).Draw(t, "quality"),
			Kind: rapid.SampledFrom([]abi.Kind{abi.Tile, abi.Tile, abi.Tile, abi.Base, abi.Page, 9}).Draw(t, "kind"),
		}
	})
	viewer := rapid.Uint64Range(0, 4)
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(12, abi.Setting{Name: "history", Value: "5"}, abi.Setting{Name: "prefetch", Value: "1"})
		r.send(abi.Event{Type: abi.Described, Video: sdk.Video{Handle: 0, Rows: 2, Cols: 3, Segments: 8, Segment: time.Second}})
		r.send(abi.Event{Type: abi.Described, Video: sdk.Video{Handle: 1}})
		t.Repeat(map[string]func(*rapid.T){
			"ask": func(t *rapid.T) {
				r.ask(viewer.Draw(t, "viewer"), rapid.SliceOfNDistinct(key, 1, 4, rapid.ID).Draw(t, "keys")...)
			},
			"play": func(t *rapid.T) {
				id, k := viewer.Draw(t, "viewer"), key.Draw(t, "from")
				for range 12 {
					k.Segment, r.clock = (k.Segment+1)%8, r.clock+time.Second
					r.ask(id, k)
				}
			},
			"wait": func(t *rapid.T) {
				r.clock += time.Duration(1) << rapid.IntRange(28, 42).Draw(t, "wait")
				r.send(abi.Event{Type: abi.Ticked})
			},
			"leave": func(t *rapid.T) {
				r.send(abi.Event{Type: abi.ViewerLeft, Request: sdk.Request{Viewer: viewer.Draw(t, "viewer")}})
			},
			"": r.check,
		})
	})
}

func TestViewersWhoNeverLeaveTakeBoundedMemory(t *testing.T) {
	r := newRig(1)
	r.send(abi.Event{Type: abi.Described, Video: sdk.Video{Rows: 32, Cols: 64, Segments: 100, Segment: time.Second}})
	for id := range uint64(5000) {
		r.ask(id+1, sdk.Key{Segment: uint32(id % 100), Tile: 1})
	}
	if n := len(r.audience.byID); n > audienceBytes/(2*2048) || r.audience.byID[5000] == nil {
		t.Errorf("%d viewers are kept", n)
	}
	r.clock += time.Hour
	if r.send(abi.Event{Type: abi.Ticked}); len(r.audience.byID) != 0 || r.audience.room != audienceBytes {
		t.Errorf("an hour later there are %d viewers, and room for %d bytes", len(r.audience.byID), r.audience.room)
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for _, s := range []abi.Setting{{Name: "bytes", Value: "1.5"}, {Name: "bytes", Value: "-1"}, {Name: "prefetch", Value: "-1"}, {Name: "history", Value: "0"}, {Name: "history", Value: "9999999"}} {
		if answer := sdk.Handle(New(), deaf{}, &abi.Event{Type: abi.Started, Settings: []abi.Setting{s}}); answer[0].Type != abi.Refuse {
			t.Errorf("%+v is taken", s)
		}
	}
}
