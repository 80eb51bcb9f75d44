package saliency

import (
	"math"
	"slices"

	"github.com/panotile/panotile/shared/sphere"
)

// resample averages a map on one grid over the tiles of another, and scales the highest result to 255. A map of zeros
// stays zero.
func resample(values []float64, from, to sphere.Grid) []byte {
	sums := make([]float64, to.Tiles())
	for cell, value := range values {
		forEachOverlap(cell, from, to, func(tile int, area float64) { sums[tile] += value * area })
	}

	scaled := make([]byte, len(sums))
	if highest := slices.Max(sums); highest > 0 {
		for tile, sum := range sums {
			scaled[tile] = byte(math.Round(math.MaxUint8 * sum / highest))
		}
	}
	return scaled
}

// forEachOverlap visits each tile of the grid to that a cell of the grid from overlaps. The area is what the two have
// in common in the equirectangular picture, in a unit that depends only on the grids.
func forEachOverlap(cell int, from, to sphere.Grid, visit func(tile int, area float64)) {
	cellRow, cellCol := cell/from.Cols, cell%from.Cols
	firstRow := cellRow * to.Rows / from.Rows
	firstCol := cellCol * to.Cols / from.Cols

	// Each loop goes on while the tile starts before the cell ends.
	for row := firstRow; row*from.Rows < (cellRow+1)*to.Rows; row++ {
		height := overlapLength(cellRow, from.Rows, row, to.Rows)
		for col := firstCol; col*from.Cols < (cellCol+1)*to.Cols; col++ {
			width := overlapLength(cellCol, from.Cols, col, to.Cols)
			visit(row*to.Cols+col, height*width)
		}
	}
}

// overlapLength divides a line of length n×m once into n equal parts and once into m. It returns the length that
// part i of the n has in common with part j of the m.
func overlapLength(i, n, j, m int) float64 {
	start := max(i*m, j*n)
	end := min((i+1)*m, (j+1)*n)
	return float64(end - start)
}
