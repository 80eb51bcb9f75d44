package sphere

// Window is a block of tiles that stands for a viewport centred on a tile, as
// in Ye et al., "VRCT", section IV-B. It continues across the wrap and over the poles.
type Window struct {
	grid       Grid
	rows, cols int // on each side of the middle tile
}

// Window returns the block that is about 135° each way: the paper's 3×3 of 4×8.
func (g Grid) Window() Window { return Window{g, max(3*g.Rows/8, 1), max(3*g.Cols/16, 1)} }

// Tiles returns the size of the block, the paper's N_view.
func (w Window) Tiles() int { return min(2*w.rows+1, w.grid.Rows) * min(2*w.cols+1, w.grid.Cols) }

// Holds reports whether the block centred on one tile holds another. It is symmetric.
func (w Window) Holds(middle, other int) bool {
	g := w.grid
	a, b := middle/g.Cols, other/g.Cols
	across := max(middle%g.Cols-other%g.Cols, other%g.Cols-middle%g.Cols)
	across = min(across, g.Cols-across)
	overPole := min(a+b+1, 2*g.Rows-1-a-b)
	return max(a-b, b-a) <= w.rows && across <= w.cols || overPole <= w.rows && g.Cols/2-across <= w.cols
}

// Aggregation returns the aggregation degree of some distinct tiles (equations 14
// and 15): the mean share of the block around each that is among them.
func (w Window) Aggregation(tiles []uint16) float64 {
	sum := 0
	for _, middle := range tiles {
		held := 0
		for _, other := range tiles {
			if w.Holds(int(middle), int(other)) {
				held++
			}
		}
		sum += min(held, w.Tiles())
	}
	return float64(sum) / float64(max(len(tiles), 1)*w.Tiles())
}
