package nn

import "math/rand/v2"

const (
	// MaxDepth is the most splits that a tree may have between its root and a leaf.
	MaxDepth = 16
	// nodeWork is what passing one node of a tree is charged, in multiplications.
	nodeWork = 32
)

// Forest gives the mean answer of some full binary decision trees. Each tree's
// weights are an input's number and a threshold for each split, level by level, and
// then the value of each leaf. An input over the threshold goes right. Gradients do
// not change a forest.
func Forest(trees, depth int) Layer { return Layer{Kind: "forest", Trees: trees, Depth: depth} }

// TreeWeights returns how many weights one tree has: two for each split, and one for each leaf.
func TreeWeights(depth int) int {
	leaves := 1 << depth
	splits := leaves - 1
	return 2*splits + leaves
}

// forest is the kernel of a forest. A tree's nodes are numbered as in a binary
// heap: the root is 0, and node n has the children 2n+1 and 2n+2.
type forest struct{ trees, depth int }

// splits returns how many nodes of each tree are not leaves.
func (f forest) splits() int { return 1<<f.depth - 1 }

func (f forest) size(int) layerSize {
	if f.trees < 1 || f.depth > MaxDepth {
		return layerSize{}
	}
	return layerSize{
		outputs: 1,
		weights: f.trees * TreeWeights(f.depth),
		work:    nodeWork * f.trees * (f.depth + 1),
	}
}

// randomise draws each split's input, and thresholds and leaves from 0 to 1.
func (f forest) randomise(weights []float32, inputs int, rng *rand.Rand) {
	for i := range weights {
		weights[i] = rng.Float32()

		inTree := i % TreeWeights(f.depth)
		isInputNumber := inTree%2 == 0 && inTree < 2*f.splits()
		if isInputNumber {
			weights[i] = float32(rng.IntN(inputs))
		}
	}
}

func (f forest) forward(weights []float32, in, out *Batch) {
	clear(out.Data)
	treeWeights := TreeWeights(f.depth)
	for i := range f.trees {
		tree := weights[i*treeWeights:][:treeWeights]
		for sample := range out.Data {
			out.Data[sample] += f.leafValue(tree, in, sample) / float32(f.trees)
		}
	}
}

// leafValue returns one tree's answer for one sample.
func (f forest) leafValue(tree []float32, in *Batch, sample int) float32 {
	splits := f.splits()
	lastInput := float32(in.Rows - 1)

	node := 0
	for node < splits {
		// A file may name an input that does not exist, so the number is clamped.
		input := int(min(max(tree[2*node], 0), lastInput))
		threshold := tree[2*node+1]

		node = 2*node + 1
		if in.Data[input*in.Samples+sample] > threshold {
			node++
		}
	}
	// The leaves follow the splits' 2×splits weights, and the first leaf is node number splits.
	return tree[splits+node]
}

// backward passes no gradient on, since a tree's answer is constant between its thresholds.
func (forest) backward(_, _ []float32, _, _, inGrad, _ *Batch) {
	if inGrad != nil {
		clear(inGrad.Data)
	}
}
