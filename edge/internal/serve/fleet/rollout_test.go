package fleet

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/store/state"
)

func TestAStepAppliesWhereItShouldAndUndoTakesItBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var r rollout
		everywhere := map[string]string{}
		for range rapid.IntRange(1, 3*maxStepsPerRole).Draw(t, "steps") {
			s := step{
				Role:   rapid.SampledFrom([]string{"cache", "cache", "cache", "trigger"}).Draw(t, "role"),
				Canary: rapid.SampledFrom([]string{"", "", "a"}).Draw(t, "canary"),
				Policy: state.Policy{Name: rapid.StringN(1, 2, -1).Draw(t, "name")},
			}
			r.add(s)
			unchangedOnB := r.stepFor("b", s.Role).Name == everywhere[s.Role]
			wantUnchanged := s.Canary != "" || s.Name == everywhere[s.Role]
			if r.stepFor("a", s.Role).Name != s.Name || unchangedOnB != wantUnchanged {
				t.Fatalf("%+v gives %+v", s, r)
			}
			if rapid.IntRange(0, 5).Draw(t, "undo") == 0 {
				if err := r.undo(""); err != nil || r.stepFor("a", s.Role).Name != everywhere[s.Role] {
					t.Fatalf("undoing %+v gives %+v, %v", s, r, err)
				}
			} else if s.Canary == "" {
				everywhere[s.Role] = s.Name
			}
			if r.stepFor("b", "cache").Name != everywhere["cache"] ||
				r.stepFor("b", "trigger").Name != everywhere["trigger"] ||
				len(r.Steps) > 2*maxStepsPerRole {
				t.Fatalf("%+v has lost %v", r, everywhere)
			}
		}
	})
}
