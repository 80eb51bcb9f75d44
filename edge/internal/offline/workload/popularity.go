package workload

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// popularity decides which video a viewer picks: Zipf's law over a ranking that may drift over time.
type popularity struct {
	ranking           []int     // the videos' indexes, most popular first
	cumulativeWeights []float64 // for each rank, the sum of the Zipf weights up to and including it

	driftEvery time.Duration // the mean time between changes of the ranking, or 0 for none
	nextChange time.Duration // when the ranking next changes

	choiceRandom *rand.Rand // draws the viewers' choices
	driftRandom  *rand.Rand // draws when and how the ranking changes
}

// newPopularity ranks the videos in the order of their indexes. The video of
// rank r, counted from 1, has the weight r^-zipf.
func newPopularity(videos int, zipf float64, driftEvery time.Duration, seed int) *popularity {
	p := &popularity{
		driftEvery:   driftEvery,
		choiceRandom: newRandom(seed, choiceStream),
		driftRandom:  newRandom(seed, driftStream),
	}
	totalWeight := 0.0
	for i := range videos {
		totalWeight += math.Pow(float64(i+1), -zipf)
		p.ranking = append(p.ranking, i)
		p.cumulativeWeights = append(p.cumulativeWeights, totalWeight)
	}
	p.nextChange = exponentialTime(p.driftRandom, driftEvery)
	return p
}

// drift makes the changes to the ranking that are due by now. In each, one random
// video rises to the top, and those that were above it sink by one place.
func (p *popularity) drift(now time.Duration) {
	if p.driftEvery <= 0 || len(p.ranking) <= 1 {
		return
	}
	for p.nextChange <= now {
		rank := 1 + p.driftRandom.IntN(len(p.ranking)-1)
		risen := p.ranking[rank]
		copy(p.ranking[1:], p.ranking[:rank])
		p.ranking[0] = risen

		p.nextChange += exponentialTime(p.driftRandom, p.driftEvery)
	}
}

// draw picks a video at random, by its weight, and returns its index.
func (p *popularity) draw() int {
	totalWeight := p.cumulativeWeights[len(p.cumulativeWeights)-1]
	target := p.choiceRandom.Float64() * totalWeight
	rank, _ := slices.BinarySearch(p.cumulativeWeights, target)
	return p.ranking[rank]
}

// leastPopular returns the index of the n'th least popular video, counting from 1 and wrapping round.
func (p *popularity) leastPopular(n int) int {
	count := len(p.ranking)
	rank := (count - n%count) % count
	return p.ranking[rank]
}
