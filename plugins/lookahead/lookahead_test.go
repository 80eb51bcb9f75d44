package lookahead

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// fakeEdge is a minimal edge. Unlike sdktest, it lets a test see inside the policy.
type fakeEdge struct {
	*policy
	clock     time.Duration
	free      uint64
	residents map[sdk.Key]sdk.File
}

// nopHost drops logs and gauges.
type nopHost struct{}

func (nopHost) Log(string)            {}
func (nopHost) Gauge(string, float64) {}

func newFakeEdge(capacity uint64, settings ...abi.Setting) *fakeEdge {
	r := &fakeEdge{policy: New().(*policy), free: capacity, residents: map[sdk.Key]sdk.File{}}
	r.send(abi.Event{Type: abi.Started, Capacity: capacity, Actions: abi.KnownActions, Settings: settings})
	return r
}

func (r *fakeEdge) send(e abi.Event) []abi.Action {
	e.Time, e.Free = r.clock, r.free
	return sdk.Handle(r.policy, nopHost{}, &e)
}

// ask sends one request, with a free slot for each miss, and applies the answer.
func (r *fakeEdge) ask(viewer uint64, keys ...sdk.Key) {
	bySlot, e := map[uint32]sdk.File{}, abi.Event{Type: abi.Requested, Request: sdk.Request{Viewer: viewer}}
	for _, f := range r.residents {
		bySlot[uint32(f.Slot)] = f
	}
	for _, k := range keys {
		f, hit := r.residents[k]
		f.Hit = hit
		if !hit {
			f = sdk.File{Key: k, Size: uint32(k.Tile % 4), Slot: 1}
			if k.Kind.IsKey() {
				f.Life = uint8(k.Tile) // which may be 0, or reach past the video's end
			}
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

// check fails unless the queue, the segments and the cursor lists agree with the cache and the audience.
func (r *fakeEdge) check(t *rapid.T) {
	queued := 0
	for bucket, slot := range r.queue.heads {
		for ; slot != 0; slot = r.queue.at(slot).next {
			it := r.queue.at(slot)
			queued++
			if r.residents[it.Key].Slot != slot || int(it.bucket) != bucket {
				t.Fatalf("bucket %d has %+v", bucket, it)
			}
			if s := it.segment; s != nil && !s.forgotten && s.residents[it.residentIndex] != slot {
				t.Fatalf("%+v is not among its segment's residents", it)
			}
			if value := r.value(it); !(value >= 0 && value < 1e6) {
				t.Fatalf("%+v is worth %v", it, value)
			}
		}
	}
	if queued != len(r.residents) || len(r.segments.byKey) > 5 {
		t.Fatalf("%d files are queued of %d, and %d segments known", queued, len(r.residents), len(r.segments.byKey))
	}
	r.checkKeyPictures(t)
	for _, v := range r.videos {
		for _, l := range v.cursors {
			gone := func(c *cursor) bool { return r.audience.byID[c.viewer.id] != c.viewer || !c.listed }
			sorted := slices.IsSortedFunc(l, func(a, b *cursor) int { return a.segment - b.segment })
			if !sorted || slices.ContainsFunc(l, gone) {
				t.Fatalf("a cursor list holds %+v", l)
			}
		}
	}
}

// checkKeyPictures fails unless the list of key pictures has exactly those in the cache.
func (r *fakeEdge) checkKeyPictures(t *rapid.T) {
	keys := 0
	for _, file := range r.residents {
		if !file.Kind.IsKey() {
			continue
		}
		keys++
		if index := r.queue.at(file.Slot).residentIndex; r.keyPictures.slots[index] != file.Slot {
			t.Fatalf("%+v is not listed", file)
		}
	}
	if keys != len(r.keyPictures.slots) {
		t.Fatalf("%d key pictures are listed of %d", len(r.keyPictures.slots), keys)
	}
}

// Requests may name segments, tiles and qualities beyond what was described, and mix them freely.
func TestAnyTrafficLeavesThePolicyConsistent(t *testing.T) {
	key := rapid.Custom(func(t *rapid.T) sdk.Key {
		return sdk.Key{
			Video: rapid.Uint32Range(0, 1).Draw(t, "video"), Segment: rapid.Uint32Range(0, 9).Draw(t, "segment"),
			Tile: rapid.Uint16Range(0, 7).Draw(t, "tile"), Quality: rapid.Uint8Range(0, 9).Draw(t, "quality"),
			Kind: rapid.SampledFrom([]abi.Kind{
				abi.Tile, abi.Tile, abi.Tile, abi.Base, abi.Page, abi.TileKey, abi.BaseKey, abi.Summary, 9,
			}).Draw(t, "kind"),
		}
	})
	viewer := rapid.Uint64Range(0, 4)
	rapid.Check(t, func(t *rapid.T) {
		r := newFakeEdge(12, abi.Setting{Name: "history", Value: "5"}, abi.Setting{Name: "prefetch", Value: "1"})
		small := sdk.Video{Handle: 0, Rows: 2, Cols: 3, Segments: 8, Segment: time.Second}
		r.send(abi.Event{Type: abi.Described, Video: small})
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
	r := newFakeEdge(1)
	r.send(abi.Event{Type: abi.Described, Video: sdk.Video{Rows: 32, Cols: 64, Segments: 100, Segment: time.Second}})
	for id := range uint64(5000) {
		r.ask(id+1, sdk.Key{Segment: uint32(id % 100), Tile: 1})
		r.ask(id+1, sdk.Key{Segment: uint32(id % 100), Tile: 1, Kind: abi.TileKey})
	}
	if n := len(r.audience.byID); n > audienceBytes/((2+heldKeyBytes)*2048) || r.audience.byID[5000] == nil {
		t.Errorf("%d viewers are kept", n)
	}
	r.clock += time.Hour
	r.send(abi.Event{Type: abi.Ticked})
	if len(r.audience.byID) != 0 || r.audience.freeBytes != audienceBytes {
		t.Errorf(
			"an hour later there are %d viewers, and room for %d bytes",
			len(r.audience.byID),
			r.audience.freeBytes,
		)
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for _, s := range []abi.Setting{
		{Name: "bytes", Value: "1.5"},
		{Name: "bytes", Value: "-1"},
		{Name: "prefetch", Value: "-1"},
		{Name: "history", Value: "0"},
		{Name: "history", Value: "9999999"},
	} {
		answer := sdk.Handle(New(), nopHost{}, &abi.Event{Type: abi.Started, Settings: []abi.Setting{s}})
		if answer[0].Type != abi.Refuse {
			t.Errorf("%+v is taken", s)
		}
	}
}
