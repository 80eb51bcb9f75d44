package masked

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/mat"
)

// midGrey fills a hole of which no edge is known.
const midGrey = 128

// edgeCoupling ties a cell to a known edge slot, where 1 ties it to the next cell. The slot lies only half a cell
// away, so it counts twice as much.
const edgeCoupling = 2

// interpolator inpaints holes by Laplace's equation. The result is the smoothest surface that meets the known edge
// slots, and is free at the rest of the edge.
//
// That surface is linear in the edge slots' means. The interpolator therefore caches a matrix from edge slots to
// cells, for each value of surroundings.knownEdges. It is for one goroutine at a time.
type interpolator map[uint64]blas32.General

// interpolate fills in the cells of a hole from its edges.
func (matrices interpolator) interpolate(around *surroundings, hole *[holeCells]float32) {
	if around.knownEdges == 0 {
		for i := range hole {
			hole[i] = midGrey
		}
		return
	}

	matrix, found := matrices[around.knownEdges]
	if !found {
		matrix = solveLaplace(around.knownEdges)
		matrices[around.knownEdges] = matrix
	}

	edges := blas32.Vector{N: edgeSlotCount, Inc: 1, Data: around.means[firstEdgeSlot:]}
	cells := blas32.Vector{N: holeCells, Inc: 1, Data: hole[:]}
	blas32.Gemv(blas.NoTrans, 1, matrix, edges, 0, cells) // cells = matrix × edges
}

// solveLaplace returns the matrix that gives a hole's cells from its edge slots. At least one of those must be known.
func solveLaplace(knownEdges uint64) blas32.General {
	laplacian, boundary := laplaceSystem(knownEdges)

	const unsolvable = "masked: a membrane that is held at some place has no solution"
	var cholesky mat.BandCholesky
	if ok := cholesky.Factorize(laplacian); !ok {
		panic(unsolvable)
	}
	var solution mat.Dense
	if err := cholesky.SolveTo(&solution, boundary); err != nil {
		panic(unsolvable)
	}

	data := make([]float32, holeCells*edgeSlotCount)
	for i := range data {
		data[i] = float32(solution.At(i/edgeSlotCount, i%edgeSlotCount))
	}
	return blas32.General{Rows: holeCells, Cols: edgeSlotCount, Stride: edgeSlotCount, Data: data}
}

// laplaceSystem returns the two matrices of the equation laplacian × cells = boundary × edge slots. It says that each
// cell is the weighted mean of the cells and the known edge slots that it touches.
func laplaceSystem(knownEdges uint64) (laplacian *mat.SymBandDense, boundary *mat.Dense) {
	laplacian = mat.NewSymBandDense(holeCells, holeSide, nil)
	addToDiagonal := func(cell int, coupling float64) {
		laplacian.SetSymBand(cell, cell, laplacian.At(cell, cell)+coupling)
	}
	couple := func(cell, other int) {
		addToDiagonal(cell, 1)
		addToDiagonal(other, 1)
		laplacian.SetSymBand(cell, other, -1)
	}
	for cell := range holeCells {
		col, row := cell%holeSide, cell/holeSide
		if col < holeSide-1 {
			couple(cell, cell+1)
		}
		if row < holeSide-1 {
			couple(cell, cell+holeSide)
		}
	}

	boundary = mat.NewDense(holeCells, edgeSlotCount, nil)
	for edgeIndex := range edgeSlotCount {
		if knownEdges&(1<<edgeIndex) != 0 {
			cell := cellAtEdge(edgeIndex)
			addToDiagonal(cell, edgeCoupling)
			boundary.Set(cell, edgeIndex, edgeCoupling)
		}
	}
	return laplacian, boundary
}
