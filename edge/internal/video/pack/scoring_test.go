package pack

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/video/saliency"
	"github.com/panotile/panotile/shared/sphere"
)

func TestSuppliedMapsReplaceMeasuredOnesAndBothAreScored(t *testing.T) {
	t.Parallel()
	// Only the left half has anything in it, and the supplied map says the opposite of the first second.
	o := Options{
		Source:   makeSource(t, "half.mkv", "-f lavfi -i testsrc2=s=64x64:r=4:d=2,pad=128:64:0:0:gray"),
		Library:  t.TempDir(),
		Grid:     sphere.Grid{Rows: 1, Cols: 2},
		Ladder:   []int{36},
		Saliency: filepath.Join(t.TempDir(), "maps.json"),
	}
	supplied := `{"tile_config": {"rows": 1, "cols": 2}, "rankings": {"segment_0": {"combined_scores": [0, 1]}}}`
	if err := os.WriteFile(o.Saliency, []byte(supplied), 0o600); err != nil {
		t.Fatal(err)
	}
	m, err := Run(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	maps, err := saliency.Find(o.Library, "half")
	if err != nil {
		t.Fatal(err)
	}
	given, measured := maps.At(0, time.Second, o.Grid), maps.At(time.Second, 2*time.Second, o.Grid)
	if given[0] != 0 || given[1] != 255 || measured[0] != 255 || measured[1] > 60 {
		t.Errorf("the maps are %v and %v", given, measured)
	}
	page, err := m.ParsePage(0, readFile(t, o.Library, "half", m.Revision.String(), "index", "0.bin"))
	if err != nil {
		t.Fatal(err)
	}
	if _, scores := page.Marks(1); slices.Min(scores) == 0 {
		t.Errorf("the scores are %v", scores)
	}
	if _, current := Current(o); !current {
		t.Error("it would be packed again")
	}
	o.Saliency = ""
	if _, current := Current(o); current {
		t.Error("it would not be packed again without the maps")
	}
}
