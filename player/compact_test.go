package player_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/manifest/manifesttest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// scene is the content of a compact rendition. Each quality has twice the bytes and a third of the error of the last.
type scene struct {
	keyLife  int // of the tiles' keys and the base's; 0 for none
	skyTiles int // the first tiles, in which the base is better than any tile
}

// content returns a file that starts with its own name, so that no two are alike.
func (s scene) content(f track.File) ([]byte, float32) {
	size := 2000
	switch {
	case f.Kind == track.TileKey:
		size = 8000 << f.Quality
	case f.Kind == track.Tile && s.keyLife > 0:
		size = 300 << f.Quality
	case f.Kind == track.Tile:
		size = 8000 << f.Quality
	}
	name, _ := binary.Append(nil, binary.LittleEndian, f)

	mse := float32(27)
	for range f.Quality {
		mse /= 3
	}
	if int(f.Tile) < s.skyTiles {
		mse += 200
	}
	return append(name, filler[:size]...), mse
}

// newCompactRig plays a 2048×1024 video that has both renditions.
func newCompactRig(t failer, m *manifest.Manifest, s scene) *rig {
	m.Tile.Width, m.Tile.CodedWidth = 2048/m.Grid.Cols, 2048/m.Grid.Cols+16
	m.Base.Width, m.Base.CodedWidth = 512, 528
	r := newRig(t, m, func(c *player.Config) { c.Compact = true })

	r.standard = r.files
	r.offered = manifesttest.AddCompact(m, manifesttest.CompactSpec{
		KeyLife: func(track.File) int { return s.keyLife },
		Content: s.content,
		BaseMSE: 150,
	})
	data, _ := json.Marshal(m)
	r.standard[track.File{Kind: track.Manifest}] = data
	r.offered[track.File{Kind: track.Manifest}] = data
	return r
}

// requested returns every file of a kind that the player has asked for, as often as it has.
func (r *rig) requested(kind track.Kind) (files []track.File) {
	for _, request := range sentOf[*wire.Request](r) {
		for i := range request.Files() {
			if request.Kind == kind {
				files = append(files, request.File(i))
			}
		}
	}
	return files
}

// wantRightKeys requires every file that the player gives out for the present segment to come with its own key.
func (r *rig) wantRightKeys(keyLife int) {
	r.t.Helper()
	if r.Manifest() == nil || !r.Manifest().IsCompact() || keyLife == 0 {
		return
	}
	segment := player.SpanAt(r.m, r.Frame()).Segment
	firstSegment := uint32(segment - segment%keyLife)

	check := func(file *player.File, key track.File) {
		if file == nil {
			return
		}
		key.Segment, key.Quality = firstSegment, file.Quality
		if file.Key == nil || !bytes.Equal(file.Key.Data, r.offered[key]) {
			r.t.Fatalf("at %v a file of segment %d lacks the %v", r.now, segment, key)
		}
	}
	check(r.File(track.Base, segment, 0), track.File{Kind: track.BaseKey})
	for tile := range r.m.Grid.Tiles() {
		check(r.File(track.Tile, segment, tile), track.File{Kind: track.TileKey, Tile: uint16(tile)})
	}
}

// centre returns the held file of a tile in the middle of the view.
func (r *rig) centre() *player.File {
	return r.File(track.Tile, player.SpanAt(r.m, r.Frame()).Segment, r.m.Grid.TileAt(r.view.Yaw+5, 5))
}

func TestAKeyIsFetchedOnceForAllItsSegments(t *testing.T) {
	r := newCompactRig(t, seconds(30), scene{keyLife: 10})
	for range 290 {
		r.run(100 * ms)
		r.wantRightKeys(10)
	}

	keys := slices.Concat(r.requested(track.TileKey), r.requested(track.BaseKey))
	for i, key := range keys {
		if slices.Contains(keys[:i], key) {
			t.Errorf("the %v was fetched twice", key)
		}
	}
	if len(r.requested(track.BaseKey)) != 3 || len(r.requested(track.Page)) != 0 || r.centre().Quality != 2 {
		t.Errorf("fetched the keys %v and the pages %v", keys, r.requested(track.Page))
	}
}

