package learn

// This file grows a random forest of regression trees, in the layout of nn.Forest.
// A tree's nodes are numbered as in a binary heap: the root is 0, and node n has
// the children 2n+1 and 2n+2. Its weights are an input's number and a threshold
// for each split, and then the value of each leaf.

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

const (
	// More or deeper trees would fit more closely, and cost the edge more for each tile.
	forestTrees = 24
	treeDepth   = 6
	treeSplits  = 1<<treeDepth - 1

	// inputsPerSplit is how many inputs are drawn for each split to choose among, which makes the trees differ.
	inputsPerSplit = 3
	// minLeafExamples is the fewest examples that a split may leave on either side.
	minLeafExamples = 20
)

// growForest fills the weights of a forest, and reports progress after each tree.
func (j Job) growForest(ctx context.Context, weights []float32, data *examples, rng *rand.Rand) error {
	treeWeights := nn.TreeWeights(treeDepth)
	for i := range forestTrees {
		bootstrap := make([]int, data.count())
		for k := range bootstrap {
			bootstrap[k] = rng.IntN(data.count())
		}

		tree := treeBuilder{data: data, rng: rng, weights: weights[i*treeWeights:][:treeWeights]}
		tree.grow(0, bootstrap, 0)

		if err := j.reportProgress(ctx, (i+1)*j.Steps/forestTrees); err != nil {
			return err
		}
	}
	return nil
}

// treeBuilder grows one tree. Its methods take rows, which are indexes of examples.
type treeBuilder struct {
	data    *examples
	rng     *rand.Rand
	weights []float32 // the tree's part of the forest's
}

// grow fills in a node and all below it, from the rows that reach it. A node that
// no row reaches takes its parent's mean.
func (t *treeBuilder) grow(node int, rows []int, parentMean float32) {
	mean := parentMean
	if len(rows) > 0 {
		mean = float32(t.sumTargets(rows) / float64(len(rows)))
	}
	if node >= treeSplits {
		leaf := node - treeSplits
		t.weights[2*treeSplits+leaf] = mean
		return
	}

	input, threshold := t.bestSplit(rows)
	t.weights[2*node] = float32(input)
	t.weights[2*node+1] = threshold

	var left, right []int
	for _, row := range rows {
		if t.data.inputsOf(row)[input] > threshold {
			right = append(right, row)
		} else {
			left = append(left, row)
		}
	}
	t.grow(2*node+1, left, mean)
	t.grow(2*node+2, right, mean)
}

func (t *treeBuilder) sumTargets(rows []int) float64 {
	sum := 0.0
	for _, row := range rows {
		sum += float64(t.data.targets[row])
	}
	return sum
}

// bestSplit returns the split that leaves the least squared error, among those on a
// few random inputs. If none is allowed, it returns one that sends every row left.
// It reorders rows.
func (t *treeBuilder) bestSplit(rows []int) (input int, threshold float32) {
	threshold = math.MaxFloat32
	bestGain := 0.0
	total := t.sumTargets(rows)
	width := t.data.width()

	candidates := t.rng.Perm(width)[:inputsPerSplit]
	for _, candidate := range candidates {
		value := func(row int) float32 { return t.data.inputs[row*width+candidate] }
		slices.SortFunc(rows, func(a, b int) int { return cmp.Compare(value(a), value(b)) })

		leftSum := 0.0
		for leftRows := 1; leftRows <= len(rows)-minLeafExamples; leftRows++ {
			lastLeft, firstRight := rows[leftRows-1], rows[leftRows]
			leftSum += float64(t.data.targets[lastLeft])
			rightSum := total - leftSum
			rightRows := len(rows) - leftRows

			// The squared error is the sum of the targets' squares, which is fixed, less this gain.
			gain := leftSum*leftSum/float64(leftRows) + rightSum*rightSum/float64(rightRows)
			if leftRows >= minLeafExamples && gain > bestGain && value(lastLeft) < value(firstRight) {
				bestGain = gain
				input = candidate
				threshold = value(lastLeft)
			}
		}
	}
	return input, threshold
}
