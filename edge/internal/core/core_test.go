package core

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

var clip = testenv.NewVideo(testenv.VideoSpec{})

var allTiles = []uint16{0, 1, 2, 3, 4, 5, 6, 7}

// newIndexedRig returns a rig that has the first index page, and tile 0, and a viewer.
func newIndexedRig(t failer, cfg Config) (*rig, *Session) {
	r := newRig(t, cfg, clip)
	s := r.join()
	s.Receive(0, &wire.Request{Tiles: []uint16{0}})
	r.settle()
	r.drain(s)
	return r, s
}

func TestHitsGoOutBeforeTheTriggerHasAnswered(t *testing.T) {
	r, s := newIndexedRig(t, Config{})
	s.Receive(0, &wire.Request{Tiles: []uint16{1, 0}, Buffer: time.Second, Throughput: 5000})
	if chunks, _ := r.drain(s); len(chunks) != 1 || chunks[0].Source != wire.Hit || !r.holds(chunks[0], track.File{}) {
		t.Fatalf("sent %d chunks", len(chunks))
	}
	miss := r.NextMiss(r.now)
	if miss.Viewer != s.Viewer() || miss.Buffer != time.Second || miss.Throughput != 5e6 || miss.Files[0].Hit ||
		!miss.Files[1].Hit {
		t.Errorf("the trigger is shown %+v", miss)
	}
	if f := r.NextFetch(0); f != nil {
		t.Fatalf("%s is fetched before the trigger has answered", f.File)
	}
	r.Decided(miss)
	if got := r.settle(); !slices.Equal(got, []track.File{{Tile: 1}}) {
		t.Errorf("fetched %v", got)
	}
}

func TestFetchesGoBaseFirstThenByNeedAndTilesLeaveRoom(t *testing.T) {
	r, s := newIndexedRig(t, Config{Fetches: 4})
	s.Receive(0, &wire.Request{Segment: 1, Tiles: allTiles, Buffer: time.Second})
	running := r.started()
	s.Receive(0, &wire.Request{Kind: track.Base, Buffer: time.Minute})
	running = append(running, r.started()...)
	if len(running) != 4 || running[3].File.Kind != track.Base {
		t.Fatalf("%d fetches are running, and the base is not the last", len(running))
	}
	s.Receive(0, &wire.Request{Tiles: []uint16{4}, Buffer: time.Millisecond})
	s.Receive(0, &wire.Request{Kind: track.Audio, Buffer: time.Minute})
	r.join().Receive(0, &wire.Request{Segment: 1, Tiles: []uint16{7}}) // a waiter in a hurry
	s.Receive(0, &wire.Cancel{Tiles: []uint16{5, 6}})
	r.deliver(running...)
	want := []track.File{
		{Kind: track.Audio},
		{Segment: 1, Tile: 7},
		{Tile: 4},
		{Segment: 1, Tile: 3},
		{Segment: 1, Tile: 4},
	}
	if got := r.settle(); !slices.Equal(got, want) {
		t.Errorf("fetched %v, want %v", got, want)
	}
}

func TestARunningFetchThatNobodyWantsIsStillCached(t *testing.T) {
	r, s := newIndexedRig(t, Config{})
	s.Receive(0, &wire.Request{Kind: track.Base})
	running := r.started()
	s.Close()
	r.deliver(running...)
	s = r.join()
	s.Receive(0, &wire.Request{Kind: track.Base})
	if chunks, _ := r.drain(s); len(chunks) != 1 || chunks[0].Source != wire.Hit {
		t.Errorf("sent %d chunks", len(chunks))
	}
}

func TestADroppedPageIsReadFromTheCacheAgain(t *testing.T) {
	r, s := newIndexedRig(t, Config{})
	for range 2 {
		r.pages.youngBytes = maxPageCacheBytes
		r.pages.put(cache.Key{}, 0, nil)
	}
	s.Receive(0, &wire.Request{Kind: track.Base})
	if got := r.settle(); !slices.Equal(got, []track.File{{Kind: track.Base}}) || len(r.pages.young) != 2 {
		t.Errorf("fetched %v, with %d young pages", got, len(r.pages.young))
	}
}

func TestWhatDoesNotExistFailsAndWhatBreaksTheProtocolEnds(t *testing.T) {
	for _, request := range []*wire.Request{
		{Tiles: []uint16{8}},
		{Tiles: []uint16{60000}},
		{Tiles: []uint16{0}, Quality: 2},
		{Kind: track.Base, Segment: math.MaxUint32},
		{Kind: track.Page, Segment: 2},
		{Kind: track.Manifest, Segment: 1},
		{Kind: 200},
	} {
		r, s := newIndexedRig(t, Config{})
		s.Receive(0, request)
		if _, got := r.drain(s); len(got) != 1 || got[0].(*wire.Failure).Code != wire.NotFound || len(r.settle()) > 0 {
			t.Errorf("%+v got %v", request, got)
		}
	}
	for _, m := range []wire.Message{
		&wire.Request{}, &wire.Request{Tiles: []uint16{1, 2, 1}}, &wire.Request{Kind: track.Base, Tiles: []uint16{0}},
		&wire.Report{Gaze: 200}, &wire.Report{Segment: 4}, &wire.Chunk{}, &wire.Welcome{},
	} {
		r, s := newIndexedRig(t, Config{})
		s.Receive(0, m)
		s.Receive(0, &wire.Ping{})
		_, got := r.drain(s)
		if len(got) != 1 || got[0].(*wire.Goodbye).Code != wire.BadRequest || r.Counters().Viewers != 0 {
			t.Errorf("%T %+v got %v", m, m, got)
		}
	}
	r := newRig(t, Config{}, clip)
	if m, ok := r.Open(r.video, &wire.Hello{}, func() {}).Next(0, true).(*wire.Goodbye); !ok ||
		m.Code != wire.BadRequest {
		t.Errorf("version 0 got %+v", m)
	}
}

