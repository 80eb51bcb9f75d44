package core

import (
	"maps"
	"slices"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// bothRenditions has keys for its base and its even tiles, whose lives begin with segments 0 and 3.
var bothRenditions = testenv.NewVideo(testenv.VideoSpec{Compact: true})

// newCompactRig returns a rig whose video and library are the compact rendition of bothRenditions.
func newCompactRig(t *testing.T, cfg Config) *rig {
	r := newRig(t, cfg, bothRenditions)
	r.video = r.video.Rendition(manifest.CompactVersion)
	r.library = bothRenditions.Compact
	return r
}

// requestFor returns the request for one file.
func requestFor(file track.File) *wire.Request {
	request := &wire.Request{Kind: file.Kind, Segment: file.Segment, Quality: file.Quality}
	if file.Kind.PerTile() {
		request.Tiles = []uint16{file.Tile}
	}
	return request
}

// mustReceive asks for a file, and returns its chunk after checking that against the library.
func (r *rig) mustReceive(s *Session, file track.File) wire.Chunk {
	r.t.Helper()
	s.Receive(r.now, requestFor(file))
	r.settle()
	chunks, others := r.drain(s)
	if len(chunks) != 1 || len(others) != 0 || !r.holds(chunks[0], file) {
		r.t.Fatalf("a request for the %s gave %d chunks and %v", file, len(chunks), others)
	}
	return chunks[0]
}

// onlyFailure returns the Failure that is all that a session has to send.
func (r *rig) onlyFailure(s *Session) *wire.Failure {
	r.t.Helper()
	chunks, others := r.drain(s)
	if len(chunks) != 0 || len(others) != 1 {
		r.t.Fatalf("the session sent %d chunks and %v", len(chunks), others)
	}
	failure, isFailure := others[0].(*wire.Failure)
	if !isFailure {
		r.t.Fatalf("the session sent %+v", others[0])
	}
	return failure
}

func TestTheCompactRenditionIsServedOnlyIfBothEndsHaveIt(t *testing.T) {
	r := newRig(t, Config{}, bothRenditions)
	standard := r.video
	for _, tooOld := range []uint8{0, manifest.Version} {
		if standard.Rendition(tooOld) != standard || len(standard.Renditions()) != 1 {
			t.Errorf("a player that reads version %d brought in the compact rendition", tooOld)
		}
	}

	compact := standard.Rendition(manifest.CompactVersion)
	if !compact.Manifest.IsCompact() || compact.Key() == standard.Key() {
		t.Errorf("the rendition has the handle %d and the manifest %+v", compact.Key(), compact.Manifest)
	}
	if standard.Rendition(manifest.CompactVersion+1) != compact || !slices.Equal(r.Videos(), []*Video{standard}) {
		t.Error("a newer player got another rendition, or the video is listed twice")
	}

	withoutCompact := newRig(t, Config{}, clip).video
	if withoutCompact.Rendition(manifest.CompactVersion) != withoutCompact {
		t.Error("a video with one rendition gave another")
	}
}

func TestEveryCompactFileIsServedAndOnlyMediaCount(t *testing.T) {
	r := newCompactRig(t, Config{})
	s := r.join()

	var media, tiles uint64
	for file := range r.library.Files {
		r.mustReceive(s, file)
		if again := r.mustReceive(s, file); again.Source != wire.Hit {
			t.Errorf("the %s came as %v the second time", file, again.Source)
		}
		if file.Kind.IsMedia() {
			media++
		}
		if file.Kind == track.Tile {
			tiles++
		}
	}

	got := r.Counters()
	if got.Hits != media || got.Misses != media || got.TileHits != tiles || got.TileRequests != 2*tiles {
		t.Errorf("for %d media files, of which %d are tiles, the counters are %+v", media, tiles, got)
	}
}

func TestAKeyOrSummaryThatDoesNotExistIsNotFound(t *testing.T) {
	compactRig := newCompactRig(t, Config{})
	standardRig := newRig(t, Config{}, bothRenditions)
	for r, files := range map[*rig][]track.File{
		compactRig: {
			{Kind: track.TileKey, Tile: 1},    // the tile is self-contained
			{Kind: track.TileKey, Segment: 2}, // within a key's life, and on the next page
			{Kind: track.BaseKey, Segment: 1},
			{Kind: track.BaseKey, Segment: 4},
			{Kind: track.Summary, Segment: 2},
		},
		standardRig: {{Kind: track.TileKey}, {Kind: track.BaseKey}, {Kind: track.Summary}},
	} {
		s := r.join()
		for _, file := range files {
			s.Receive(0, requestFor(file))
			fetched := r.settle()
			if failure := r.onlyFailure(s); failure.Code != wire.NotFound || slices.Contains(fetched, file) {
				t.Errorf("the %s gave %+v, after fetches of %v", file, failure, fetched)
			}
		}
	}
}

func TestKeysSkipTheTriggerAndAnUnlistedOneFailsAlone(t *testing.T) {
	r := newCompactRig(t, Config{})
	s := r.join()
	r.mustReceive(s, track.File{Kind: track.Summary})

	s.Receive(0, &wire.Request{Kind: track.TileKey, Tiles: []uint16{2, 1, 0}})
	s.Receive(0, &wire.Request{ID: 1, Kind: track.BaseKey})
	if r.NextMiss(0) != nil {
		t.Error("the trigger was asked about a key")
	}

	want := []track.File{{Kind: track.BaseKey}, {Kind: track.TileKey, Tile: 2}, {Kind: track.TileKey}}
	if fetched := r.settle(); !slices.Equal(fetched, want) {
		t.Errorf("the edge fetched %v, want %v", fetched, want)
	}
	chunks, others := r.drain(s)
	if len(chunks) != len(want) || len(others) != 1 || others[0].(*wire.Failure).Tile != 1 {
		t.Errorf("the session sent %d chunks and %v", len(chunks), others)
	}
}

func TestOnlyASelfContainedTileHasASoftHit(t *testing.T) {
	r := newCompactRig(t, Config{})
	softHits := &softHitCache{t: t}
	softHits.keys = cache.New(1<<20, &softHits.Store)
	if err := softHits.keys.Use(softHits); err != nil {
		t.Fatal(err)
	}
	r.cfg.Cache = softHits

	const keyedTile, selfContainedTile = 0, 1
	s := r.join()
	r.mustReceive(s, track.File{Tile: keyedTile})
	r.mustReceive(s, track.File{Tile: selfContainedTile})

	s.Receive(0, &wire.Request{Quality: 1, Tiles: []uint16{keyedTile, selfContainedTile}})
	r.settle()
	chunks, _ := r.drain(s)
	qualities := map[uint16]uint8{}
	for _, chunk := range chunks {
		qualities[chunk.Tile] = chunk.Quality
	}
	if want := map[uint16]uint8{keyedTile: 1, selfContainedTile: 0}; !maps.Equal(qualities, want) {
		t.Errorf("the tiles came at the qualities %v, want %v", qualities, want)
	}
}

func TestAHintMayNameAKeyThatExists(t *testing.T) {
	prefetcher := &fakePrefetcher{rig: newCompactRig(t, Config{})}
	prefetcher.cfg.Prefetch = prefetcher
	prefetcher.mustReceive(prefetcher.join(), track.File{Kind: track.Page})

	keys := []track.File{{Kind: track.TileKey, Tile: 2, Quality: 1}, {Kind: track.BaseKey}}
	prefetcher.hint(track.File{Kind: track.TileKey, Tile: 1}, track.File{Kind: track.BaseKey, Segment: 1})
	prefetcher.hint(keys...)
	if fetched := prefetcher.settle(); !slices.Equal(fetched, keys) {
		t.Errorf("the edge prefetched %v, want %v", fetched, keys)
	}
}

func TestNoRenditionOfAReplacedRevisionIsPrefetched(t *testing.T) {
	repacked := testenv.NewVideo(testenv.VideoSpec{Compact: true, Seed: 1})
	for _, usedBeforeRepack := range []bool{true, false} {
		r := newRig(t, Config{}, bothRenditions)
		if usedBeforeRepack {
			r.video.Rendition(manifest.CompactVersion)
		}
		r.Video(repacked.ID, repacked.Manifest, repacked.Files[track.File{Kind: track.Manifest}])

		r.video = r.video.Rendition(manifest.CompactVersion)
		r.library = bothRenditions.Compact
		prefetcher := &fakePrefetcher{rig: r}
		r.cfg.Prefetch = prefetcher
		r.mustReceive(r.join(), track.File{Kind: track.Page})

		prefetcher.hint(track.File{Kind: track.BaseKey})
		if fetched := r.settle(); len(fetched) != 0 {
			t.Errorf("used before the repack: %v; the edge prefetched %v", usedBeforeRepack, fetched)
		}
	}
}

func TestViewersOfBothRenditionsMakeOneCrowd(t *testing.T) {
	r := newRig(t, Config{}, bothRenditions)
	standard := r.video
	const cell = 42

	var viewers []*Session
	for i := range wire.MinCrowd {
		r.video = standard.Rendition(uint8(i % 2 * manifest.CompactVersion))
		s := r.join()
		s.Receive(0, &wire.Report{Gaze: cell})
		viewers = append(viewers, s)
	}

	for _, s := range viewers {
		s.Receive(0, &wire.CrowdQuery{})
		counts := s.Next(0, true).(*wire.Crowd).Counts
		if len(counts) == 0 || counts[cell] != wire.MinCrowd {
			t.Errorf("viewer %d was told %v", s.Viewer(), counts)
		}
	}
}

func TestALabEdgeStillChecksSummaries(t *testing.T) {
	r := newCompactRig(t, Config{SizesOnly: true})
	s := r.join()
	r.mustReceive(s, track.File{Kind: track.Page})

	s.Receive(0, requestFor(track.File{Kind: track.Summary}))
	if err := r.Fetched(0, r.started()[0], nil); err == nil {
		t.Error("a summary with no bytes was accepted")
	}
	r.onlyFailure(s)
	r.mustReceive(s, track.File{Kind: track.Summary})
}
