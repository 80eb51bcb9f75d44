package reconplan

import (
	"slices"

	"github.com/panotile/panotile/shared/sphere"
)

// Around holds the numbers of the tiles around one: to its left, to its right, above and below it,
// and then at its corners. In the smallest grids a neighbour can be the tile itself, or be listed
// earlier; its element is then -1.
type Around [8]int

const (
	// Sides is how many of Around share an edge with the tile.
	Sides = 4
	// noNeighbour marks an element of Around that has no tile of its own.
	noNeighbour = -1
)

// neighbourSteps are the moves from a tile to each element of Around.
var neighbourSteps = [len(Around{})]struct{ rows, cols int }{
	{cols: -1},
	{cols: +1},
	{rows: -1},
	{rows: +1},
	{rows: -1, cols: -1},
	{rows: -1, cols: +1},
	{rows: +1, cols: -1},
	{rows: +1, cols: +1},
}

// Neighbours returns the tiles around one on the sphere: across the wrap, and
// across a pole to the opposite meridian.
func Neighbours(grid sphere.Grid, tile int) Around {
	tileRow, tileCol := tile/grid.Cols, tile%grid.Cols

	var around Around
	for i, step := range neighbourSteps {
		row := tileRow + step.rows
		col := tileCol + step.cols + grid.Cols // a full turn is added, so that col is not negative
		crossesPole := row < 0 || row == grid.Rows
		if crossesPole {
			row = tileRow
			col += grid.Cols / 2
		}

		neighbour := row*grid.Cols + col%grid.Cols
		if neighbour == tile || slices.Contains(around[:i], neighbour) {
			neighbour = noNeighbour
		}
		around[i] = neighbour
	}
	return around
}
