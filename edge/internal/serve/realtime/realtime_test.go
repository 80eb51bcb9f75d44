package realtime

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

func TestADownloadMissesAndThenHits(t *testing.T) {
	r := newRig(t)
	files := []track.File{tile(3), {Kind: track.Base, Segment: 1}, {Kind: track.Audio, Segment: 3}}
	for _, file := range files {
		first := r.mustDownload(file)
		second := r.mustDownload(file)
		if first != wire.Fetched || second != wire.Hit || r.originReads(file) != 1 {
			t.Errorf("%s came as %v and then %v, in %d reads of the origin", file, first, second, r.originReads(file))
		}
	}
	if got := r.Counters(); got.Misses != 3 || got.Hits != 3 || got.Sessions != 0 {
		t.Errorf("the counters are %+v", got)
	}
}

func TestASecondViewerHitsWhatTheFirstMissed(t *testing.T) {
	r := newRig(t)
	for _, want := range []wire.Source{wire.Fetched, wire.Hit} {
		v := r.join()
		v.Receive(&wire.Request{ID: 9, Kind: track.Tile, Tiles: []uint16{5}})
		chunk := receive[*wire.Chunk](v)
		if chunk.ID != 9 || chunk.Source != want || !bytes.Equal(chunk.Data, r.library.Files[tile(5)]) {
			t.Errorf("request %d got %d bytes as %v, want the tile as %v",
				chunk.ID, len(chunk.Data), chunk.Source, want)
		}
		v.Close()
	}
	if got := r.Counters(); got.Sessions != 2 || got.Viewers != 0 || r.originReads(tile(5)) != 1 {
		t.Errorf("after %d reads of the origin, the counters are %+v", r.originReads(tile(5)), got)
	}
}

func TestConcurrentMissesShareOneReadOfTheOrigin(t *testing.T) {
	const downloads = 20
	r := newRig(t)
	r.mustDownload(tile(0)) // brings the index page
	release := r.origin.hold()

	results := make(chan *wire.Chunk, downloads)
	for range downloads {
		go func() {
			whole, _ := r.Download(r.ctx, r.video, tile(1))
			results <- whole
		}()
	}
	r.waitUntil("all have joined one fetch", func() bool { return r.Counters().SharedMisses == downloads-1 })
	release()

	for range downloads {
		whole := <-results
		if whole == nil || !bytes.Equal(whole.Data, r.library.Files[tile(1)]) {
			t.Fatal("a download did not get the tile")
		}
	}
	if reads := r.originReads(tile(1)); reads != 1 {
		t.Errorf("the origin was read %d times", reads)
	}
}

func TestABadFileFailsAndIsNotCached(t *testing.T) {
	for name, spoil := range map[string]func(path string, data []byte) error{
		"missing": func(path string, _ []byte) error { return os.Remove(path) },
		"short":   func(path string, data []byte) error { return os.WriteFile(path, data[1:], 0o644) },
		"altered": func(path string, data []byte) error {
			altered := slices.Clone(data)
			altered[len(altered)/2] ^= 1
			return os.WriteFile(path, altered, 0o644)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			file := tile(2)
			if err := spoil(r.pathOnDisk(file), r.library.Files[file]); err != nil {
				t.Fatal(err)
			}

			_, refusal := r.Download(r.ctx, r.video, file)
			if refusal == nil || refusal.Code != wire.Unavailable || r.Holds(r.video, file) {
				t.Fatalf("the download gave %+v; the file is cached: %v", refusal, r.Holds(r.video, file))
			}

			v := r.join()
			defer v.Close()
			v.Receive(&wire.Request{Kind: track.Tile, Tiles: []uint16{file.Tile}})
			if failure := receive[*wire.Failure](v); failure.Tile != file.Tile || failure.Code != wire.Unavailable {
				t.Errorf("the viewer got %+v", failure)
			}
			if failures := r.Counters().OriginFailures; failures != 2 {
				t.Errorf("%d failures were counted", failures)
			}

			r.writeFile(r.pathOnDisk(file), r.library.Files[file])
			if source := r.mustDownload(file); source != wire.Fetched {
				t.Errorf("the mended file came as %v", source)
			}
		})
	}
}

func TestAFileOfAReplacedRevisionIsNotFound(t *testing.T) {
	r := newRig(t)
	r.mustDownload(tile(0))
	testenv.WriteVideo(t, r.dir, testenv.VideoSpec{Seed: 1})
	if err := os.RemoveAll(r.pathOnDisk(tile(1))); err != nil {
		t.Fatal(err)
	}

	_, refusal := r.Download(r.ctx, r.video, tile(1))
	if refusal == nil || refusal.Code != wire.NotFound || !strings.Contains(refusal.Text, "packed again") {
		t.Errorf("the download gave %+v", refusal)
	}
}

