package planfile

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/shared/track"
)

func TestAPlanReadsBackFileForFile(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		small := rapid.IntRange(1, 5)
		v := placement.Video{
			ID:        "é b",
			Revision:  3,
			Segments:  small.Draw(t, "segments"),
			Tiles:     small.Draw(t, "tiles"),
			Qualities: small.Draw(t, "qualities"),
			Kept:      map[string][]byte{},
		}
		var kept []track.File
		for place := range v.Segments * v.FilesPerSegment() {
			if rapid.Bool().Draw(t, "kept") {
				v.Keep("a", place)
				kept = append(kept, v.File(place))
			}
		}
		written := placement.Plan{
			Version: placement.Version,
			Edges:   []placement.Edge{{Name: "a"}, {Name: "b", Sources: []string{"a"}}},
			Videos:  []placement.Video{v},
		}
		file, _ := written.Marshal(rapid.Bool().Draw(t, "packed"))
		plan, err := Read(bytes.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		a, b := plan.Part("a"), plan.Part("b")
		if got := slices.Collect(a.Files(a.Videos[0])); !slices.Equal(got, kept) {
			t.Fatalf("a keeps %v, not %v", got, kept)
		}
		for _, f := range kept {
			if !a.Keeps(v.ID, 3, f) || a.Keeps(v.ID, 4, f) || b.Keeps(v.ID, 3, f) || b.Source(v.ID, 3, f) != "a" ||
				plan.Part("c").Source(v.ID, 3, f) != "" {
				t.Fatalf("%v is misplaced", f)
			}
		}
		if a.Keeps(v.ID, 3, track.File{Segment: 5}) || a.Keeps(v.ID, 3, track.File{Tile: 5}) ||
			a.Keeps(v.ID, 3, track.File{Kind: track.Page}) {
			t.Fatal("a file outside the plan is kept")
		}
	})
}

func TestWhatIsNoPlanIsRefused(t *testing.T) {
	const start = `{"version":1,"edges":[{"name":"a"}],"videos":[{"id":"v","tiles":1,"qualities":1,`
	for text, want := range map[string]string{
		"version: 1":              "not a plan",
		"\x00\x01\x02\x03\x04":    "not a plan",
		"{}":                      "no version",
		`{"version":3,"edges":3}`: "upgrade",
		"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x00":    "cut short",
		start + `"segments":0}]}`:                     "impossible",
		start + `"segments":9,"kept":{"a":"AA=="}}]}`: "not 4",
	} {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
