package learn

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	trees, depth = 24, 6
	// triedInputs are drawn for each fork, and a leaf has at least leafExamples.
	triedInputs, leafExamples = 3, 20
)

// growTree fills one tree of an nn.Forest, from a bootstrap sample.
func (e *examples) growTree(r *rand.Rand, weights []float32) {
	const forks = 1<<depth - 1
	var grow func(at int, rows []int, answer float32)
	grow = func(at int, rows []int, answer float32) {
		if len(rows) > 0 {
			answer = float32(e.sum(rows) / float64(len(rows)))
		}
		if at >= forks {
			weights[forks+at] = answer
			return
		}
		input, threshold := e.bestFork(r, rows)
		weights[2*at], weights[2*at+1] = float32(input), threshold
		var sides [2][]int
		for _, row := range rows {
			side := 0
			if e.sample(row)[input] > threshold {
				side = 1
			}
			sides[side] = append(sides[side], row)
		}
		grow(2*at+1, sides[0], answer)
		grow(2*at+2, sides[1], answer)
	}
	rows := make([]int, len(e.targets))
	for i := range rows {
		rows[i] = r.IntN(len(rows))
	}
	grow(0, rows, 0)
}

func (e *examples) sum(rows []int) (sum float64) {
	for _, row := range rows {
		sum += float64(e.targets[row])
	}
	return sum
}

// bestFork returns the question that leaves the least squared error. If there is none, all rows go left.
func (e *examples) bestFork(r *rand.Rand, rows []int) (input int, threshold float32) {
	threshold = math.MaxFloat32
	total, best, width := e.sum(rows), 0.0, e.width()
	for _, tried := range r.Perm(width)[:triedInputs] {
		value := func(row int) float32 { return e.inputs[row*width+tried] }
		slices.SortFunc(rows, func(a, b int) int { return cmp.Compare(value(a), value(b)) })
		left := 0.0
		for n := 1; n <= len(rows)-leafExamples; n++ {
			left += float64(e.targets[rows[n-1]])
			explained := left*left/float64(n) + (total-left)*(total-left)/float64(len(rows)-n)
			if n >= leafExamples && explained > best && value(rows[n-1]) < value(rows[n]) {
				best, input, threshold = explained, tried, value(rows[n-1])
			}
		}
	}
	return input, threshold
}
