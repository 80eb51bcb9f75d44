package catalog

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/shared/track"
)

func load(t *testing.T, dir, videos string) ([]*Video, error) {
	t.Helper()
	s, err := scenario.Parse(filepath.Join(dir, "f"), []byte("version: 1\nvideos: {"+videos+"}"))
	if err != nil {
		t.Fatal(err)
	}
	if s.Videos.Library != "" {
		return Packed(s)
	}
	return Stated(s, headtrace.Generate(1, 2, 1, 6*time.Second))
}

func TestStatedTilesAddUpToTheirBitrate(t *testing.T) {
	videos, err := load(t, "", "bitrates: [2Mbit, 8Mbit], segment: 2s")
	if err != nil || len(videos) != 2 || videos[1].Manifest.Segments() != 3 {
		t.Fatalf("%v, %v", videos, err)
	}
	sum := 0.0
	least := math.Inf(1)
	most := 0.0
	for tile := range uint16(32) {
		size := float64(videos[0].Index(2).Entry(track.File{Segment: 2, Tile: tile, Quality: 1}).Size)
		sum += size
		least = min(least, size)
		most = max(most, size)
	}
	if math.Abs(sum-2e6) > 32 || most < 2*least {
		t.Errorf("tiles of %v to %v bytes come to %v", least, most, sum)
	}
	for keys, want := range map[string]string{
		"count: 10000, length: 6h": "fewer or shorter",
		"bitrates: 900Gbit":        "lower the rate",
	} {
		if _, err := load(t, "", keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", keys, err, want)
		}
	}
}

func TestPackedVideosKeepTheirIndexWhenLoopedAndRepeated(t *testing.T) {
	dir := t.TempDir()
	clip := testenv.WriteVideo(t, dir, testenv.VideoSpec{})
	for _, library := range []string{".", "clip"} {
		if videos, err := load(t, dir, "library: "+library); err != nil || len(videos) != 1 ||
			string(videos[0].Pages[1]) != string(clip.Files[track.File{Kind: track.Page, Segment: 1}]) {
			t.Fatalf("%s: %v, %v", library, videos, err)
		}
	}
	videos, err := load(t, dir, "library: ., count: 2, length: 11s")
	if err != nil || videos[1].ID != "clip-2" || videos[1].Manifest.Segments() != 11 {
		t.Fatalf("%v, %v", videos, err)
	}
	looped := videos[1].Index(10).Entry(track.File{Segment: 10, Tile: 5})
	if err := looped.Check(clip.Files[track.File{Segment: 2, Tile: 5}]); err != nil {
		t.Errorf("segment 10 is not segment 2 again: %v", err)
	}

	firstPage := filepath.Join(dir, "clip", clip.Manifest.Path(track.File{Kind: track.Page}))
	if err := os.WriteFile(firstPage, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for library, want := range map[string]string{
		".":         "pack it again",
		"missing":   "f:2: videos.library",
		t.TempDir(): "holds no packed video",
	} {
		if _, err := load(t, dir, "library: "+library); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", library, err, want)
		}
	}
}
