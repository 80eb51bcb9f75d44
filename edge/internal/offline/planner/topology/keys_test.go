package topology

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/track"
)

// withCompactLibrary writes a library of one video, called one, that has both renditions.
func withCompactLibrary(t *testing.T) *testenv.Video {
	t.Chdir(t.TempDir())
	return testenv.WriteVideo(t, "library", testenv.VideoSpec{ID: "one", Compact: true})
}

// oneEdge returns a topology whose only edge is called a, and has some more keys.
func oneEdge(keys string) string {
	return "version: 1\norigin: library\nedges: [{name: a, " + keys + "}]\n"
}

// keptFiles returns the files of the plan's first video that the edge called a keeps.
func keptFiles(outcome *Outcome) []track.File {
	part := outcome.Plan.Part("a")
	return slices.Collect(part.Files(part.Videos[0]))
}

func TestEveryPlacedFileOfACompactRenditionHasItsKeyInReach(t *testing.T) {
	compact := withCompactLibrary(t).Compact
	keyedFiles := 0
	for _, cache := range []string{"5%", "10%", "30%"} {
		for _, backhaul := range []string{"2Mbit", "1Gbit"} {
			t.Run(cache+" "+backhaul, func(t *testing.T) {
				text := strings.NewReplacer("10%", cache, "4Mbit", backhaul).Replace(threeEdges)
				plan := planned(t, text).Plan
				for _, edge := range plan.Edges {
					keyedFiles += checkPart(t, plan.Part(edge.Name), compact)
				}
			})
		}
	}
	if keyedFiles == 0 {
		t.Error("no plan has a keyed file")
	}
}

// checkPart fails the test unless an edge's files exist, have the size that the plan says, and have their keys on the
// edge or on a neighbour. It returns how many of the files are keyed.
func checkPart(t *testing.T, part *placement.Part, video *testenv.Video) (keyedFiles int) {
	revision := video.Manifest.Revision
	var bytes int64
	for file := range part.Files(part.Videos[0]) {
		data, exists := video.Files[file]
		if !exists {
			t.Errorf("%s keeps the %s, which does not exist", part.Name, file)
		}
		bytes += int64(len(data))

		key, keyed := keyOf(t, video, file)
		if !keyed {
			continue
		}
		keyedFiles++
		if !part.Keeps(video.ID, revision, key) && part.Source(video.ID, revision, key) == "" {
			t.Errorf("%s keeps the %s, and gets its key from the origin", part.Name, file)
		}
	}
	if bytes != part.Bytes {
		t.Errorf("the files of %s have %d bytes, and the plan says %d", part.Name, bytes, part.Bytes)
	}
	return keyedFiles
}

// keyOf returns the key picture that a media file of a compact rendition is predicted from, if there is one.
func keyOf(t *testing.T, video *testenv.Video, file track.File) (key track.File, keyed bool) {
	number := video.Manifest.PageListing(file)
	page, err := video.Manifest.ParsePage(number, video.Files[track.File{Kind: track.Page, Segment: uint32(number)}])
	if err != nil {
		t.Fatal(err)
	}
	return page.KeyOf(file)
}

func TestALargeEnoughCacheGetsEveryFileOfTheRenditionThatIsAskedFor(t *testing.T) {
	standard := withCompactLibrary(t)
	for _, c := range []struct {
		rendition   string
		video       *testenv.Video
		wantVersion int
	}{{"compact", standard.Compact, 2}, {"standard", standard, 1}} {
		outcome := planned(t, oneEdge("cache: 1GB, backhaul: 1Gbit")+"rendition: "+c.rendition)
		if outcome.Plan.Version != c.wantVersion {
			t.Errorf("%s: the plan has version %d", c.rendition, outcome.Plan.Version)
		}

		part := outcome.Plan.Part("a")
		for file := range c.video.Files {
			if kept := part.Keeps("one", c.video.Manifest.Revision, file); kept != file.Kind.IsMedia() {
				t.Fatalf("%s: keeping the %s is %v", c.rendition, file, kept)
			}
		}
	}
}

func TestOnlyRecordedRequestsForThePlacedRenditionChooseItsFiles(t *testing.T) {
	withCompactLibrary(t)
	rows := "time,viewer,video,segment,quality,tile,size,kind\n"
	for viewer := range 30 {
		rows += fmt.Sprintf("%d,new%[1]d,one/compact,3,0,6,2000,tilekey\n", viewer)
		rows += fmt.Sprintf("%d,old%[1]d,one,2,0,9,2000,tile\n", viewer)
		rows += fmt.Sprintf("%d,older%[1]d,one,2,0,9,2000,tile\n", viewer)
	}
	if err := os.WriteFile("a.csv", []byte(rows), 0o600); err != nil {
		t.Fatal(err)
	}

	kept := keptFiles(planned(t, oneEdge("cache: 2500B, backhaul: 1Gbit, requests: a.csv")))
	want := []track.File{{Kind: track.TileKey, Segment: 3, Tile: 6}}
	if !slices.Equal(kept, want) {
		t.Errorf("the plan keeps %v, want %v", kept, want)
	}
}

func TestAKeyIsLikelierThanAnyFileThatItServesAndTakesItsGainFromThem(t *testing.T) {
	withCompactLibrary(t)
	topology, err := load(t, oneEdge("cache: 30%, backhaul: 1Gbit"))
	if err != nil {
		t.Fatal(err)
	}
	videos, err := topology.readLibrary(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	v := videos[0]
	const firstTileItem = audioItem + 1 // tile 0 at quality 0, which has keys
	unsharedGain := v.items[0][firstTileItem].Gain
	if _, err := topology.buildProblem(videos, nil); err != nil {
		t.Fatal(err)
	}

	const firstTileKey = 1 // after the base's
	key := v.keys[0][firstTileKey]
	item := v.items[0][v.PlayedFilesPerSegment()+firstTileKey]
	sharedTotal := item.Chance * item.Gain
	unsharedTotal := 0.0
	for _, items := range v.items[:key.life] {
		served := items[firstTileItem]
		if item.Chance <= served.Chance {
			t.Errorf("the key has the chance %v, and a tile %v", item.Chance, served.Chance)
		}
		sharedTotal += served.Chance * served.Gain
		unsharedTotal += served.Chance * unsharedGain
	}
	if key.life != 3 || item.Gain <= 0 || math.Abs(sharedTotal-unsharedTotal) > 1e-9 {
		t.Errorf("%+v gains %v, and with its tiles %v of %v", key, item.Gain, sharedTotal, unsharedTotal)
	}
}