func TestTheMiddleOfTheViewGetsMoreThanItsEdgesAndTheSkyGetsNothing(t *testing.T) {
	r := newCompactRig(t, seconds(30), scene{skyTiles: 8})
	r.view.Height = 100
	r.run(5*second + 500*ms)

	sliver := r.File(track.Tile, 5, r.m.Grid.TileAt(5, -48))
	if r.centre().Quality != 2 || sliver == nil || sliver.Quality == 2 {
		t.Errorf("qualities %v", r.inView())
	}
	sky := r.m.Grid.TileAt(5, 48)
	if r.File(track.Tile, 5, sky) != nil || !r.BaseSuffices(5, sky) || r.BaseSuffices(5, r.m.Grid.TileAt(5, 5)) {
		t.Errorf("qualities %v; the base suffices in the sky: %v", r.inView(), r.BaseSuffices(5, sky))
	}

	r.Pause(r.now)
	r.run(2 * second)
	if got := r.File(track.Tile, 5, r.m.Grid.TileAt(5, -48)); got.Quality != 2 {
		t.Errorf("a paused picture keeps quality %d at its edge", got.Quality)
	}
}

func TestASmallerScreenTakesFewerBytes(t *testing.T) {
	bytesAt := func(width int) int64 {
		r := newCompactRig(t, seconds(30), scene{})
		r.SetScreen(width)
		r.run(10 * second)
		if width == 128 && (len(r.requested(track.Tile)) > 0 || !r.BaseSuffices(9, r.m.Grid.TileAt(5, 5))) {
			t.Errorf("a screen that is coarser than the base fetched %v", r.requested(track.Tile))
		}
		return r.Stats().Bytes
	}
	tiny, small := bytesAt(128), bytesAt(220)
	usual, large := bytesAt(640), bytesAt(4000)
	if 3*tiny > usual || small <= tiny || small >= usual || large != usual {
		t.Errorf("screens of 128, 220, 640 and 4000 pixels took %d, %d, %d and %d bytes", tiny, small, usual, large)
	}
}

func TestNoMoreTilesAreFetchedThanCanBeDrawn(t *testing.T) {
	for _, quality := range []int{player.Auto, 1} {
		for _, limit := range []int{0, 3} {
			r := newCompactRig(t, seconds(10), scene{})
			r.SetTileLimit(limit)
			r.SetQuality(quality)
			r.run(11 * second)
			fetched := map[track.File]bool{}
			for _, file := range r.requested(track.Tile) {
				file.Quality = 0
				fetched[file] = true
			}
			if len(fetched) != 10*limit {
				t.Errorf("with a limit of %d, ten segments took %d tiles", limit, len(fetched))
			}
		}
	}
}

// The eight tiles' best keys take 2 Mbit, which is two seconds of this link.
func TestOnATightLinkKeysComeAheadOfTheirSegment(t *testing.T) {
	r := newCompactRig(t, seconds(40), scene{keyLife: 10})
	r.rate = 1e6
	r.run(29*second + 900*ms)
	before := r.centre().Quality
	r.run(400 * ms)
	if got := r.centre(); before != 2 || got == nil || got.Quality != 2 || slices.Min(r.inView()) < 0 {
		t.Errorf("the middle had quality %d; after the keys changed the tiles have %v", before, r.inView())
	}
}

func TestAFailingKeyCostsItsTileAMomentAtMost(t *testing.T) {
	fail := func(code wire.Code) func(c *wire.Chunk) wire.Message {
		return func(c *wire.Chunk) wire.Message { return &wire.Failure{ID: c.ID, Tile: c.Tile, Code: code} }
	}
	faults := map[string]func(c *wire.Chunk) wire.Message{
		"missing":     fail(wire.NotFound),
		"unavailable": fail(wire.Unavailable),
		"damaged":     func(c *wire.Chunk) wire.Message { c.Data = bytes.Repeat([]byte{1}, len(c.Data)); return c },
	}
	cases := map[string]struct {
		struck       func(f track.File) bool
		staysCompact bool
	}{
		"the best tile keys": {func(f track.File) bool { return f.Kind == track.TileKey && f.Quality == 2 }, true},
		"all tile keys":      {func(f track.File) bool { return f.Kind == track.TileKey }, false},
		"the base's keys":    {func(f track.File) bool { return f.Kind == track.BaseKey }, false},
		"the summaries":      {func(f track.File) bool { return f.Kind == track.Summary }, false},
	}
	for faultName, fault := range faults {
		for name, c := range cases {
			r := newCompactRig(t, seconds(30), scene{keyLife: 10})
			r.source = wire.Fetched
			r.tamper = func(f track.File, chunk *wire.Chunk) wire.Message {
				if c.struck(f) {
					return fault(chunk)
				}
				return chunk
			}
			r.run(2 * second)
			for range 200 {
				r.run(100 * ms)
				r.wantRightKeys(10)
				if r.State() != player.Playing || r.centre() == nil || r.Manifest().IsCompact() != c.staysCompact {
					t.Fatalf(
						"%s %s: at %v the player is %v with tiles %v",
						name,
						faultName,
						r.now,
						r.State(),
						r.inView(),
					)
				}
			}
		}
	}
}

