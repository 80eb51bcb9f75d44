package scenario

import (
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"pgregory.net/rapid"
)

const sample = `version: 1
viewers:
  heads: traces/lo
  zipf: [0.8, 1.2]
  quit_after: 1m30s
access: {rate: 5.4 Mbit/s}
cache:
  policy: [lru, "decay:half_life=1m", mine.wasm]
  size: [2.5%, 500MB]
`

func TestParse(t *testing.T) {
	s, err := Parse("runs/mine.yaml", []byte(sample))
	if err != nil {
		t.Fatal(err)
	}
	for _, pair := range [][2]any{
		{s.Title, "mine"},
		{s.Viewers.Heads, filepath.Join("runs", "traces", "lo")},
		{s.Viewers.Zipf, []float64{0.8, 1.2}},
		{s.Viewers.QuitAfter, 90 * time.Second},
		{s.Access.Rates, []float64{5.4e6}},
		{s.Policies, []string{"lru", "decay:half_life=1m", filepath.Join("runs", "mine.wasm")}},
		{s.Sizes, []Size{{Share: 0.025}, {Bytes: 500e6}}},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("got %v, want %v", pair[0], pair[1])
		}
	}
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(strings.ReplaceAll(sample, "\n", "\r\n"))) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, data := range map[string][]byte{"UTF-16": wide, "a byte-order mark": []byte("\uFEFF" + sample)} {
		if same, err := Parse("runs/mine.yaml", data); err != nil || !reflect.DeepEqual(same, s) {
			t.Errorf("with %s: %v, %+v", name, err, same)
		}
	}
}

func TestErrorsNameTheLineAndTheRemedy(t *testing.T) {
	const v = "version: 1\n"
	for text, want := range map[string]string{
		"":                                    "f:1: the format's version is missing",
		"seeds: 2":                            "start the file with version: 1",
		"future: 1\nversion: 2":               "f:2: this release reads a scenario of version 1",
		v + "viewers:\n  zipff: 1":            `f:3: there is no key "viewers.zipff"; use one of count, drift_every`,
		v + "veiwers:\n  zipf: 1":             `f:2: there is no key "veiwers"; use one of about, access`,
		v + "viewers: 20":                     "f:2: viewers is a section",
		v + "seeds: 1\nseeds: 2":              "f:3: seeds is already set at f:2",
		v + "seeds: [1, 2]":                   "f:2: seeds: it takes one value",
		v + "seeds:":                          "f:2: seeds: write its value",
		v + "seed: &a 1\nseeds: *a":           "f:3: seeds: write its value",
		v + "viewers: {zipf: NaN}":            "is not a number from 0 to 10",
		v + "viewers:\n  zipf: 1,200":         `f:3: viewers.zipf: "1,200" is not a number`,
		v + "videos: {length: 60}":            "with its unit",
		v + "access: {rate: 5MB}":             "such as 5.4Mbit",
		v + "cache: {size: 10}":               "such as 10%",
		v + "cache: {size: []}":               "1 to 64 values",
		v + "videos:\n\tcount: 2":             "f:3: this is not valid YAML",
		v + "---\n" + v:                       "f:2: a second document",
		v + "videos:\n  psnr: [30]":           "f:3: videos.psnr: it has 1 values for 3 bitrates",
		v + "access: {mean: 5Mbit}":           "f:2: access.mean: it scales network logs",
		v + "videos: {library: l, grid: 1x1}": "videos.grid: a packed library has its own",
		v + strings.Repeat("#", MaxBytes):     "over the limit",
	} {
		s, err := Parse("f", []byte(text))
		if err == nil {
			err = s.Check()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q: got %v, want %q", text, err, want)
		}
	}
}

func TestPresetsAreValid(t *testing.T) {
	if !slices.Contains(Presets(), "default") {
		t.Fatalf("the presets are %v", Presets())
	}
	for _, name := range Presets() {
		s, err := Preset(name)
		if err == nil {
			err = s.Check()
		}
		if err != nil || s.About == "" {
			t.Errorf("%s: %v, or it does not say what it is about", name, err)
		}
	}
}

func TestDamagedFilesAreReadOrRefusedByName(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		at := rapid.IntRange(0, len(sample)).Draw(t, "at")
		end := rapid.IntRange(at, min(at+8, len(sample))).Draw(t, "end")
		text := sample[:at] + rapid.StringOfN(rapid.RuneFrom([]rune("\n :[]{}-&*!%#1x\x00")), 0, 4, -1).
			Draw(t, "damage") +
			sample[end:]
		if _, err := Parse("mine.yaml", []byte(text)); err != nil && !strings.HasPrefix(err.Error(), "mine.yaml") {
			t.Fatalf("%q: %v", text, err)
		}
	})
}
