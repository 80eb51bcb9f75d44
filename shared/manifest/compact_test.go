package manifest_test

import (
	"bytes"
	"encoding/json"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/manifest/manifesttest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// drawCompactVideo returns a compact rendition as it is read from its manifest, and its files.
func drawCompactVideo(t *rapid.T) (*manifest.Manifest, map[track.File][]byte) {
	m := manifesttest.Manifest(rapid.IntRange(1, 300).Draw(t, "frames"))
	m.Grid = sphere.Grid{Rows: rapid.IntRange(1, 2).Draw(t, "rows"), Cols: rapid.IntRange(1, 3).Draw(t, "cols")}
	if rapid.Bool().Draw(t, "sound") {
		m.Audio = &manifest.Audio{SampleRate: 48000, Channels: 2}
	}
	m.Scored = rapid.Bool().Draw(t, "scored")
	m.PageSegments = rapid.IntRange(1, 4).Draw(t, "page segments")
	m.Pages = make([]manifest.Hash, m.PageCount())

	keyLives := rapid.SliceOfN(rapid.IntRange(0, 6), m.Grid.Tiles(), m.Grid.Tiles()).Draw(t, "key lives")
	files := manifesttest.AddCompact(m, manifesttest.CompactSpec{
		KeyLife: func(f track.File) int { return keyLives[f.Tile] },
		Content: func(f track.File) ([]byte, float32) {
			scale := 1 + int(f.Segment) + 7*int(f.Tile) + 50*int(f.Quality)
			return bytes.Repeat(named(f), scale), float32(scale) / 3
		},
		BaseMSE: 80,
	})

	data, _ := json.Marshal(m)
	parsed, err := manifest.Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	return parsed.CompactRendition(), files
}

func parsePage(t *rapid.T, m *manifest.Manifest, files map[track.File][]byte, number int) *manifest.Page {
	page, err := m.ParsePage(number, files[track.File{Kind: track.Page, Segment: uint32(number)}])
	if err != nil {
		t.Fatal(err)
	}
	return page
}

func TestEveryCompactFileIsFoundByItsPathAndItsEntry(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, files := drawCompactVideo(t)
		for f, data := range files {
			if got, ok := m.FileAt(m.Path(f)); !ok || got != f {
				t.Fatalf("%s is read as %v", m.Path(f), got)
			}
			if _, isShared := m.Standard().FileAt(m.Path(f)); isShared != (f.Kind == track.Audio) {
				t.Fatalf("%s is in the standard rendition too: %t", m.Path(f), isShared)
			}
			if f.Kind == track.Page {
				continue
			}

			page := parsePage(t, m, files, m.PageListing(f))
			if !page.Lists(f) || page.Entry(f).Check(data) != nil {
				t.Fatalf("%v has another file's entry", f)
			}
			if key, keyed := page.KeyOf(f); keyed && page.KeyEntry(f).Check(files[key]) != nil {
				t.Fatalf("%v has the wrong entry for its %v", f, key)
			}
		}
	})
}

func TestAPageListsOnlyTheKeysThatExist(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, files := drawCompactVideo(t)
		keyKinds := map[track.Kind]track.Kind{track.Tile: track.TileKey, track.Base: track.BaseKey}
		for f := range files {
			keyKind, mayHaveKey := keyKinds[f.Kind]
			if !mayHaveKey {
				continue
			}
			f.Kind = keyKind
			if listed := parsePage(t, m, files, m.PageListing(f)).Lists(f); listed != (files[f] != nil) {
				t.Fatalf("the %v is listed: %t", f, listed)
			}
		}
	})
}

func TestOtherPathsNameNoCompactFile(t *testing.T) {
	m := manifesttest.Manifest(60)
	manifesttest.Fill(m, named)
	m.Compact = &manifest.Compact{Version: manifest.CompactVersion, Qualities: m.Qualities, Pages: m.Pages}
	for _, path := range []string{
		"base/0.m4s", "index/0.bin", "summary/0.bin", "tilekey/0/0/0.bin", "compact/base/0.m4s", "compact/base/2.bin",
		"compact/page/0.bin", "compact/summary/1.bin", "compact/tilekey/3/0/0.bin", "compact/basekey/0/0/0.bin",
		"compact/compact/base/0.bin", "compact/../base/0.m4s", "compact/manifest/0.bin", "compact/",
	} {
		if f, ok := m.CompactRendition().FileAt(m.Revision.String() + "/" + path); ok {
			t.Errorf("%q is taken for %v", path, f)
		}
	}
}

// isWithin reports whether a value is no further from the truth than a share of it.
func isWithin[T uint32 | float32](got, truth T, share float64) bool {
	return math.Abs(float64(got)-float64(truth)) <= share*float64(truth)
}

