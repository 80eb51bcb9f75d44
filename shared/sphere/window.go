package sphere

// Window is a block of tiles that stands for a viewport centred on a tile, as in
// Ye et al., "VRCT", section IV-B. It continues across the seam at yaw ±180°, and over the poles.
type Window struct {
	grid      Grid
	rowRadius int // the rows on each side of the middle tile
	colRadius int // the columns on each side of the middle tile
}

// Window returns the block that is about 135° each way: the paper's 3×3 tiles of a 4×8 grid.
func (g Grid) Window() Window {
	// Half of 135° is 3/8 of the 180° that the rows span, and 3/16 of the columns' 360°.
	return Window{
		grid:      g,
		rowRadius: max(3*g.Rows/8, 1),
		colRadius: max(3*g.Cols/16, 1),
	}
}

// Tiles returns the number of tiles in the block, the paper's N_view.
func (w Window) Tiles() int {
	rows := min(2*w.rowRadius+1, w.grid.Rows)
	cols := min(2*w.colRadius+1, w.grid.Cols)
	return rows * cols
}

// Holds reports whether the block centred on one tile holds another. It is symmetric.
func (w Window) Holds(middle, other int) bool {
	g := w.grid
	middleRow, middleCol := middle/g.Cols, middle%g.Cols
	otherRow, otherCol := other/g.Cols, other%g.Cols

	rowsApart := max(middleRow-otherRow, otherRow-middleRow)
	colsApart := max(middleCol-otherCol, otherCol-middleCol)
	colsApart = min(colsApart, g.Cols-colsApart) // the shorter way round
	if rowsApart <= w.rowRadius && colsApart <= w.colRadius {
		return true
	}

	// A path over a pole comes down on the opposite side of the sphere, half the columns away.
	rowsOverNorthPole := middleRow + otherRow + 1
	rowsOverSouthPole := 2*g.Rows - rowsOverNorthPole
	colsFromOpposite := g.Cols/2 - colsApart
	return min(rowsOverNorthPole, rowsOverSouthPole) <= w.rowRadius && colsFromOpposite <= w.colRadius
}

// Aggregation returns the aggregation degree of some distinct tiles (equations 14 and
// 15), which says how closely they cluster. It is the share of the block around a tile
// that is among the tiles, averaged over all of them.
func (w Window) Aggregation(tiles []uint16) float64 {
	total := 0
	for _, middle := range tiles {
		inBlock := 0
		for _, other := range tiles {
			if w.Holds(int(middle), int(other)) {
				inBlock++
			}
		}
		total += min(inBlock, w.Tiles())
	}
	return float64(total) / float64(max(len(tiles), 1)*w.Tiles())
}
