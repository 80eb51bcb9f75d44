package core

import (
	"slices"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// Tile 0 of segment 1 is keyed. The viewers of these tests miss it at quality 0, and the edge has it at quality 1.
var (
	cachedKeyedTile = track.File{Kind: track.Tile, Segment: 1, Quality: 1}
	cachedTileKey   = track.File{Kind: track.TileKey, Quality: 1}
)

// newCompactReconstructionRig returns an edge that holds some files of tile 0, of a compact rendition.
func newCompactReconstructionRig(t *testing.T, cached ...track.File) *rig {
	estimate := func(_ *manifest.Page, plans []reconplan.Plan) {
		for i := range plans {
			plans[i].MSE = 25
			plans[i].Work = jobTime
		}
	}
	cfg := Config{Reconstruction: ReconstructionConfig{Workers: 1, Estimate: estimate}}
	r := newRig(t, cfg, testenv.NewVideo(testenv.VideoSpec{Compact: true}).Compact)

	s := r.join()
	for i, file := range cached {
		request := wire.Request{Kind: file.Kind, Segment: file.Segment, Quality: file.Quality, Tiles: []uint16{0}}
		request.ID = uint32(1 + i)
		s.Receive(0, &request)
	}
	r.settle()
	s.Close()
	return r
}

func TestAJobIsGivenTheKeyOfItsInput(t *testing.T) {
	r := newCompactReconstructionRig(t, cachedKeyedTile, cachedTileKey)
	r.want(r.join(), 0)
	r.reconstruct()

	job := r.NextJob(r.now)
	want := [][]byte{r.library.Files[cachedKeyedTile], r.library.Files[cachedTileKey]}
	if job == nil || !slices.EqualFunc(job.Inputs, want, slices.Equal) {
		t.Fatalf("the job is %+v", job)
	}
}

func TestATileIsFetchedIfItsInputsKeyIsGone(t *testing.T) {
	for _, when := range []string{"never cached", "evicted while the trigger decides"} {
		r := newCompactReconstructionRig(t, cachedKeyedTile, cachedTileKey)
		evictKey := func() { delete(r.cache.files, r.video.cacheKey(cachedTileKey)) }
		if when == "never cached" {
			evictKey()
		}
		r.want(r.join(), 0)
		miss := r.NextMiss(r.now)
		evictKey()
		r.Reconstruct(r.now, miss, abi.Best)

		job := r.NextJob(r.now)
		fetched := r.settle()
		if job != nil || !slices.Equal(fetched, []track.File{{Segment: 1}}) {
			t.Errorf("%s: the job is %+v, and the edge fetched %v", when, job, fetched)
		}
	}
}

func TestAMissingKeyIsFetchedAndNeverReconstructed(t *testing.T) {
	r := newCompactReconstructionRig(t, track.File{Quality: 1}, cachedTileKey)
	s := r.join()
	s.Receive(r.now, &wire.Request{ID: 1, Kind: track.TileKey, Tiles: []uint16{0}})
	for miss := r.NextMiss(r.now); miss != nil; miss = r.NextMiss(r.now) {
		r.Reconstruct(r.now, miss, abi.Best)
	}

	job := r.NextJob(r.now)
	fetched := r.settle()
	if job != nil || !slices.Equal(fetched, []track.File{{Kind: track.TileKey}}) {
		t.Errorf("the job is %+v, and the edge fetched %v", job, fetched)
	}
}

func TestAKeptTileDoesNotPassForTheOriginsKeyedOne(t *testing.T) {
	r := newCompactReconstructionRig(t, cachedKeyedTile, cachedTileKey, track.File{Kind: track.TileKey})
	s := r.join()
	r.want(s, 0)
	r.reconstruct()
	r.finish(r.NextJob(r.now), jobTime, nil)
	r.expect(s, wire.Reconstructed)

	// The kept tile is marked for a later viewer too, though the edge holds the key of the origin's tile.
	later := r.join()
	r.want(later, 0)
	r.reconstruct()
	r.expect(later, wire.Reconstructed)

	// It is no input either, with that key or without.
	delete(r.cache.files, r.video.cacheKey(cachedKeyedTile))
	later.Receive(r.now, &wire.Request{ID: 10, Segment: 1, Quality: 1, Tiles: []uint16{0}})
	if outlook := r.reconstruct(); len(outlook.Methods) > 0 {
		t.Errorf("another quality is offered from the kept tile: %+v", outlook.Methods)
	}
}