func TestAnUnknownOrDamagedVideoIsRefusedWithTheReason(t *testing.T) {
	r := newRig(t)
	testenv.WriteVideo(t, r.dir, testenv.VideoSpec{ID: "broken"})
	r.writeFile(filepath.Join(r.dir, "broken", manifest.FileName), []byte("{"))

	for id, want := range map[string]wire.Goodbye{
		"nope":   {Code: wire.NotFound, Text: `no video with the ID "nope"`},
		"broken": {Code: wire.Unavailable, Text: "may need packing again"},
	} {
		_, refusal := r.Open(r.ctx, greetingFor(id), func() {})
		if refusal == nil || refusal.Code != want.Code || !strings.Contains(refusal.Text, want.Text) {
			t.Errorf("%s gave %+v, want %+v", id, refusal, want)
		}
	}
}

func TestOnlyCachedFilesAreLent(t *testing.T) {
	r := newRig(t)
	r.mustDownload(tile(0))
	pathOf := r.library.Manifest.Path

	data, ok := r.Lend(r.library.ID, pathOf(tile(0)))
	if !ok || !bytes.Equal(data, r.library.Files[tile(0)]) {
		t.Errorf("a cached tile gave %d bytes, %v", len(data), ok)
	}
	for _, request := range [][2]string{
		{r.library.ID, pathOf(tile(1))},
		{r.library.ID, "notes.txt"},
		{"other", pathOf(tile(0))},
	} {
		if _, ok := r.Lend(request[0], request[1]); ok {
			t.Errorf("%v was lent", request)
		}
	}

	got := r.Counters()
	if got.Lent != 1 || got.LentBytes != uint64(len(data)) || r.originReads(tile(1)) != 0 {
		t.Errorf("lending caused %d reads of the origin; the counters are %+v", r.originReads(tile(1)), got)
	}
}

func TestWarmingCachesAFileAndCountsAsAPrefetch(t *testing.T) {
	r := newRig(t)
	if r.Holds(r.video, tile(4)) {
		t.Fatal("a new edge holds a tile")
	}
	if _, refusal := r.WarmCache(r.ctx, r.video, tile(4)); refusal != nil {
		t.Fatal(refusal.Text)
	}

	got := r.Counters()
	if !r.Holds(r.video, tile(4)) || got.Prefetches == 0 || got.Hits+got.Misses != 0 {
		t.Errorf("the tile is cached: %v; the counters are %+v", r.Holds(r.video, tile(4)), got)
	}
}

func TestReportsMoveTheViewerAndAreClampedInTheScore(t *testing.T) {
	// scoreOf returns the QoE of an edge that has had one report.
	scoreOf := func(report wire.Report) float64 {
		r := newRig(t)
		v := r.join()
		defer v.Close()
		v.Receive(&report)

		audience := r.Audiences()
		for _, video := range audience {
			if !slices.Equal(video.Segments, []int{int(report.Segment) + 1}) {
				t.Errorf("after %+v the viewers are at %v", report, video.Segments)
			}
		}
		if len(audience) != 1 {
			t.Errorf("the audience is %v", audience)
		}
		return r.Counters().QoE
	}

	smooth := scoreOf(wire.Report{Segment: 1, Bitrate: 1 << 30})
	worst := scoreOf(wire.Report{Segment: 2, Bitrate: 1 << 30, Stalled: maxScoredStall})
	absurd := scoreOf(wire.Report{Segment: 2, Bitrate: 1 << 31, Stalled: time.Hour})
	if worst >= smooth || absurd != worst {
		t.Errorf("the scores are %v with no stall, %v at the limits and %v beyond them", smooth, worst, absurd)
	}
}

func TestAnAbandonedDownloadStillFillsTheCache(t *testing.T) {
	r := newRig(t)
	r.mustDownload(tile(0))
	release := r.origin.hold()

	ctx, abandon := context.WithCancel(r.ctx)
	defer abandon()
	refusals := make(chan *wire.Goodbye, 1)
	go func() {
		_, refusal := r.Download(ctx, r.video, tile(1))
		refusals <- refusal
	}()
	r.waitUntil("the fetch has begun", func() bool { return r.originReads(tile(1)) == 1 })
	abandon()
	if refusal := <-refusals; refusal != Unreachable {
		t.Errorf("the download gave %+v", refusal)
	}

	release()
	r.waitUntil("the tile is cached", func() bool { return r.Holds(r.video, tile(1)) })
}

func TestCloseEndsTheFetchesAndLeavesNoGoroutine(t *testing.T) {
	before := goleak.IgnoreCurrent()
	t.Cleanup(func() { goleak.VerifyNone(t, before) }) // runs last, after the rig has closed every part

	r := newRig(t)
	r.mustDownload(tile(0))
	r.origin.hold() // and never release: only Close can end these reads

	v := r.join()
	defer v.Close()
	v.Receive(&wire.Request{ID: 1, Kind: track.Tile, Tiles: []uint16{1, 2, 3}})
	r.waitUntil("three fetches have begun", func() bool { return r.origin.readsInFlight() == 3 })

	r.Close()
	if reads := r.origin.readsInFlight(); reads != 0 {
		t.Errorf("Close returned with %d reads in flight", reads)
	}

	v.Receive(&wire.Request{ID: 2, Kind: track.Base})
	r.Close() // would wait for a fetch, had one been started
	if reads := r.originReads(track.File{Kind: track.Base}); reads != 0 {
		t.Errorf("a closed edge read the origin %d times", reads)
	}
}
