package topology

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/track"
)

const threeEdges = `version: 1
origin: library
cache: 10%
backhaul: 4Mbit
edges:
  - name: a
    neighbours: {b: 1Gbit, c: 100Mbit}
  - name: b
    neighbours: {c: 1Gbit}
  - name: c
`

type failer interface{ Fatal(...any) }

func load(t failer, text string) (*Topology, error) {
	if err := os.WriteFile("fleet.yaml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load("fleet.yaml")
}

func planned(t *testing.T, text string) *Outcome {
	t.Helper()
	topology, err := load(t, text)
	var o *Outcome
	if err == nil {
		o, err = topology.Plan(t.Context(), func(string) {}, nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func withLibrary(t *testing.T) map[string]*testenv.Video {
	t.Chdir(t.TempDir())
	return map[string]*testenv.Video{
		"one": testenv.WriteVideo(t, "library", testenv.VideoSpec{ID: "one"}),
		"two": testenv.WriteVideo(t, "library", testenv.VideoSpec{ID: "two", Silent: true, SegmentFrames: 60}),
	}
}

func TestNeighboursSplitWhatIsWorthKeeping(t *testing.T) {
	videos, library := withLibrary(t), 0
	for _, v := range videos {
		for f, data := range v.Files {
			if f.Kind < track.Page {
				library += len(data)
			}
		}
	}
	for _, backhaul := range []string{"4Mbit", "1Gbit"} { // the second leaves the paper's objective nothing to gain
		text := strings.NewReplacer("4Mbit", backhaul, "c: 100Mbit", "c: 1Gbit").Replace(threeEdges)
		joint, alone := planned(t, text), planned(t, strings.ReplaceAll(text, "    neighbours", "#"))
		if joint.HitRatio < alone.HitRatio+0.2 || joint.Reduction < alone.Reduction || joint.Reduction > joint.Bound {
			t.Errorf("%s: together %+v, alone %+v", backhaul, joint, alone)
		}
		for _, e := range joint.Edges {
			part, bytes := joint.Plan.Part(e.Name), 0
			for _, v := range part.Videos {
				for f := range part.Files(v) {
					bytes += len(videos[v.ID].Files[f])
				}
			}
			share := float64(bytes) / float64(library)
			if int64(bytes) != e.Bytes || share > 0.09 || share < 0.08 || len(e.Sources) != 2 {
				t.Errorf("%s: %+v keeps %d bytes, %.3f of the library", backhaul, e, bytes, share)
			}
		}
	}
}

func TestRecordedRequestsDecideWhatIsKept(t *testing.T) {
	videos, rows := withLibrary(t), "time,viewer,video,segment,quality,tile,size\n1,1,gone,0,0,0,5\n"
	for viewer := range 30 {
		rows += fmt.Sprintf("%d,v%[1]d,two/2,3,0,7,2000\n%[1]d.5,,one,0,1,1,4000\n", 2+viewer)
	}
	if err := os.WriteFile("a.csv", []byte(rows), 0o600); err != nil {
		t.Fatal(err)
	}
	plan := planned(
		t,
		"version: 1\norigin: library\nedges: [{name: a, cache: 3kB, backhaul: 1Gbit, requests: a.csv}]",
	).Plan
	if !plan.Part("a").Keeps("two", videos["two"].Manifest.Revision, track.File{Segment: 3, Tile: 7}) ||
		!reflect.DeepEqual(plan.Edges, []placement.Edge{{Name: "a", Bytes: 2000, Sources: []string{}}}) {
		t.Errorf("%+v", plan)
	}
}

func TestATopologyReadsTheSameHoweverItWasSaved(t *testing.T) {
	t.Chdir(t.TempDir())
	want, _ := load(t, threeEdges)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(threeEdges)
	crlf := strings.ReplaceAll(threeEdges, "\n", "\r\n")
	respelled := strings.NewReplacer("name", "Name", "neighbours", "NEIGHBORS", ": ", ":\u00a0").Replace(threeEdges)
	for _, text := range []string{"\ufeff" + threeEdges, wide, crlf, respelled} {
		got, err := load(t, text)
		if err != nil || !reflect.DeepEqual(got, want) ||
			got.Edges[2].Neighbours[0].Name != "b" {
			t.Errorf("%q: %v", text, err)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		at := rapid.IntRange(0, len(threeEdges)-1).Draw(t, "at")
		edit := rapid.StringMatching(`[-:{}\[\]&*a1 \n]{0,3}`).Draw(t, "edit")
		_, err := load(t, threeEdges[:at]+edit+threeEdges[at+1:])
		if err != nil && !strings.HasPrefix(err.Error(), "fleet.yaml:") {
			t.Fatalf("no place in %v", err)
		}
	})
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	withLibrary(t)
	for _, c := range [][3]string{
		{"version: 1", "version: 2", ":1: this release"},
		{"10%", "1,500GB", ":3: cache"},
		{"backhaul", "uplink", ":4: there is no key"},
		{"backhaul: 4Mbit", "", ":6: an edge needs"},
		{"c: 100Mbit", "d: 100Mbit", `:7: "d" is not`},
		{"c: 100Mbit", "c: 100", `:7: "c": "100" is not a rate`},
		{"name: c", "name: b", ":10: there are two"},
		{"name: c", "name: c d", ":10: name"},
		{"edges:", "demand: {three: 1}\nedges:", ":5: the library has no video"},
		{"name: c", "name: c\n    requests: no.csv", ":10: cannot read the trace"},
		{"edges:", "rendition: small\nedges:", `:5: rendition: "small" is not`},
		{"edges:", "reserve: 0.1\nedges:", ":5: reserve"},
	} {
		topology, err := load(t, strings.Replace(threeEdges, c[0], c[1], 1))
		if err == nil {
			_, err = topology.Plan(t.Context(), nil, nil)
		}
		if err == nil || !strings.Contains(err.Error(), "fleet.yaml"+c[2]) {
			t.Errorf("%q: got %v, want %q", c[1], err, c[2])
		}
	}
}
