package core

import (
	"slices"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// fakePrefetcher adds prefetch hints to a rig's cache.
type fakePrefetcher struct {
	*rig
	hints []cache.Key
}

func newFakePrefetcher(t *testing.T, fetches int) (*fakePrefetcher, *Session) {
	w := &fakePrefetcher{}
	r, s := newIndexedRig(t, Config{Fetches: fetches})
	w.rig, r.cfg.Prefetch = r, w
	return w, s
}

func (w *fakePrefetcher) hint(files ...track.File) {
	for _, f := range files {
		w.hints = append(w.hints, cache.KeyOf(w.video.handle, f))
	}
}

func (w *fakePrefetcher) NextHint() (k cache.Key, ok bool) {
	ok = len(w.hints) > 0
	if ok {
		k, w.hints = w.hints[0], w.hints[1:]
	}
	return k, ok
}

func (w *fakePrefetcher) Offer(f cache.File) bool {
	r := cache.Request{Files: []cache.File{f}}
	w.cache.Lookup(&r, make([][]byte, 1))
	return !r.Files[0].Hit
}

func TestOnlyWishesForRealMissingFilesAreFetchedAndTheyCount(t *testing.T) {
	w, s := newFakePrefetcher(t, 0)
	before, want := w.Counters(), track.File{Segment: 1, Tile: 3}
	w.hints = []cache.Key{{Video: 99}}
	// Resident, beyond the grid, beyond the end, not media, without its index page, and twice.
	w.hint(
		track.File{},
		track.File{Tile: 8},
		track.File{Segment: 4},
		track.File{Kind: track.Manifest},
		track.File{Kind: 77},
		track.File{Segment: 3},
		want,
		want,
	)
	if got := w.settle(); !slices.Equal(got, []track.File{want}) {
		t.Fatalf("fetched %v", got)
	}
	size := uint64(len(clip.Files[want]))
	if c := w.Counters(); c.OriginBytes != before.OriginBytes+size || c.PrefetchedBytes != size || c.Prefetches != 1 ||
		c.Misses != before.Misses {
		t.Errorf("%+v", c)
	}
	s.Receive(0, &wire.Request{Segment: 1, Tiles: []uint16{3}})
	if chunks, _ := w.drain(s); len(chunks) != 1 || chunks[0].Source != wire.Hit || !w.holds(chunks[0], want) {
		t.Errorf("sent %d chunks", len(chunks))
	}
}

func TestAPrefetchNeverTakesAMissesTurnOrPlace(t *testing.T) {
	w, s := newFakePrefetcher(t, 4) // three tiles at once, and one prefetch
	w.hint(track.File{Segment: 1}, track.File{Segment: 1, Tile: 1})
	ahead := w.started()
	s.Receive(0, &wire.Request{Tiles: []uint16{1, 2, 3, 4}})
	misses := w.started()
	if len(ahead) != 1 || len(misses) != 3 {
		t.Fatalf("%d prefetches, then %d misses", len(ahead), len(misses))
	}
	w.deliver(ahead...)
	if len(w.started()) != 0 {
		t.Fatal("a prefetch started while a miss was waiting")
	}
	w.deliver(misses...)
	if got := w.settle(); !slices.Equal(got, []track.File{{Tile: 4}, {Segment: 1, Tile: 1}}) {
		t.Errorf("fetched %v", got)
	}
}

func TestAViewerSharesAPrefetchUnderWayAndAFailedOneIsGivenUp(t *testing.T) {
	w, s := newFakePrefetcher(t, 0)
	w.hint(track.File{Tile: 1}, track.File{Tile: 2})
	ahead := w.started()
	s.Receive(0, &wire.Request{Tiles: []uint16{1}})
	if len(ahead) != 2 || len(w.started()) != 0 {
		t.Fatal("the tile is fetched twice")
	}
	w.deliver(ahead[0])
	w.Failed(0, ahead[1])
	chunks, others := w.drain(s)
	if len(chunks) != 1 || len(others) != 0 || len(w.cache.unresolved) != 0 ||
		w.runningBackground != 0 || w.runningFetches != 0 {
		t.Errorf("sent %d chunks and %v, and the cache is owed %v", len(chunks), others, w.cache.unresolved)
	}
}
