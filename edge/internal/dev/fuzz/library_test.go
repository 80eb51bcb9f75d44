package fuzz

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"testing"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// FuzzManifest checks that a manifest that parses agrees with itself, and parses again after it is written.
func FuzzManifest(f *testing.F) {
	f.Add(clip.Files[track.File{Kind: track.Manifest}], clip.Manifest.Path(track.File{Segment: 1, Tile: 2}))
	key := track.File{Kind: track.TileKey, Tile: 2}
	f.Add(compactClip.Files[track.File{Kind: track.Manifest}], compactClip.Compact.Manifest.Path(key))
	f.Fuzz(func(t *testing.T, data []byte, path string) {
		m, err := manifest.Parse(data)
		if err != nil {
			return
		}
		checkRendition(t, m, path)
		if compact := m.CompactRendition(); compact != nil {
			checkRendition(t, compact, path)
		}

		written, err := json.Marshal(m)
		if err == nil {
			_, err = manifest.Parse(written)
		}
		if err != nil {
			t.Fatalf("written again: %v", err)
		}
	})
}

// checkRendition checks that a rendition reads a path rightly, and that its last frame and last page make sense.
func checkRendition(t *testing.T, m *manifest.Manifest, path string) {
	if file, ok := m.FileAt(path); ok && (!m.Has(file) || m.Path(file) != path) {
		t.Fatalf("%q is read as %v", path, file)
	}
	last := m.Segments() - 1
	if m.Length() <= 0 || m.FrameAt(m.TimeOf(m.Frames-1)) != m.Frames-1 || m.FramesIn(last) < 1 {
		t.Fatalf("%d frames last %v", m.Frames, m.Length())
	}

	page := m.NewPage(m.PageOf(last))
	lastFile := track.File{
		Segment: uint32(last),
		Tile:    uint16(m.Grid.Tiles() - 1),
		Quality: uint8(len(m.Qualities) - 1),
	}
	page.Entry(lastFile).Size = 1
	if size := m.PageEntry(m.PageOf(last)).Size; len(page.Marshal()) != int(size) || size > manifest.MaxFileBytes {
		t.Fatalf("its last page has %d bytes, and is listed with %d", len(page.Marshal()), size)
	}
}

// FuzzListing checks that every video in a listing that parses names a folder inside the library.
func FuzzListing(f *testing.F) {
	seed, _ := json.Marshal(
		manifest.Listing{Version: manifest.Version, Videos: []manifest.Summary{clip.Manifest.Summary("clip")}},
	)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		listing, err := manifest.ParseListing(data)
		if err != nil {
			return
		}
		for _, v := range listing.Videos {
			if v.ID == "" || v.ID[0] == '.' || bytes.ContainsAny([]byte(v.ID), "/\\\x00") {
				t.Fatalf("it lists %q, which is no folder of the library", v.ID)
			}
		}
	})
}

// FuzzIndexPage checks that a page that parses is written back unchanged, and has only usable sizes and errors.
func FuzzIndexPage(f *testing.F) {
	good := clip.Files[track.File{Kind: track.Page}]
	f.Add(good)
	f.Add(append(slices.Clone(good[:len(good)-4]), 0, 0, 0xc0, 0x7f)) // its last float32 is NaN
	f.Fuzz(func(t *testing.T, data []byte) {
		// The manifest gets the page's true hash, since whoever can write the one can write the other.
		m := *clip.Manifest
		m.Pages = []manifest.Hash{manifest.EntryFor(data).Hash, 0}
		page, err := m.ParsePage(0, data)
		if err != nil {
			return
		}
		if !bytes.Equal(page.Marshal(), data) {
			t.Fatal("it is written differently")
		}
		for file := range clip.Files {
			if file.Kind >= track.Page || m.PageOf(int(file.Segment)) != 0 {
				continue
			}
			e := page.Entry(file)
			for _, mse := range []float32{e.MSE, page.BaseMSE(int(file.Segment))[file.Tile]} {
				if e.Size > manifest.MaxFileBytes || !(mse >= 0) || math.IsInf(float64(mse), 0) {
					t.Fatalf("%v has %d bytes and an error of %v", file, e.Size, mse)
				}
			}
		}
	})
}