func TestAViewerIsToldOfEachLimit(t *testing.T) {
	busy := func(r *rig, s *Session) (n int) {
		for m := s.Next(r.now, false); m != nil; m = s.Next(r.now, false) {
			if f, ok := m.(*wire.Failure); ok && f.Code == wire.Busy {
				n++
			}
		}
		return n
	}
	r, s := newIndexedRig(t, Config{})
	for range sendq.MaxFiles/len(allTiles) + 1 {
		s.Receive(0, &wire.Request{Tiles: allTiles})
	}
	if n := busy(r, s); n != len(allTiles) {
		t.Errorf("%d files past the limit were refused", n)
	}
	s = r.join()
	for range MaxParked + 1 {
		s.Receive(0, &wire.Request{Kind: track.Base, Segment: 3})
	}
	if n := busy(r, s); n != 1 {
		t.Errorf("%d requests that wait for the index were refused", n)
	}
	for range 2 * sendq.MaxMessages {
		s.Receive(0, &wire.Ping{})
	}
	if _, got := r.drain(s); len(got) != sendq.MaxMessages+2 || got[len(got)-1].(*wire.Goodbye).Code != wire.Busy {
		t.Errorf("%d answers piled up", len(got))
	}
}

func TestTheCrowdCountsAViewerOnceAndShowsNoFewerThanThree(t *testing.T) {
	r, asker := newIndexedRig(t, Config{})
	counts := func(segment uint32) []uint16 {
		asker.Receive(0, &wire.CrowdQuery{Segment: segment})
		return asker.Next(0, false).(*wire.Crowd).Counts
	}
	for viewer := range wire.MinCrowd {
		if got := counts(2); got != nil {
			t.Fatalf("%d viewers made the crowd %v", viewer, got)
		}
		s := r.join()
		for range 5 {
			s.Receive(0, &wire.Report{Segment: 2, Gaze: uint8(90 + viewer%2), Sharp: 51, Stalled: time.Second})
		}
	}
	want := make([]uint16, sphere.GazeGrid().Tiles())
	want[90], want[91] = 2, 1
	if got := counts(2); !slices.Equal(got, want) || counts(1) != nil {
		t.Errorf("the crowd is %v", got)
	}
	if c := r.Counters(); c.Reports != 15 || c.Stalled != 15 || math.Abs(c.Sharp-0.2) > 1e-9 {
		t.Errorf("the counters are %+v", c)
	}
}

func TestTheBackhaulEstimateIgnoresIdleTimeAndConcurrency(t *testing.T) {
	const rate = 4e6
	r := newRig(t, Config{}, clip)
	s := r.join()
	for segment := range uint32(4) {
		r.now += time.Minute
		s.Receive(r.now, &wire.Request{Segment: segment, Tiles: allTiles})
		for fetches := r.started(); len(fetches) > 0; fetches = r.started() {
			for _, f := range fetches { // they share the link, and so end together
				r.now += time.Duration(float64(f.Entry.Size) * 8 / rate * float64(time.Second))
			}
			r.deliver(fetches...)
		}
	}
	if got := r.Counters().Backhaul; math.Abs(got/rate-1) > 0.02 {
		t.Errorf("the estimate is %.0f bit/s", got)
	}
}

// viewport asks for a segment's tiles and sends them, as the lab does.
func viewport(r *rig, s *Session, request *wire.Request) (bytes int) {
	s.Receive(0, request)
	for m := r.NextMiss(r.now); m != nil; m = r.NextMiss(r.now) {
		r.Decided(m)
	}
	for f := r.NextFetch(0); f != nil; f = r.NextFetch(0) {
		_ = r.Fetched(0, f, nil)
	}
	for m := s.Next(0, true); m != nil; m = s.Next(0, true) {
		bytes += len(m.(*wire.Chunk).Data)
	}
	return bytes
}

func TestWithSizesOnlyAViewportAllocatesNothing(t *testing.T) {
	for _, forgetful := range []bool{false, true} {
		r, s := newIndexedRig(t, Config{SizesOnly: true})
		r.cache.forgetful = forgetful
		request := &wire.Request{Segment: 1, Tiles: allTiles, Deadline: time.Second}
		allocations := testing.AllocsPerRun(100, func() {
			if sent := viewport(r, s, request); sent != 8*2000 {
				t.Fatalf("sent %d bytes", sent)
			}
		})
		if allocations > 0 {
			t.Errorf("with misses: %t, a viewport makes %v allocations", forgetful, allocations)
		}
	}
}

func BenchmarkViewport(b *testing.B) {
	for name, forgetful := range map[string]bool{"hits": false, "misses": true} {
		b.Run(name, func(b *testing.B) {
			r, s := newIndexedRig(b, Config{SizesOnly: true})
			r.cache.forgetful = forgetful
			request := &wire.Request{Segment: 1, Tiles: allTiles, Deadline: time.Second}
			for b.Loop() {
				viewport(r, s, request)
			}
		})
	}
}
