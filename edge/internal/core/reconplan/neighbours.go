package reconplan

import (
	"slices"

	"github.com/panotile/panotile/shared/sphere"
)

// Around holds the tiles to the left of one, to its right, above and below it,
// and then those at its corners. A place holds -1 if its tile is the one in the
// middle or has an earlier place, as happens in the smallest grids.
type Around [8]int

// Sides is how many of Around share an edge with the tile.
const Sides = 4

// Neighbours returns the tiles around one on the sphere: across the wrap, and
// across a pole to the opposite meridian.
func Neighbours(g sphere.Grid, tile int) (around Around) {
	for i, step := range [...][2]int{{0, -1}, {0, 1}, {-1, 0}, {1, 0}, {-1, -1}, {-1, 1}, {1, -1}, {1, 1}} {
		row, col := tile/g.Cols+step[0], tile%g.Cols+step[1]+g.Cols
		if row < 0 || row == g.Rows {
			row, col = tile/g.Cols, col+g.Cols/2
		}
		if around[i] = row*g.Cols + col%g.Cols; around[i] == tile || slices.Contains(around[:i], around[i]) {
			around[i] = -1
		}
	}
	return around
}
