package ptiling

import (
	"slices"

	"github.com/panotile/panotile/shared/sphere"
)

// area is one segment's views of each tile, at any quality, and its most-viewed part.
type area struct {
	grid   sphere.Grid
	views  []uint32
	inside []bool
}

func newArea(g sphere.Grid) *area {
	return &area{grid: g, views: make([]uint32, g.Tiles()), inside: make([]bool, g.Tiles())}
}

func (a *area) holds(tile uint16) bool { return int(tile) < len(a.inside) && a.inside[tile] }

// grow starts at the most-viewed tile, and keeps adding the most-viewed one that
// shares a side with the area until that is a viewport's size. It returns frontier for reuse.
func (a *area) grow(frontier []int) []int {
	clear(a.inside)
	rows, cols := a.grid.Rows, a.grid.Cols
	frontier = append(frontier[:0], slices.Index(a.views, slices.Max(a.views)))
	for size := a.grid.Window().Tiles(); size > 0 && len(frontier) > 0; size-- {
		best := 0
		for i, tile := range frontier {
			if a.views[tile] > a.views[frontier[best]] {
				best = i
			}
		}
		tile := frontier[best]
		a.inside[tile], frontier = true, slices.Delete(frontier, best, best+1)
		row, col := tile/cols, tile%cols
		for _, next := range [...]int{row*cols + (col+1)%cols, row*cols + (col+cols-1)%cols, max(row-1, 0)*cols + col, min(row+1, rows-1)*cols + col} {
			if a.views[next] > 0 && !a.inside[next] && !slices.Contains(frontier, next) {
				frontier = append(frontier, next)
			}
		}
	}
	return frontier
}
