package pack

import (
	"bytes"
	"slices"
	"testing"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/track"
)

// frozenCompact holds the manifest and the compact rendition of 23 frames of fourScenes, in format version 2. Its files
// never change, and every later release must read them.
const frozenCompact = "testdata/compact-2"

func openFrozenCompact(t *testing.T) packed {
	m, err := manifest.Parse(readFile(t, frozenCompact, manifest.FileName))
	if err != nil {
		t.Fatal(err)
	}
	return packed{m, t, frozenCompact}.compact()
}

func TestTheFrozenCompactIndexIsReadAndWrittenAsEver(t *testing.T) {
	p := openFrozenCompact(t)
	if p.Revision.String() != "28ae929d99603ef2" || p.Frames != 23 || p.Tile.Guard != 0 || len(p.Qualities) != 2 {
		t.Errorf("got revision %s of %+v", p.Revision, p.Manifest)
	}
	if !bytes.Equal(p.page(0).Marshal(), readFile(t, p.dir, p.Path(track.File{Kind: track.Page}))) {
		t.Error("the page is written differently")
	}
	p.checkSummaries()
	p.checkKeyLives()

	summary, err := p.ParseSummary(0, readFile(t, p.dir, p.Path(track.File{Kind: track.Summary})))
	if err != nil {
		t.Fatal(err)
	}
	for _, page := range []*manifest.Page{p.page(0), summary} {
		still := page.KeyUse(track.File{Segment: 1, Tile: stillTile})
		chaotic := page.KeyUse(track.File{Segment: 1, Tile: chaoticTile})
		if still != (manifest.KeyUse{Age: 1, Left: 2}) || chaotic.Keyed() {
			t.Errorf("the key uses are %+v and %+v", still, chaotic)
		}
	}
}

func TestTheFrozenCompactFilesAreWrittenAsEver(t *testing.T) {
	p := openFrozenCompact(t)
	for segment := range p.Segments() {
		for _, file := range pictureFiles(p.Manifest, segment) {
			files := []track.File{file}
			if key, keyed := p.page(segment).KeyOf(file); keyed {
				files = append(files, key)
			}
			for _, file := range files {
				data := p.read(file)
				if parsed, err := compact.Parse(data); err != nil || !bytes.Equal(parsed.Marshal(), data) {
					t.Errorf("%s is written differently: %v", file, err)
				}
			}
		}
	}
}

// H.264 decoding is exact, so any ffmpeg gives these hashes.
func TestTheFrozenCompactFilesDecodeAsEver(t *testing.T) {
	p := openFrozenCompact(t)
	for want, files := range map[string][]track.File{
		"7679ecbfa09a77ca": p.files(track.Base, 0),
		"22e895883adae091": slices.Concat(p.files(track.Tile, 0), p.files(track.Tile, 1)),
	} {
		pictures := p.decode(files)
		var pixels []byte
		for _, file := range files {
			pixels = append(pixels, slices.Concat(pictures[file]...)...)
		}
		if got := manifest.EntryFor(pixels).Hash.String(); got != want {
			t.Errorf("the pictures from %s on have the hash %s, want %s", files[0], got, want)
		}
	}
}
