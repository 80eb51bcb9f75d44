package manifest_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/manifest/manifesttest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

var manifestFile = track.File{Kind: track.Manifest}

func named(f track.File) []byte { return []byte(f.String()) }

func TestEveryFileIsFoundByItsPathAndItsEntry(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := manifesttest.Manifest(rapid.IntRange(1, 900).Draw(t, "frames"))
		m.Grid = sphere.Grid{Rows: rapid.IntRange(1, 4).Draw(t, "rows"), Cols: rapid.IntRange(1, 8).Draw(t, "cols")}
		if rapid.Bool().Draw(t, "sound") {
			m.Audio = &manifest.Audio{SampleRate: 48000, Channels: 2}
		}
		files := manifesttest.Fill(m, named)
		m, err := manifest.Parse(files[manifestFile])
		if err != nil {
			t.Fatal(err)
		}
		delete(files, manifestFile)
		pages := make([]*manifest.Page, len(m.Pages))
		for n := range pages {
			pages[n], err = m.ParsePage(n, files[track.File{Kind: track.Page, Segment: uint32(n)}])
			if err != nil {
				t.Fatal(err)
			}
		}
		for f, data := range files {
			if got, ok := m.FileAt(m.Path(f)); !ok || got != f {
				t.Fatalf("%s is read as %v", m.Path(f), got)
			}
			if f.Kind != track.Page && pages[m.PageOf(int(f.Segment))].Entry(f).Check(data) != nil {
				t.Fatalf("%v has another file's entry", f)
			}
		}
	})
}

func TestOtherPathsNameNoFile(t *testing.T) {
	m := manifesttest.Manifest(60)
	manifesttest.Fill(m, named)
	for _, path := range []string{
		"base/2.m4s", "base/01.m4s", "base/-1.m4s", "base/init.mp4", "audio/0.m4s", "index/1.bin", "base/../base/0.m4s",
		"tile/3/0/0.m4s", "tile/256/0/0.m4s", "tile/0/32/0.m4s", "tile/0/65536/0.m4s", "tile/0/0", "",
	} {
		if f, ok := m.FileAt(m.Revision.String() + "/" + path); ok {
			t.Errorf("%q is taken for %v", path, f)
		}
	}
	if _, ok := m.FileAt("0000000000000002/base/0.m4s"); ok {
		t.Error("another revision's file is accepted")
	}
}

func TestFrameAtInvertsTimeOf(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		den := rapid.IntRange(1, 60000).Draw(t, "den")
		m := manifest.Manifest{Rate: manifest.Rate{Num: rapid.IntRange(den, 240*den).Draw(t, "num"), Den: den}}
		frame := rapid.IntRange(1, 1<<30).Draw(t, "frame")
		if at := m.TimeOf(frame); m.FrameAt(at) != frame || m.FrameAt(at-1) != frame-1 {
			t.Fatalf("frame %d starts at %v, where frame %d is on show", frame, at, m.FrameAt(at))
		}
	})
}

func TestAManifestThatParsesIsSafeToUse(t *testing.T) {
	good := manifesttest.Fill(manifesttest.Manifest(400), named)[manifestFile]
	numbers := regexp.MustCompile(`:\d+`).FindAllIndex(good, -1)
	rapid.Check(t, func(t *rapid.T) {
		at := rapid.SampledFrom(numbers).Draw(t, "field")
		value := rapid.SampledFrom([]int64{-1, 0, 1, 7, 1 << 16, 1 << 31, 1 << 62}).Draw(t, "value")
		m, err := manifest.Parse(fmt.Appendf(nil, "%s:%d%s", good[:at[0]], value, good[at[1]:]))
		if err != nil {
			return
		}
		last := m.Segments() - 1
		page := m.NewPage(m.PageOf(last))
		if m.Length() <= 0 || m.FramesIn(last) < 1 || len(page.Marshal()) != int(m.PageEntry(m.PageOf(last)).Size) {
			t.Fatalf("accepted %+v", m)
		}
	})
}

func TestErrorsNameTheCause(t *testing.T) {
	m := manifesttest.Manifest(45)
	files := manifesttest.Fill(m, named)
	good := string(files[manifestFile])
	for text, want := range map[string]string{
		`<html>`:                         "not valid",
		`{}`:                             "no format version",
		`{"version":2,"frames":"later"}`: "upgrade",
		strings.Replace(good, `"mono"`, `"3d"`, 1):               "stereo",
		strings.Replace(good, `"frames":45`, `"frames":4500`, 1): "index pages",
		good + strings.Repeat(" ", manifest.MaxBytes):            "limit",
	} {
		if _, err := manifest.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gives %v, want a word of %q", text, err, want)
		}
	}
	if _, err := manifest.Parse([]byte("\uFEFF" + good)); err != nil {
		t.Errorf("with a byte-order mark: %v", err)
	}
	page := bytes.Clone(files[track.File{Kind: track.Page}])
	page[20]++
	if _, err := m.ParsePage(0, page); err == nil || !strings.Contains(err.Error(), "hash") {
		t.Errorf("a damaged page gives %v", err)
	}
}

func TestScriptsFindTheRateAndDuration(t *testing.T) {
	var got struct {
		FPS      float64 `json:"fps"`
		Duration float64 `json:"duration_s"`
	}
	err := json.Unmarshal(manifesttest.Fill(manifesttest.Manifest(45), named)[manifestFile], &got)
	if err != nil || got.FPS != 30 || got.Duration != 1.5 {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestIDsAreOneFolderName(t *testing.T) {
	for _, id := range []string{"a", "Côte d'Azur: 2", "-x", "<b>"} {
		if err := manifest.CheckID(id); err != nil {
			t.Error(err)
		}
	}
	invalid := []string{"", "..", ".stage", "a/b", `a\b`, "a\n", "\xff", manifest.ListingName, strings.Repeat("a", 201)}
	for _, id := range invalid {
		listing, _ := json.Marshal(manifest.Listing{Version: 1, Videos: []manifest.Summary{{ID: id}}})
		if _, err := manifest.ParseListing(listing); manifest.CheckID(id) == nil || err == nil && id != "\xff" {
			t.Errorf("%q is accepted", id)
		}
	}
}
