package ptiling

import (
	"slices"

	"github.com/panotile/panotile/shared/sphere"
)

// area is the most-viewed contiguous part of one segment, with the counts that it is found from.
type area struct {
	grid   sphere.Grid
	views  []uint32 // by tile: its requests, at any quality
	inside []bool   // by tile: whether it is in the area
}

func newArea(grid sphere.Grid) *area {
	return &area{
		grid:   grid,
		views:  make([]uint32, grid.Tiles()),
		inside: make([]bool, grid.Tiles()),
	}
}

func (a *area) contains(tile uint16) bool { return int(tile) < len(a.inside) && a.inside[tile] }

// countView records a request for a tile. It ignores a tile outside the grid.
func (a *area) countView(tile uint16) {
	if int(tile) < len(a.views) {
		a.views[tile]++
	}
}

// regrow finds the area anew. It starts at the most-viewed tile, and keeps adding
// the most-viewed one that shares a side with the area, until that is a viewport's
// size. frontier is a buffer for the tiles that could be added, and is returned for reuse.
func (a *area) regrow(frontier []int) []int {
	clear(a.inside)
	start := slices.Index(a.views, slices.Max(a.views))
	frontier = append(frontier[:0], start)

	viewportTiles := a.grid.Window().Tiles()
	for size := 0; size < viewportTiles && len(frontier) > 0; size++ {
		best := a.mostViewed(frontier)
		tile := frontier[best]
		frontier = slices.Delete(frontier, best, best+1)
		a.inside[tile] = true

		for _, next := range a.neighbours(tile) {
			if a.views[next] > 0 && !a.inside[next] && !slices.Contains(frontier, next) {
				frontier = append(frontier, next)
			}
		}
	}
	return frontier
}

// mostViewed returns the index in tiles of the most-viewed one, or of the first among equals.
func (a *area) mostViewed(tiles []int) int {
	best := 0
	for i, tile := range tiles {
		if a.views[tile] > a.views[tiles[best]] {
			best = i
		}
	}
	return best
}

// neighbours returns the tiles that share a side with one. Columns wrap round. In
// the top and bottom rows, the tile itself takes the missing neighbour's place.
func (a *area) neighbours(tile int) [4]int {
	rows, cols := a.grid.Rows, a.grid.Cols
	row, col := tile/cols, tile%cols

	right := row*cols + (col+1)%cols
	left := row*cols + (col+cols-1)%cols
	above := max(row-1, 0)*cols + col
	below := min(row+1, rows-1)*cols + col
	return [4]int{right, left, above, below}
}
