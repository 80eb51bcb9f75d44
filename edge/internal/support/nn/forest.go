package nn

import "math/rand/v2"

// MaxDepth is the most questions that a tree may ask.
const MaxDepth = 16

// Forest gives the mean answer of some full binary trees. Each tree's weights are
// an input's number and a threshold for each fork, level by level, and then its
// leaves. A value over the threshold goes right. Gradients do not change it.
func Forest(trees, depth int) Layer { return Layer{Kind: "forest", Trees: trees, Depth: depth} }

// TreeWeights returns how many weights one tree has.
func TreeWeights(depth int) int { return 3<<depth - 2 }

type forest struct{ trees, depth int }

func (f forest) shape(int) (outputs, weights, work int) {
	if f.trees < 1 || f.depth > MaxDepth {
		return 0, 0, 0
	}
	return 1, f.trees * TreeWeights(f.depth), 32 * f.trees * (f.depth + 1)
}

func (f forest) randomise(weights []float32, inputs int, r *rand.Rand) {
	for i := range weights {
		weights[i] = r.Float32()
		if at := i % TreeWeights(f.depth); at%2 == 0 && at < 2<<f.depth-2 {
			weights[i] = float32(r.IntN(inputs))
		}
	}
}

func (f forest) forward(weights []float32, in, out *Batch) {
	clear(out.Data)
	forks, last := 1<<f.depth-1, float32(in.Rows-1)
	for ; len(weights) > 0; weights = weights[TreeWeights(f.depth):] {
		for sample := range out.Data {
			at := 0
			for at < forks {
				input, threshold := int(min(max(weights[2*at], 0), last)), weights[2*at+1]
				if at = 2*at + 1; in.Data[input*in.Samples+sample] > threshold {
					at++
				}
			}
			out.Data[sample] += weights[forks+at] / float32(f.trees)
		}
	}
}

func (forest) backward(_, _ []float32, _, _, inSlope, _ *Batch) {
	if inSlope != nil {
		clear(inSlope.Data)
	}
}
