package reconplan

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

type cache struct {
	m     *manifest.Manifest
	page  *manifest.Page
	files []track.File
}

func (c *cache) Has(f track.File) bool   { return slices.Contains(c.files, f) }
func (c *cache) Page(int) *manifest.Page { return c.page }

// newCache indexes 8 segments of 4×8 tiles of 240×240, whose top quality has so many bytes.
func newCache(bytes uint32, files ...track.File) *cache {
	m := testenv.NewVideo(testenv.VideoSpec{
		Grid:         sphere.Grid{Rows: 4, Cols: 8},
		Segments:     8,
		PageSegments: 8,
		Qualities:    3,
		TileBytes:    1,
	}).Manifest
	m.Tile.Width = 240
	m.Tile.Height = 240
	m.Tile.CodedWidth = 256
	m.Tile.CodedHeight = 256
	c := &cache{m, m.NewPage(0), files}
	for i := range 8 * 32 * 3 {
		f := tile(i/96, i%32, i/32%3)
		*c.page.Entry(f) = manifest.Entry{Size: bytes >> (2 - f.Quality), MSE: 12 / float32(int(1)<<f.Quality)}
		c.page.BaseMSE(i / 96)[i%32] = 80
	}
	return c
}

func tile(segment, number, quality int) track.File {
	return track.File{Segment: uint32(segment), Tile: uint16(number), Quality: uint8(quality)}
}

var base, target = track.File{Kind: track.Base, Segment: 4}, tile(4, 8, 1)

func TestInputs(t *testing.T) {
	type files = []track.File
	for name, c := range map[string]struct {
		method       Method
		cached, want files
	}{
		"the highest quality": {Transcode, files{tile(4, 8, 0), tile(4, 8, 2)}, files{tile(4, 8, 2)}},
		"never the target":    {Transcode, files{target, tile(3, 8, 2)}, nil},
		"the nearest on each side": {
			Guided,
			files{base, tile(1, 8, 2), tile(2, 8, 0), tile(2, 8, 1), tile(7, 8, 0)},
			files{base, tile(2, 8, 1), tile(7, 8, 0)},
		},
		"nothing out of reach": {Guided, files{base, tile(0, 8, 2), tile(4, 1, 1)}, nil},
		"not without the base": {Guided, files{tile(3, 8, 1)}, nil},
		"no neighbour that is worse": {
			Guided,
			files{base, tile(3, 8, 1), tile(4, 15, 1), tile(4, 9, 0)},
			files{base, tile(3, 8, 1), tile(4, 15, 1)},
		},
		"corners and the wrap": {
			Masked,
			files{tile(4, 7, 0), tile(4, 16, 2), tile(4, 10, 1), tile(3, 9, 1)},
			files{tile(4, 16, 2), tile(4, 7, 0)},
		},
	} {
		var p Plan
		held := newCache(9000, c.cached...)
		ok := p.Make(c.method, held.m, target, held)
		if ok != (c.want != nil) || ok && !slices.Equal(p.Inputs, c.want) {
			t.Errorf("%s: %v, %v", name, ok, p.Inputs)
		}
		held.page = nil
		if p.Make(c.method, held.m, target, held) {
			t.Errorf("%s: a plan without the index", name)
		}
	}
	if got := Neighbours(sphere.Grid{Rows: 4, Cols: 8}, 0); got != (Around{7, 1, 4, 8, 3, 5, 15, 9}) {
		t.Errorf("around a tile at the pole and the wrap: %v", got)
	}
}

func TestPredictions(t *testing.T) {
	gain := func(method Method, c *cache) float64 {
		var p Plan
		if !p.Make(method, c.m, target, c) {
			t.Fatal("no plan")
		}
		return 10 * math.Log10(80/p.MSE)
	}
	both := []track.File{base, tile(3, 8, 1), tile(5, 8, 1)}
	moving := newCache(120_000, both...)
	moving.page.BaseMSE(3)[8], moving.page.BaseMSE(5)[8] = 60, 110
	still := gain(Guided, newCache(9000, both...))
	oneSide := gain(Guided, newCache(9000, both[:2]...))
	busy := gain(Guided, moving)
	if still < 5 || oneSide >= still || busy > 2 {
		t.Errorf("guided gains %.1f dB when still, %.1f from one side, and %.1f when moving", still, oneSide, busy)
	}
	if masked := gain(Masked, newCache(9000, tile(4, 9, 2))); masked > -3 {
		t.Errorf("masked gains %.1f dB on the base", masked)
	}
	lower := gain(Transcode, newCache(9000, tile(4, 8, 0)))
	higher := gain(Transcode, newCache(9000, tile(4, 8, 2)))
	if lower != 10*math.Log10(80.0/12) ||
		higher >= 10*math.Log10(80.0/6) {
		t.Errorf("transcode gains %.1f dB from below and %.1f from above", lower, higher)
	}
}

func TestAnyIndexGivesAUsablePlanWithoutAllocating(t *testing.T) {
	c := newCache(0)
	p := Plan{Inputs: make([]track.File, 0, MaxInputs)}
	errors := rapid.OneOf(rapid.Float32(), rapid.SampledFrom([]float32{0, float32(math.NaN()), float32(math.Inf(1))}))
	rapid.Check(t, func(t *rapid.T) {
		c.files = []track.File{base}
		for range 40 {
			f := tile(
				rapid.IntRange(3, 5).Draw(t, "segment"),
				rapid.SampledFrom([]int{0, 1, 7, 8, 9, 15, 16}).Draw(t, "tile"),
				rapid.IntRange(0, 2).Draw(t, "quality"),
			)
			*c.page.Entry(f) = manifest.Entry{
				Size: rapid.Uint32Range(1, manifest.MaxFileBytes).Draw(t, "size"),
				MSE:  errors.Draw(t, "mse"),
			}
			c.page.BaseMSE(int(f.Segment))[f.Tile], c.files = errors.Draw(t, "base"), append(c.files, f)
		}
		for _, method := range Methods {
			var ok bool
			if n := testing.AllocsPerRun(1, func() { ok = p.Make(method, c.m, target, c) }); n > 0 {
				t.Fatalf("%s allocates %v times", method, n)
			}
			if ok && (!(p.MSE > 0 && p.MSE < 1e6) || p.Size == 0 || p.Work <= 0) {
				t.Fatalf("%+v", p)
			}
		}
	})
}

func TestQuantiserIsGuessedForOlderManifests(t *testing.T) {
	m := &manifest.Manifest{
		Qualities: []manifest.Quality{{Bitrate: 1000}, {Bitrate: 2000, Quantiser: 31}, {Bitrate: 4000}},
	}
	if got := [...]int{Quantiser(m, 0), Quantiser(m, 1), Quantiser(m, 2)}; got != [...]int{35, 31, 23} {
		t.Error(got)
	}
}
