package workload

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// taste is the videos' popularity: Zipf's law over a ranking that may drift.
type taste struct {
	ranking    []int
	cumulative []float64 // by rank
	every      time.Duration
	next       time.Duration // of the ranking's changes

	choices, changes *rand.Rand
}

func newTaste(videos int, zipf float64, every time.Duration, choices, changes *rand.Rand) *taste {
	t := &taste{every: every, choices: choices, changes: changes}
	sum := 0.0
	for i := range videos {
		sum += math.Pow(float64(i+1), -zipf)
		t.ranking, t.cumulative = append(t.ranking, i), append(t.cumulative, sum)
	}
	t.next = t.wait()
	return t
}

func (t *taste) wait() time.Duration { return time.Duration(t.changes.ExpFloat64() * float64(t.every)) }

// drift makes the changes due by now. In each, one video rises to the top, and
// those that were above it sink by one place.
func (t *taste) drift(now time.Duration) {
	for ; t.every > 0 && len(t.ranking) > 1 && t.next <= now; t.next += t.wait() {
		rank := 1 + t.changes.IntN(len(t.ranking)-1)
		risen := t.ranking[rank]
		copy(t.ranking[1:], t.ranking[:rank])
		t.ranking[0] = risen
	}
}

func (t *taste) draw() int {
	rank, _ := slices.BinarySearch(t.cumulative, t.choices.Float64()*t.cumulative[len(t.cumulative)-1])
	return t.ranking[rank]
}

// coldest returns the n'th least popular video, counting from 1 and going round.
func (t *taste) coldest(n int) int {
	count := len(t.ranking)
	return t.ranking[(count-n%count)%count]
}
