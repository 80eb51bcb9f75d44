package sdk_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

func TestQueueAndHeapAgreeWithSlices(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var queue sdk.Queue
		var heap sdk.Heap
		var byPush, byAdd []sdk.Slot
		scores := map[sdk.Slot]float64{}
		for range 200 {
			s := rapid.SampledFrom([]sdk.Slot{1, 2, 3, 4, 5, 6, 7, 8, 9, 64, 500}).Draw(t, "slot")
			is := func(other sdk.Slot) bool { return other == s }
			byPush = slices.DeleteFunc(byPush, is)
			if score := float64(rapid.IntRange(0, 4).Draw(t, "score")); score == 0 {
				queue.Remove(s)
				heap.Remove(s)
				byAdd, scores[s] = slices.DeleteFunc(byAdd, is), 0
			} else {
				queue.Push(s)
				heap.Set(s, score)
				byPush = append(byPush, s)
				scores[s] = score
				if !slices.Contains(byAdd, s) {
					byAdd = append(byAdd, s)
				}
			}
			var order []sdk.Slot
			for at := queue.Front(); at != 0; at = queue.Next(at) {
				order = append(order, at)
			}
			var lowest sdk.Slot
			if len(byAdd) > 0 {
				lowest = slices.MinFunc(byAdd, func(a, b sdk.Slot) int { return cmp.Compare(scores[a], scores[b]) })
			}
			queueAgrees := slices.Equal(order, byPush) && queue.Len() == len(byPush)
			heapAgrees := heap.Min() == lowest && heap.Score(s) == scores[s]
			if !queueAgrees || !heapAgrees {
				t.Fatalf("queue %v, want %v; lowest %d, want %d", order, byPush, heap.Min(), lowest)
			}
		}
	})
}

// expiring evicts everything at each tick, and tries to at each insertion.
type expiring struct {
	sdk.Base
	all     sdk.Queue
	age     time.Duration
	evicted bool
}

func (p *expiring) Start(s *sdk.Settings) error {
	p.age = s.Duration("age", time.Hour) * time.Duration(s.Int("times", 1)) * time.Duration(s.Float("scale", 1))
	return nil
}

func (p *expiring) Insert(f sdk.File) {
	p.all.Push(f.Slot)
	p.evicted = p.Evict(f.Slot)
}
func (p *expiring) Victim(f sdk.File) sdk.Slot { return f.Slot }
func (p *expiring) Remove(f sdk.File)          { p.all.Remove(f.Slot) }
func (p *expiring) Tick() {
	for p.Evict(p.all.Front()) {
	}
}

func TestAPolicyEvictsOnItsOwnButNotWhileTakingOver(t *testing.T) {
	p := new(expiring)
	sdk.Handle(p, nil, &abi.Event{Type: abi.Started, Capacity: 9})
	files := abi.Request{Files: []sdk.File{{Slot: 4}, {Slot: 2}}}
	if answer := sdk.Handle(p, nil, &abi.Event{Type: abi.Restored, Request: files}); len(answer) > 0 || p.evicted {
		t.Fatalf("the residents did not survive: %v", answer)
	}
	want := []abi.Action{{Type: abi.Evict, Value: 4}, {Type: abi.Evict, Value: 2}}
	if answer := sdk.Handle(p, nil, &abi.Event{Type: abi.Ticked}); !slices.Equal(answer, want) {
		t.Errorf("a tick gave %v", answer)
	}
}

func TestStartRefusesWhatItCannotUse(t *testing.T) {
	start := func(p sdk.Policy, settings ...abi.Setting) abi.Action {
		return sdk.Handle(p, nil, &abi.Event{Type: abi.Started, Settings: settings})[0]
	}
	for setting, says := range map[abi.Setting]string{
		{Name: "age", Value: "5"}:     "takes a time such as 90s",
		{Name: "times", Value: "1.5"}: "takes a whole number",
		{Name: "scale", Value: "NaN"}: "takes a number",
		{Name: "agee", Value: "5s"}:   "use age, times, scale",
	} {
		if a := start(new(expiring), setting); a.Type != abi.Refuse || !strings.Contains(a.Text, says) {
			t.Errorf("%v gave %v", setting, a)
		}
	}
	if p := new(expiring); start(p, abi.Setting{Name: "times", Value: "3"}).Type != abi.Ready || p.age != 3*time.Hour {
		t.Errorf("the age is %v", p.age)
	}
	if a := start(new(struct{ sdk.Base })); !strings.Contains(a.Text, "check their signatures") {
		t.Errorf("a policy with no methods gave %v", a)
	}
}
