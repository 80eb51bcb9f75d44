package core

import (
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

type fakeDisk map[manifest.Hash][]byte

func (d fakeDisk) Has(e manifest.Entry) bool                  { return d[e.Hash] != nil }
func (d fakeDisk) Keep(e manifest.Entry, data []byte, _ bool) { d[e.Hash] = data }
func (d fakeDisk) Refresh(e manifest.Entry, data []byte)      { d[e.Hash] = data }

func diskWith(files ...track.File) fakeDisk {
	d := fakeDisk{}
	for _, f := range files {
		d.Keep(manifest.EntryFor(clip.Files[f]), clip.Files[f], false)
	}
	return d
}

func (r *rig) loadAll() {
	for f := r.NextLoad(); f != nil; f = r.NextLoad() {
		r.Loaded(f, r.library.Files[f.File])
	}
}

func TestADiskHitIsAHitAndNothingToTheBackhaulOrTheTrigger(t *testing.T) {
	r := newRig(
		t,
		Config{Fetches: 1, Disk: diskWith(track.File{Kind: track.Page}, track.File{Tile: 1}, track.File{Tile: 2})},
		clip,
	)
	s := r.join()
	s.Receive(r.now, &wire.Request{ID: 1, Kind: track.Base})
	r.loadAll()
	stuck := r.started() // the only place for a fetch is taken
	s.Receive(r.now, &wire.Request{ID: 2, Tiles: []uint16{1}})
	r.join().Receive(r.now, &wire.Request{ID: 2, Tiles: []uint16{1}})
	if len(stuck) != 1 || r.NextMiss(r.now) != nil {
		t.Fatalf("%d fetches started, or the trigger is asked", len(stuck))
	}
	r.now += time.Second
	r.loadAll()
	chunks, _ := r.drain(s)
	c := r.Counters()
	got := [...]uint64{c.Hits, c.TileHits, c.DiskHits, c.Misses, c.SharedMisses, c.OriginFetches, c.OriginBytes}
	if len(chunks) != 1 || chunks[0].Source != wire.Hit || r.backlogBytes != uint64(stuck[0].Entry.Size) ||
		got != [...]uint64{2, 2, 2, 1, 0, 1, 0} || c.Backhaul != 0 {
		t.Errorf("%d chunks came; the counters are %+v", len(chunks), c)
	}
	s.Receive(r.now, &wire.Request{ID: 3, Tiles: []uint16{1, 2, 3}})
	if m := r.NextMiss(r.now); !m.Files[0].Hit || !m.Files[1].Hit || m.Files[2].Hit || r.Counters().Hits != 3 {
		t.Errorf("of a tile in memory, one on disk and one missing, the trigger sees %+v", m.Files)
	}
}

func TestADamagedCopyIsAMissAndWhatIsFetchedOrInUseIsKept(t *testing.T) {
	d := diskWith(track.File{Kind: track.Page}, track.File{Tile: 1})
	r := newRig(t, Config{Disk: d}, clip)
	s := r.join()
	s.Receive(r.now, &wire.Request{Tiles: []uint16{1, 2}})
	r.Loaded(r.NextLoad(), clip.Files[track.File{Kind: track.Page}])
	r.NotLoaded(r.NextLoad())
	fetched := r.settle()
	chunks, _ := r.drain(s)
	if c := r.Counters(); len(fetched) != 2 || len(d) != 3 || c.Hits != 0 || c.Misses != 2 ||
		slices.ContainsFunc(chunks, func(c wire.Chunk) bool { return c.Source != wire.Fetched }) {
		t.Errorf("it fetched %v and keeps %d files: %+v", fetched, len(d), c)
	}
	clear(d)
	s.Receive(r.now, &wire.Request{ID: 1, Tiles: []uint16{2}})
	if len(d) != 2 {
		t.Errorf("after a hit in memory the disk has %d files, and not the tile and its page", len(d))
	}
}

// measureBackhaul returns the tiles a second that a busy backhaul carries, and the most that were under way.
func measureBackhaul(t *testing.T, cfg Config, rate float64, roundTrip time.Duration) (perSecond float64, most int) {
	const size, tiles = 2000, 128
	library := testenv.NewVideo(
		testenv.VideoSpec{
			Grid:         sphere.Grid{Rows: 8, Cols: 16},
			Segments:     24,
			PageSegments: 24,
			Qualities:    1,
			TileBytes:    size,
		},
	)
	r := newRig(t, cfg, library)
	request := wire.Request{}
	for tile := range uint16(tiles) {
		request.Tiles = append(request.Tiles, tile)
	}
	for request.Segment = range 24 {
		r.join().Receive(r.now, &request)
	}
	var running []*Fetch
	var arrivals []time.Duration
	for free := time.Duration(0); ; running, arrivals = running[1:], arrivals[1:] {
		for _, f := range r.started() {
			free = max(free, r.now) + time.Duration(8*float64(f.Entry.Size)/rate*float64(time.Second))
			running, arrivals = append(running, f), append(arrivals, free+roundTrip)
		}
		most = max(most, len(running))
		if len(running) == 0 {
			return 24 * tiles / r.now.Seconds(), most
		}
		r.now = arrivals[0]
		r.deliver(running[0])
	}
}

func TestMoreFetchesRunOnALongBackhaulButNotOnASlowOne(t *testing.T) {
	wide := Config{MaxFetches: DefaultMaxFetches}
	fixed, _ := measureBackhaul(t, Config{}, 1e9, 200*time.Millisecond)
	if long, most := measureBackhaul(t, wide, 1e9, 200*time.Millisecond); long < 4*fixed || most > DefaultMaxFetches {
		t.Errorf("a long link carried %.0f tiles a second against %.0f, with %d at once", long, fixed, most)
	}
	if _, most := measureBackhaul(t, wide, 2e6, 40*time.Millisecond); most > DefaultFetches {
		t.Errorf("a slow link had %d at once", most)
	}
}
