package nn

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
)

// Dense connects every input to each of so many outputs, and adds a bias.
func Dense(outputs int) Layer { return Layer{Kind: "dense", Outputs: outputs} }

// dense is the kernel of a fully connected layer. Its weights are a row for each
// output, and then the biases. Only the method size reads outputs, so other
// kernels use a zero dense for their own fully connected parts.
type dense struct{ outputs int }

func (d dense) size(inputs int) layerSize {
	weights := (inputs + 1) * d.outputs
	return layerSize{outputs: d.outputs, weights: weights, work: weights}
}

// splitDense returns the two parts of a dense layer's weights, or of their gradient, in the same memory.
func splitDense(weights []float32, inputs int) (matrix blas32.General, biases []float32) {
	outputs := len(weights) / (inputs + 1)
	matrix = blas32.General{Rows: outputs, Cols: inputs, Stride: inputs, Data: weights[:outputs*inputs]}
	return matrix, weights[outputs*inputs:]
}

// randomise is He initialisation, which keeps the variance level through a ReLU.
func (dense) randomise(weights []float32, inputs int, rng *rand.Rand) {
	matrix, biases := splitDense(weights, inputs)
	deviation := math.Sqrt(2 / float64(inputs))
	for i := range matrix.Data {
		matrix.Data[i] = float32(rng.NormFloat64() * deviation)
	}
	clear(biases)
}

// forward computes out = matrix × in + biases.
func (dense) forward(weights []float32, in, out *Batch) {
	matrix, biases := splitDense(weights, in.Rows)
	fillWithBiases(out, biases)

	if in.Samples == 1 {
		// With one column, Gemm would take the weights one at a time.
		blas32.Gemv(blas.NoTrans, 1, matrix, in.vector(), 1, out.vector())
		return
	}
	blas32.Gemm(blas.NoTrans, blas.NoTrans, 1, matrix, in.matrix(), 1, out.matrix())
}

// backward computes matrixGrad += outGrad × inᵀ, and inGrad = matrixᵀ × outGrad.
func (dense) backward(weights, weightGrad []float32, in, _, inGrad, outGrad *Batch) {
	matrixGrad, biasGrad := splitDense(weightGrad, in.Rows)
	blas32.Gemm(blas.NoTrans, blas.Trans, 1, outGrad.matrix(), in.matrix(), 1, matrixGrad)
	addRowSums(biasGrad, outGrad)

	if inGrad != nil {
		matrix, _ := splitDense(weights, in.Rows)
		blas32.Gemm(blas.Trans, blas.NoTrans, 1, matrix, outGrad.matrix(), 0, inGrad.matrix())
	}
}

// fillWithBiases sets all the values in each row of a batch to that row's bias.
func fillWithBiases(b *Batch, biases []float32) {
	for i, bias := range biases {
		row := b.Row(i)
		for sample := range row {
			row[sample] = bias
		}
	}
}

// addRowSums adds the values in each row of a batch to that row's sum.
func addRowSums(sums []float32, b *Batch) {
	for i := range sums {
		for _, value := range b.Row(i) {
			sums[i] += value
		}
	}
}
