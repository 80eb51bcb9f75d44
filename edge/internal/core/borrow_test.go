package core

import (
	"testing"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// newBorrowingRig returns an edge with the index, whose one neighbour has tile 1 and for which a viewer has asked.
func newBorrowingRig(t *testing.T) (r *rig, s *Session, tile track.File) {
	table, tile := peers.New(0), track.File{Tile: 1}
	r = newRig(t, Config{Peers: table}, testenv.NewVideo(testenv.VideoSpec{}))
	r.cfg.Contents, s = r.cache, r.join()
	s.Receive(0, &wire.Request{ID: 1, Kind: track.Base})
	r.settle()
	r.drain(s)
	table.ApplyNews(
		table.Add("n"),
		peers.News{Held: []peers.Name{table.SetHeld(cache.KeyOf(r.video.handle, tile), false)}},
	)
	s.Receive(0, &wire.Request{ID: 2, Tiles: []uint16{1}})
	if r.NextMiss(0) != nil || r.NextFetch(0) != nil {
		t.Fatal("the trigger or the origin was asked")
	}
	return r, s, tile
}

func TestABorrowedTileIsServedAndKeptOnlyOnceItIsPopular(t *testing.T) {
	r, s, tile := newBorrowingRig(t)
	origin := r.Counters().OriginBytes
	for id := uint32(3); !r.Holds(r.video, tile); id++ {
		if err := r.Borrowed(0, r.NextBorrow(0), r.library.Files[tile]); err != nil {
			t.Fatal(err)
		}
		if chunks, _ := r.drain(s); len(chunks) != 1 || !r.holds(chunks[0], tile) || len(r.cache.unresolved) > 0 {
			t.Fatalf("got %d chunks, and the cache still waits for %v", len(chunks), r.cache.unresolved)
		}
		s.Receive(0, &wire.Request{ID: id, Tiles: []uint16{1}})
	}
	if c := r.Counters(); c.PeerFetches != 3 || c.TileMisses != 3 || c.OriginBytes != origin || r.backlogBytes != 0 {
		t.Errorf("%+v, with a backlog of %d", c, r.backlogBytes)
	}
}

func TestTheOriginMakesUpForANeighbour(t *testing.T) {
	for name, fail := range map[string]func(*rig, *Fetch){
		"lacks": func(r *rig, f *Fetch) { r.NotBorrowed(f, true) },
		"fails": func(r *rig, f *Fetch) { r.NotBorrowed(f, false) },
		"lies":  func(r *rig, f *Fetch) { _ = r.Borrowed(0, f, r.library.Files[track.File{Tile: 2}]) },
	} {
		r, s, tile := newBorrowingRig(t)
		fail(r, r.NextBorrow(0))
		fetched := r.settle()
		chunks, _ := r.drain(s)
		if c := r.Counters(); len(fetched) != 1 || len(chunks) != 1 || !r.holds(chunks[0], tile) ||
			c.PeerMisses+c.PeerFailures != 1 ||
			r.runningBorrows != 0 ||
			r.backlogBytes != 0 {
			t.Errorf("one that %s: fetched %v, %+v", name, fetched, c)
		}
	}
}

func TestLendingNeverFetches(t *testing.T) {
	r, s, tile := newBorrowingRig(t)
	s.Close()
	m, before := r.video.Manifest, r.Counters()
	for path, want := range map[string]bool{
		m.Path(track.File{Kind: track.Base}): true,
		m.Path(tile):                         false,
		m.Path(track.File{Tile: 2}):          false,
		"../manifest.json":                   false,
	} {
		if _, lent := r.Lend("clip", path); lent != want {
			t.Errorf("%s: %v", path, lent)
		}
	}
	if c := r.Counters(); r.NextBorrow(0) != nil || len(r.settle()) > 0 || c.Lent != 1 || c.Hits != before.Hits ||
		len(r.cache.unresolved) > 0 {
		t.Errorf("%+v", c)
	}
}
