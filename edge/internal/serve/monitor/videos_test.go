package monitor

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// film has 4x8 tiles at three qualities, and a last segment of half a second.
func film(segments int) *core.Video {
	return &core.Video{ID: "film", Manifest: &manifest.Manifest{
		Rate: manifest.Rate{Num: 30, Den: 1}, Frames: 30*segments - 15, SegmentFrames: 30,
		Grid: sphere.Grid{Rows: 4, Cols: 8}, Qualities: make([]manifest.Quality, 3),
	}}
}

// filled returns an engine whose cache holds every tile of a film.
func filled(tb testing.TB, segments int) *policy.Engine {
	e, err := policy.Start(policy.Config{CachePolicy: "fifo"})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = e.Close() })
	e.Describe(cache.VideoOf(1, "film", film(segments).Manifest))
	for segment := range segments {
		for quality := range 3 {
			r := cache.Request{Viewer: 1}
			for tile := range 32 {
				file := track.File{
					Kind: track.Tile, Segment: uint32(segment), Quality: uint8(quality), Tile: uint16(tile),
				}
				r.Files = append(r.Files, cache.File{Size: 10, Key: cache.KeyOf(1, file)})
			}
			e.Lookup(&r, nil)
		}
		// A scan waits for the policy, which would otherwise fall behind and skip requests.
		if segment%500 == 499 || segment == segments-1 {
			_ = e.Residents(tb.Context(), func(cache.Key, uint32) {})
		}
	}
	return e
}

func TestACensusCountsEachFileOnceAcrossItsParts(t *testing.T) {
	const segments = 400 // more than two parts
	e, seen := filled(t, segments), map[cache.Key]int{}
	taken := takeSnapshot(e, takeSnapshot(e, nil))
	for _, k := range taken.videos[1].keys {
		seen[k]++
	}
	if taken.err != nil || len(seen) != segments*96 || taken.videos[1].bytes != segments*96*10 {
		t.Errorf("%d files, %d bytes, %v", len(seen), taken.videos[1].bytes, taken.err)
	}
	var c snapshotter
	taken.expires = time.Now().Add(time.Hour)
	c.latest.Store(taken)
	_ = e.Close()
	if videos, err := c.get(e); err != nil || videos[1] != taken.videos[1] {
		t.Errorf("a fresh snapshot was not shared: %v", err)
	}
	taken.expires = time.Now().Add(-time.Hour)
	c.releaseIfUnused()
	if c.latest.Load() != nil {
		t.Error("a snapshot that nobody reads was kept")
	}
	if _, err := c.get(e); err == nil {
		t.Error("a closed engine gave a snapshot")
	}
}

func TestAMapCoversAVideoOfAnyLengthInFewColumns(t *testing.T) {
	for _, segments := range []int{1, MaxColumns, MaxColumns + 1, 7201, manifest.MaxSegments} {
		last := uint32(segments - 1)
		keys := []cache.Key{
			cache.KeyOf(1, track.File{Kind: track.Tile, Segment: last, Quality: 2, Tile: 31}),
			cache.KeyOf(1, track.File{Kind: track.Base}),
			cache.KeyOf(1, track.File{Kind: track.Audio}), cache.KeyOf(1, track.File{Kind: track.Page}),
			cache.KeyOf(1, track.File{Kind: track.TileKey, Segment: last, Quality: 2, Tile: 31}),
			cache.KeyOf(1, track.File{Kind: track.BaseKey}),
			cache.KeyOf(2, track.File{Kind: track.Tile, Segment: last, Quality: 3}), // of a longer ladder
		}
		m := buildMap(film(segments), keys, []int{segments - 1}, 1<<30)
		covered, end := 0, m.Columns[len(m.Columns)-1]
		for _, c := range m.Columns {
			covered += c.Segments
		}
		text, _ := json.Marshal(m)
		if len(m.Columns) > MaxColumns || covered != segments || end.End != float64(segments)-0.5 ||
			m.Span != end.Span ||
			len(text) > 16<<10 {
			t.Errorf("%d segments: %d columns cover %d, up to %v s, in %d bytes",
				segments, len(m.Columns), covered, end.End, len(text))
		}
		if end.Viewers != 1 || !slices.Equal(end.Tiles, []int{0, 0, 1}) || m.Tiles[2][31] != 1 ||
			m.Columns[0].Base != 1 {
			t.Errorf("%d segments: the last column is %+v", segments, end)
		}
	}
}

// BenchmarkAMillionTiles times what a dashboard costs each second, none of which holds up a lookup.
func BenchmarkAMillionTiles(b *testing.B) {
	const segments = 10417
	e := filled(b, segments)
	first := takeSnapshot(e, nil)
	keys := first.videos[1].keys
	if len(keys) < 1e6 {
		b.Fatalf("only %d tiles are cached", len(keys))
	}
	b.Run("census", func(b *testing.B) {
		for b.Loop() {
			takeSnapshot(e, first)
		}
	})
	b.Run("map", func(b *testing.B) {
		for b.Loop() {
			buildMap(film(segments), keys, nil, WholeVideo)
		}
	})
}
