package reconplan

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// compactCache holds some files of a compact rendition that has 8 segments, on 2 index pages. The base and the tiles
// with an even number have keys, which begin at segments 0, 3 and 6.
type compactCache struct {
	m     *manifest.Manifest
	pages []*manifest.Page
	files []track.File
}

func (c *compactCache) Has(f track.File) bool           { return slices.Contains(c.files, f) }
func (c *compactCache) Page(segment int) *manifest.Page { return c.pages[c.m.PageOf(segment)] }

func newCompactCache(t *testing.T) *compactCache {
	video := testenv.NewVideo(testenv.VideoSpec{
		Grid:         sphere.Grid{Rows: 4, Cols: 8},
		Segments:     8,
		PageSegments: 4,
		Qualities:    3,
		Compact:      true,
	}).Compact

	c := &compactCache{m: video.Manifest}
	for number := range c.m.Pages {
		page, err := c.m.ParsePage(number, video.Files[track.File{Kind: track.Page, Segment: uint32(number)}])
		if err != nil {
			t.Fatal(err)
		}
		c.pages = append(c.pages, page)
	}
	return c
}

func tileKey(firstSegment, number, quality int) track.File {
	key := tile(firstSegment, number, quality)
	key.Kind = track.TileKey
	return key
}

var baseKey = track.File{Kind: track.BaseKey, Segment: 3}

func TestAKeyedInputComesWithItsKey(t *testing.T) {
	type files = []track.File
	held := newCompactCache(t)
	for name, c := range map[string]struct {
		method       Method
		cached, want files
	}{
		"not without its key":     {Transcode, files{tile(4, 8, 2)}, nil},
		"not with another key":    {Transcode, files{tile(4, 8, 2), tileKey(0, 8, 2), tileKey(3, 8, 1)}, nil},
		"not from the key itself": {Transcode, files{tileKey(3, 8, 2)}, nil},
		"the best that has its key": {
			Transcode,
			files{tile(4, 8, 2), tile(4, 8, 0), tileKey(3, 8, 0)},
			files{tile(4, 8, 0), tileKey(3, 8, 0)},
		},
		"not without the base's key": {Guided, files{base, tile(3, 8, 1), tileKey(3, 8, 1)}, nil},
		"not from side tiles alone":  {Guided, files{base, baseKey, tile(4, 9, 1)}, nil},
		"a shared key once, and no side tile": {
			Guided,
			files{base, baseKey, tile(3, 8, 1), tile(5, 8, 1), tileKey(3, 8, 1), tile(4, 9, 1)},
			files{base, tile(3, 8, 1), tile(5, 8, 1), baseKey, tileKey(3, 8, 1)},
		},
		"a further anchor that has its key": {
			Guided,
			files{base, baseKey, tile(3, 8, 1), tile(2, 8, 1), tileKey(0, 8, 1)},
			files{base, tile(2, 8, 1), baseKey, tileKey(0, 8, 1)},
		},
		"keyed and self-contained neighbours": {
			Masked,
			files{tile(4, 0, 0), tile(4, 16, 0), tileKey(3, 16, 0), tile(4, 9, 0)},
			files{tile(4, 9, 0), tile(4, 16, 0), tileKey(3, 16, 0)},
		},
	} {
		var p Plan
		held.files = c.cached
		ok := p.Make(c.method, held.m, target, held)
		if ok != (c.want != nil) || !slices.Equal(p.Inputs, c.want) {
			t.Errorf("%s: %v, %v", name, ok, p.Inputs)
		}
	}
}

func TestAnAnchorNeedsItsOwnIndexPage(t *testing.T) {
	held := newCompactCache(t)
	held.files = []track.File{base, baseKey, tile(3, 8, 1), tileKey(3, 8, 1)}
	held.pages[0] = nil
	var p Plan
	if p.Make(Guided, held.m, target, held) {
		t.Errorf("the plan takes %v, though it cannot know which key the anchor needs", p.Inputs)
	}
}

func TestAKeyIsNeverReconstructed(t *testing.T) {
	held := newCompactCache(t)
	held.files = []track.File{tileKey(3, 8, 2), tile(3, 8, 2), tile(3, 9, 1), {Kind: track.Base, Segment: 3}, baseKey}
	var p Plan
	for _, method := range Methods {
		if p.Make(method, held.m, tileKey(3, 8, 1), held) {
			t.Errorf("%s makes a key from %v", method, p.Inputs)
		}
	}
}

func TestOnlyASelfContainedFileIsPassedOn(t *testing.T) {
	held := newCompactCache(t)
	held.files = []track.File{tile(4, 8, 0), tileKey(3, 8, 0), tile(4, 9, 0)}
	page := held.Page(4)

	var p Plan
	p.Make(Transcode, held.m, tile(4, 9, 1), held)
	if !p.Copies() || p.Size != page.Entry(tile(4, 9, 0)).Size {
		t.Errorf("from a self-contained file: %+v", p)
	}

	// Encoding again adds error, and an intra picture that is about as large as the key.
	p.Make(Transcode, held.m, target, held)
	addsError := p.MSE > float64(page.Entry(tile(4, 8, 0)).MSE)
	addsIntraPicture := p.Size > page.KeyEntry(target).Size
	if p.Copies() || !addsError || !addsIntraPicture || p.Work <= copyWork {
		t.Errorf("from a keyed file: %+v", p)
	}
}

func TestAnyCompactPlanCanBeDecodedFromTheCache(t *testing.T) {
	held := newCompactCache(t)
	candidates := []track.File{base, baseKey}
	for quality := range held.m.Qualities {
		for _, number := range []int{0, 1, 7, 8, 9, 15, 16, 17, 23} {
			candidates = append(candidates, tile(4, number, quality), tileKey(3, number, quality))
		}
		for segment := range held.m.Segments() {
			candidates = append(candidates, tile(segment, 8, quality), tileKey(segment, 8, quality))
		}
	}

	p := Plan{Inputs: make([]track.File, 0, MaxInputs)}
	rapid.Check(t, func(t *rapid.T) {
		isEvicted := func(track.File) bool { return rapid.Bool().Draw(t, "evicted") }
		held.files = slices.DeleteFunc(slices.Clone(candidates), isEvicted)
		for _, method := range Methods {
			var ok bool
			if n := testing.AllocsPerRun(1, func() { ok = p.Make(method, held.m, target, held) }); n > 0 {
				t.Fatalf("%s allocates %v times", method, n)
			}
			if !ok {
				continue
			}
			for _, input := range p.Inputs {
				key, keyed := held.Page(int(input.Segment)).KeyOf(input)
				if !held.Has(input) || keyed && !slices.Contains(p.Inputs, key) {
					t.Fatalf("%s cannot be decoded from %v", input, p.Inputs)
				}
			}
		}
	})
}
