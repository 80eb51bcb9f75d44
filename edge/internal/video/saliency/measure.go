// Package saliency guesses where viewers will look before any has: maps made from
// a video's frames or supplied by the user, and the CNN that turns them into scores.
package saliency

import (
	"math"
	"slices"

	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/sphere"
)

// Frames are measured on a lattice of about 3°, which is at least twice as fine as any grid.
const (
	latticeRows, latticeCols = 2 * sphere.MaxRows, 2 * sphere.MaxCols
	surround                 = 3 // points away
	motionWeight             = 2
)

// Measure returns a segment's map by tile: local contrast and motion in three of
// its frames, weighted by each row's area on the sphere.
func Measure(frames []yuv.Frame, grid sphere.Grid) []byte {
	first, middle, last := shrink(frames[0]), shrink(frames[len(frames)/2]), shrink(frames[len(frames)-1])
	values := make([]float64, len(middle))
	for y := range latticeRows {
		area := math.Sin((float64(y) + 0.5) / latticeRows * math.Pi)
		// Towards a pole the same angle spans more of a row.
		across := min(int(surround/area), latticeCols/4)
		above, below := max(y-surround, 0)*latticeCols, min(y+surround, latticeRows-1)*latticeCols
		for x := range latticeCols {
			row, i := middle[y*latticeCols:], y*latticeCols+x
			around := (middle[above+x] + middle[below+x] + row[(x+across)%latticeCols] + row[(x+latticeCols-across)%latticeCols]) / 4
			motion := (math.Abs(middle[i]-first[i]) + math.Abs(last[i]-middle[i])) / 2
			values[i] = area * (math.Abs(middle[i]-around) + motionWeight*motion)
		}
	}
	return onGrid(values, sphere.Grid{Rows: latticeRows, Cols: latticeCols}, grid)
}

// shrink returns the left eye's luma on the lattice, each point the mean of 4×4 pixels spread over its cell.
func shrink(f yuv.Frame) []float64 {
	const each = 4
	luma := make([]float64, latticeRows*latticeCols)
	for y := range each * latticeRows {
		row := f.Luma(0, (2*y+1)*f.Height/(2*each*latticeRows))
		for x := range each * latticeCols {
			luma[y/each*latticeCols+x/each] += float64(row[(2*x+1)*f.Width/(2*each*latticeCols)]) / (each * each)
		}
	}
	return luma
}

// overlaps visits the tiles of another grid that a cell meets, each with the area that they share.
func overlaps(cell int, from, to sphere.Grid, visit func(tile int, area float64)) {
	// shared is the length that the i'th of n parts has in common with the j'th of m, on a line of n × m.
	shared := func(i, n, j, m int) float64 { return float64(min((i+1)*m, (j+1)*n) - max(i*m, j*n)) }
	y, x := cell/from.Cols, cell%from.Cols
	for row := y * to.Rows / from.Rows; row*from.Rows < (y+1)*to.Rows; row++ {
		for col := x * to.Cols / from.Cols; col*from.Cols < (x+1)*to.Cols; col++ {
			visit(row*to.Cols+col, shared(y, from.Rows, row, to.Rows)*shared(x, from.Cols, col, to.Cols))
		}
	}
}

// onGrid averages a map over the tiles of another grid, and scales its highest to 255.
func onGrid(values []float64, from, to sphere.Grid) []byte {
	sums := make([]float64, to.Tiles())
	for cell, value := range values {
		overlaps(cell, from, to, func(tile int, area float64) { sums[tile] += value * area })
	}
	top, scaled := slices.Max(sums), make([]byte, len(sums))
	for i := 0; i < len(sums) && top > 0; i++ {
		scaled[i] = byte(math.Round(255 * sums[i] / top))
	}
	return scaled
}
