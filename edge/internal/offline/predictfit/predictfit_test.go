package predictfit

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/shared/sphere"
)

func options(fit bool) Options {
	return Options{Grid: sphere.Grid{Rows: 4, Cols: 8}, Segment: time.Second, Fit: fit}
}

func run(t *testing.T, set *headtrace.Set, fit bool) *Result {
	t.Helper()
	r, err := Run(t.Context(), set, options(fit))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func load(t *testing.T, path string) *headtrace.Set {
	t.Helper()
	set, err := headtrace.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func TestASteadyTurnHasAKnownError(t *testing.T) {
	text, path := "time,yaw_deg,pitch_deg\n", filepath.Join(t.TempDir(), "turn.csv")
	for i := range 11 {
		text += fmt.Sprintf("%d,%d,0\n", i, 40*i)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	scores := run(t, load(t, path), false).Scores
	for i, s := range scores[:3] {
		if math.Abs(s.Error-40*s.Ahead) > 0.01 || i > 0 && s.Covered >= scores[i-1].Covered || scores[3+i].Gain < 5 {
			t.Errorf("%+v, and %+v", s, scores[3+i])
		}
	}
	_, err := Run(t.Context(), load(t, path), options(true))
	if err == nil ||
		!strings.Contains(err.Error(), "too few viewers") {
		t.Errorf("fitting to nobody: %v", err)
	}
}

func TestTheScoredViewersHaveNoPartInTheFit(t *testing.T) {
	set, other := headtrace.Generate(1, 1, 10, 15*time.Second), headtrace.Generate(2, 1, 10, 15*time.Second)
	before := run(t, set, true)
	copy(set.Videos[0].Viewers[5:], other.Videos[0].Viewers)
	after := run(t, set, true)
	if !reflect.DeepEqual(before.Settings, after.Settings) || slices.Equal(before.Scores, after.Scores) {
		t.Errorf("%+v\n%+v", before, after)
	}
}

func TestTheCrowdIsOfEarlierViewersOnly(t *testing.T) {
	earlier, later := splitViewings(headtrace.Generate(1, 1, 6, 5*time.Second), time.Second)
	for i, v := range append(earlier, later...) {
		total := 0
		for _, count := range v.crowds[2] {
			total += int(count)
		}
		if want := []int{0, 0, 0, 3, 4, 5}[i]; total != want {
			t.Errorf("viewer %d sees %d others, want %d", i, total, want)
		}
	}
}

func TestAnInterruptedRunGivesNoResult(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Run(ctx, headtrace.Generate(1, 1, 4, 5*time.Second), options(true))
	if !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestThePlayersSettingsBeatLSROnUnseenViewers(t *testing.T) {
	scores := run(t, load(t, testenv.Shared(t, "data/head/lo2017")), false).Scores
	for h := range horizons {
		lsr := scores[h]
		linear := scores[3+h]
		crowd := scores[6+h]
		if linear.Gain < 5*linear.Interval || crowd.Error >= linear.Error || crowd.Covered <= lsr.Covered ||
			linear.Covered <= lsr.Covered {
			t.Errorf("%+v\n%+v\n%+v", lsr, linear, crowd)
		}
	}
}
