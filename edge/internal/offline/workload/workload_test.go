package workload

import (
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

var (
	set    = headtrace.Generate(1, 2, 5, time.Second)
	videos = []Video{{"a", time.Hour}, {"b", time.Hour}, {"c", time.Hour}, {"d", time.Hour}}
)

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if math.Abs(got-want) > 0.05*want {
		t.Errorf("%s is %.4g, want about %.4g", what, got, want)
	}
}

func shares(viewings []Viewing) []float64 {
	counts := make([]float64, len(videos))
	for _, v := range viewings {
		counts[v.Video] += 1 / float64(len(viewings))
	}
	return counts
}

func TestPlanFollowsItsDistributions(t *testing.T) {
	a := scenario.Viewers{Count: 20000, PerMinute: 30, QuitAfter: time.Minute, SeekEvery: 20 * time.Second}
	plan := Plan(a, 1, 7, videos, set)
	near(t, "the last arrival in minutes", plan[len(plan)-1].Start.Minutes(), 20000.0/30)
	for i, share := range shares(plan) {
		near(t, "the share of "+videos[i].ID, share, 12.0/25/float64(i+1))
	}
	var played, seeks float64
	for _, v := range plan {
		played, seeks = played+v.WatchTime.Seconds(), seeks+float64(len(v.Seeks))
	}
	near(t, "the mean stay", played/20000, 60)
	near(t, "the time between seeks", played/seeks, 20)
	if !reflect.DeepEqual(plan[:100], Plan(a, 1, 7, videos, set)[:100]) ||
		reflect.DeepEqual(plan[:100], Plan(a, 1, 8, videos, set)[:100]) {
		t.Error("the plan does not follow from its seed")
	}
}

func TestDriftGivesEveryVideoItsTurn(t *testing.T) {
	plan := Plan(scenario.Viewers{Count: 50000, PerMinute: 10, DriftEvery: time.Minute}, 10, 1, videos, set)
	for i, share := range shares(plan) {
		near(t, "the share of "+videos[i].ID, share+1, 1.25)
	}
	repeats := 0.0
	for i := 1; i < len(plan); i++ {
		if plan[i].Video == plan[i-1].Video {
			repeats++
		}
	}
	near(t, "the chance that the top video holds until the next viewer", repeats/50000, 10.0/11)
}

func TestFlashCrowdsWantColdVideos(t *testing.T) {
	a := scenario.Viewers{
		Count:        1,
		PerMinute:    1,
		FlashAt:      []time.Duration{time.Minute, time.Hour},
		FlashViewers: 30,
		FlashWithin:  time.Second,
	}
	plan := Plan(a, 10, 1, videos, set)
	if len(plan) != 61 {
		t.Fatalf("%d viewings, want 61", len(plan))
	}
	for i, v := range plan[1:] {
		if late := v.Start - a.FlashAt[i/30]; v.Video != 3-i/30 || late < 0 || late > time.Second {
			t.Fatalf("viewer %d of the crowds wants video %d at %v", i, v.Video, v.Start)
		}
	}
}

func TestViewersInTurnComeInTheFilesOrder(t *testing.T) {
	named := []Video{{set.Videos[1].Name, time.Minute}}
	for i, v := range Plan(scenario.Viewers{Count: 7, PerMinute: 1000, InTurn: true}, 1, 1, named, set) {
		if slices.Index(set.Videos[1].Viewers, v.Head) != i%5 || v.Start != time.Duration(i)*(time.Minute+turnGap) {
			t.Errorf("viewer %d starts at %v with head %d", i, v.Start, slices.Index(set.Videos[1].Viewers, v.Head))
		}
	}
}