func TestASummaryHasThePagesKeysAndNearlyItsNumbers(t *testing.T) {
	const sizeShare, errorShare = 0.05, 0.03
	rapid.Check(t, func(t *rapid.T) {
		m, files := drawCompactVideo(t)
		number := rapid.IntRange(0, m.PageCount()-1).Draw(t, "page")
		page := parsePage(t, m, files, number)
		summary, err := m.ParseSummary(number, files[track.File{Kind: track.Summary, Segment: uint32(number)}])
		if err != nil {
			t.Fatal(err)
		}

		for f := range files {
			if !f.Kind.IsMedia() || m.PageListing(f) != number {
				continue
			}
			sameSize := isWithin(summary.Entry(f).Size, page.Entry(f).Size, sizeShare)
			sameKeySize := isWithin(summary.KeyEntry(f).Size, page.KeyEntry(f).Size, sizeShare)
			if !sameSize || !sameKeySize || summary.KeyUse(f) != page.KeyUse(f) {
				t.Fatalf("%v is summarised as %+v, %+v", f, summary.Entry(f), summary.KeyUse(f))
			}

			sameError := isWithin(summary.Entry(f).MSE, page.Entry(f).MSE, errorShare)
			baseMSE := summary.BaseMSE(int(f.Segment))[f.Tile]
			if f.Kind == track.Tile && !(sameError && isWithin(baseMSE, 80, errorShare)) {
				t.Fatalf("%v has errors of %v and %v", f, summary.Entry(f).MSE, baseMSE)
			}
		}
	})
}

func TestADamagedSummaryIsRefusedOrSafeToUse(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, files := drawCompactVideo(t)
		data := files[track.File{Kind: track.Summary}]
		for _, wrongLength := range [][]byte{data[:rapid.IntRange(0, len(data)-1).Draw(t, "cut")], append(data, 0)} {
			if _, err := m.ParseSummary(0, wrongLength); err == nil {
				t.Fatalf("%d bytes of %d are accepted", len(wrongLength), len(data))
			}
		}

		data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
		summary, err := m.ParseSummary(0, data)
		if err != nil {
			return
		}
		for f := range files {
			if !f.Kind.IsMedia() || m.PageListing(f) != 0 {
				continue
			}
			key, keyed := summary.KeyOf(f)
			if keyed && !m.Has(key) || summary.Entry(f).Size > manifest.MaxFileBytes {
				t.Fatalf("%v has %d bytes and the %v", f, summary.Entry(f).Size, key)
			}
		}
	})
}

func TestACompactPageWithAnImpossibleNumberIsRefused(t *testing.T) {
	notANumber := float32(math.NaN())
	tile, summary := track.File{Tile: 1}, track.File{Kind: track.Summary}
	for name, spoil := range map[string]func(*manifest.Page){
		"a key's size":        func(p *manifest.Page) { p.KeyEntry(tile).Size = manifest.MaxFileBytes + 1 },
		"a key's error":       func(p *manifest.Page) { p.KeyEntry(tile).MSE = notANumber },
		"a key's age":         func(p *manifest.Page) { p.SetKeyUse(tile, manifest.KeyUse{Age: 1, Left: 1}) },
		"the summary's size":  func(p *manifest.Page) { p.Entry(summary).Size = manifest.MaxFileBytes + 1 },
		"the summary's error": func(p *manifest.Page) { p.Entry(summary).MSE = -1 },
	} {
		m := manifesttest.Manifest(60)
		manifesttest.Fill(m, named)
		m.Compact = &manifest.Compact{Version: manifest.CompactVersion, Qualities: m.Qualities}
		page := m.CompactRendition().NewPage(0)
		spoil(page)
		m.Compact.Pages = []manifest.Hash{manifest.EntryFor(page.Marshal()).Hash}

		_, err := m.CompactRendition().ParsePage(0, page.Marshal())
		if err == nil || !strings.Contains(err.Error(), "lists a") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOnlyACompactRenditionOfThisVersionHasToBeSound(t *testing.T) {
	standard := manifesttest.Fill(manifesttest.Manifest(60), named)[manifestFile]
	parseWith := func(compact string) (*manifest.Manifest, error) {
		return manifest.Parse(append([]byte(`{"compact":`+compact+","), standard[1:]...))
	}

	for _, ignored := range []string{"null", `{"version":3}`, `{"version":3,"tile":[1],"pages":"elsewhere"}`} {
		if m, err := parseWith(ignored); err != nil || m.CompactRendition() != nil {
			t.Errorf("%s: %v", ignored, err)
		}
	}
	if _, err := parseWith(`{"version":2}`); err == nil || !strings.Contains(err.Error(), "compact rendition's") {
		t.Errorf("an empty rendition gives %v", err)
	}
}