// The buffer is worth more than the tiles, and the standard rendition would be out of reach too.
func TestAnOriginThatIsDownDoesNotChangeTheRendition(t *testing.T) {
	r := newCompactRig(t, seconds(30), scene{keyLife: 10})
	r.tamper = func(f track.File, c *wire.Chunk) wire.Message {
		if f.Kind == track.TileKey {
			return &wire.Failure{ID: c.ID, Tile: c.Tile, Code: wire.Unavailable}
		}
		return c
	}
	r.run(6 * second)
	r.tamper = nil
	r.run(6 * second)
	if !r.Manifest().IsCompact() || r.Stats().Stalls != 0 || r.centre() == nil {
		t.Errorf("compact: %v; tiles %v; %+v", r.Manifest().IsCompact(), r.inView(), r.Stats())
	}
}

func TestAReconstructedTileNeedsNoKey(t *testing.T) {
	r := newCompactRig(t, seconds(30), scene{keyLife: 10})
	r.withhold = func(f track.File) bool { return f.Kind == track.TileKey }
	r.tamper = func(f track.File, c *wire.Chunk) wire.Message {
		if f.Kind == track.Tile {
			c.Source = wire.Reconstructed
		}
		return c
	}
	r.run(500 * ms)
	if got := r.centre(); got == nil || got.Key != nil {
		t.Errorf("the middle has %+v", got)
	}
}

// Whatever the viewer and the link do, the player asks only for files that exist, gives each out with its own key, and
// recovers.
func TestAnyViewingOfACompactRendition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := manifesttest.Manifest(rapid.IntRange(1, 700).Draw(t, "frames"))
		m.Grid.Rows, m.Grid.Cols = 2, 3
		keyLife := rapid.IntRange(0, 12).Draw(t, "key life")
		r := newCompactRig(t, m, scene{keyLife: keyLife})
		t.Repeat(map[string]func(*rapid.T){
			"run":     func(t *rapid.T) { r.run(time.Duration(rapid.IntRange(1, 200).Draw(t, "steps")) * step) },
			"turn":    func(t *rapid.T) { r.view.Yaw = rapid.Float64Range(-180, 180).Draw(t, "yaw") },
			"seek":    func(t *rapid.T) { r.Seek(r.now, time.Duration(rapid.IntRange(0, 25000).Draw(t, "to"))*ms) },
			"rate":    func(t *rapid.T) { r.rate = rapid.SampledFrom([]float64{0, 3e5, 5e7}).Draw(t, "rate") },
			"loop":    func(t *rapid.T) { r.SetLoop(rapid.Bool().Draw(t, "loop")) },
			"quality": func(t *rapid.T) { r.SetQuality(rapid.IntRange(player.Auto, 2).Draw(t, "quality")) },
			"pause":   func(*rapid.T) { r.Pause(r.now) },
			"play":    func(*rapid.T) { r.Play(r.now) },
			"drop":    func(*rapid.T) { r.Connected(r.now) },
			"":        func(*rapid.T) { r.wantRightKeys(keyLife) },
		})
		r.rate = 5e7
		r.Pause(r.now)
		r.run(3 * second)
		r.wantRightKeys(keyLife)
		if slices.Min(r.inView()) < 0 || r.State() == player.Loading || len(r.queue) > 0 {
			t.Fatalf("%v with tiles %v and %d files outstanding", r.State(), r.inView(), len(r.queue))
		}
	})
}
