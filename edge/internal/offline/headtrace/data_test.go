package headtrace

import (
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/sphere"
)

func load(t *testing.T, path string) *Set {
	t.Helper()
	set, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func TestPublicDataSetsLoadWhole(t *testing.T) {
	for folder, want := range map[string]struct{ videos, viewers, skipped int }{
		"lo2017": {10, 50, 0}, "wu2017": {5, 48, 0}, "corbillon2017": {3, 58, 3}, "native": {6, 1, 0},
	} {
		set := load(t, testenv.Shared(t, "data/head/"+folder))
		if len(set.Videos) != want.videos || len(set.Skipped) != want.skipped {
			t.Errorf("%s has %d videos and skips %q, want %+v", folder, len(set.Videos), set.Skipped, want)
		}
		for _, v := range set.Videos {
			if len(v.Viewers) != want.viewers || v.Duration() < 59*time.Second {
				t.Errorf("%s/%s has %d viewers over %v", folder, v.Name, len(v.Viewers), v.Duration())
			}
		}
	}
}

// A wrong axis, sign or unit in either reader puts the two tens of degrees apart.
func TestNativeFilesAgreeWithTheAggregate(t *testing.T) {
	for _, c := range []struct {
		native, aggregate string
		viewer            int
		within            float64
	}{
		{"diving_user15_orientation.csv", "lo2017/diving.txt", 14, 5},
		{"game_user47_orientation.csv", "lo2017/game.txt", 46, 5},
		{"coaster2_user01_tile.csv", "lo2017/coaster2.txt", 0, 8},
		{"wu_conan_viewer1.csv", "wu2017/conan.txt", 0, 3},
		{"corbillon_timelapse.txt", "corbillon2017/timelapse.txt", 0, 3},
	} {
		native := load(t, testenv.Shared(t, "data/head/native/"+c.native)).Videos[0].Viewers[0]
		aggregate := load(t, testenv.Shared(t, "data/head/"+c.aggregate)).Videos[0].Viewers[c.viewer]
		var gaps []float64
		for at := time.Duration(0); at < aggregate.Duration(); at += 100 * time.Millisecond {
			gaps = append(gaps, sphere.Between(native.At(at).Forward(), aggregate.At(at).Forward()))
		}
		slices.Sort(gaps)
		t.Logf("%s: median %.2f°, 90th percentile %.2f°", c.native, gaps[len(gaps)/2], gaps[len(gaps)*9/10])
		if gap := gaps[len(gaps)*9/10]; gap > c.within {
			t.Errorf("%s is %.1f° from the aggregate at the 90th percentile", c.native, gap)
		}
	}
}
