package masked

// This file says which areas of the picture the network sees, and which it predicts. Each area counts only by its mean.

const (
	// The hole is predicted as a grid of holeSide×holeSide cells.
	holeSide  = 16
	holeCells = holeSide * holeSide

	// Each neighbouring tile is seen as a grid of neighbourSide×neighbourSide slots.
	neighbourSide     = 8
	neighbourCount    = 8
	slotsPerNeighbour = neighbourSide * neighbourSide

	// The slots of the neighbours come first, each neighbour's by rows. Then come the edge slots: thin strips just
	// outside the hole, one for each cell along each edge. An edge index numbers those from 0.
	firstEdgeSlot = neighbourCount * slotsPerNeighbour
	edgeSlotCount = edgeCount * holeSide
	slotCount     = firstEdgeSlot + edgeSlotCount
)

// The edges of the hole, in the order of their slots. Along an edge, slots run from the top or from the left.
const (
	edgeLeft = iota
	edgeRight
	edgeTop
	edgeBottom
	edgeCount
)

// neighbourOffsets are where the neighbours lie, in tiles. The first four touch the hole's edges, in the same order,
// and the others touch its corners.
var neighbourOffsets = [neighbourCount]struct{ col, row int }{
	{-1, 0}, {1, 0}, {0, -1}, {0, 1},
	{-1, -1}, {1, -1}, {-1, 1}, {1, 1},
}

// box is a rectangle in luma pixels, which need not be whole.
type box struct {
	x, y          float64 // its top left corner
	width, height float64
}

// gridCell divides the box into side×side equal cells, and returns one of them. They are numbered by rows.
func (b box) gridCell(index, side int) box {
	width, height := b.width/float64(side), b.height/float64(side)
	col, row := float64(index%side), float64(index/side)
	return box{x: b.x + col*width, y: b.y + row*height, width: width, height: height}
}

// hole returns what is left of a tile without the rim that its neighbours' guard bands show. It is at least half as
// wide and high as the tile. Without guard bands it is the whole tile, and the edge slots lie in the neighbours.
func (b box) hole(guard float64) box {
	rim := min(guard, b.width/4, b.height/4)
	return box{x: b.x + rim, y: b.y + rim, width: b.width - 2*rim, height: b.height - 2*rim}
}

// slotBox returns the area of one slot around a tile, in a video with the given guard band.
func slotBox(tile box, guard float64, slot int) box {
	if slot >= firstEdgeSlot {
		return edgeSlotBox(tile, guard, slot-firstEdgeSlot)
	}

	offset := neighbourOffsets[slot/slotsPerNeighbour]
	neighbour := tile
	neighbour.x += float64(offset.col) * tile.width
	neighbour.y += float64(offset.row) * tile.height
	return neighbour.gridCell(slot%slotsPerNeighbour, neighbourSide)
}

// edgeSlotBox returns the area of an edge slot: a strip against one cell of the hole, half a guard band deep,
// or one pixel if that is more.
func edgeSlotBox(tile box, guard float64, edgeIndex int) box {
	cell := tile.hole(guard).gridCell(cellAtEdge(edgeIndex), holeSide)
	depth := max(guard/2, 1)

	switch edgeIndex / holeSide {
	case edgeLeft:
		return box{x: cell.x - depth, y: cell.y, width: depth, height: cell.height}
	case edgeRight:
		return box{x: cell.x + cell.width, y: cell.y, width: depth, height: cell.height}
	case edgeTop:
		return box{x: cell.x, y: cell.y - depth, width: cell.width, height: depth}
	default:
		return box{x: cell.x, y: cell.y + cell.height, width: cell.width, height: depth}
	}
}

// cellAtEdge returns the cell of the hole that an edge slot touches.
func cellAtEdge(edgeIndex int) int {
	const last = holeSide - 1
	along := edgeIndex % holeSide

	switch edgeIndex / holeSide {
	case edgeLeft:
		return along * holeSide
	case edgeRight:
		return along*holeSide + last
	case edgeTop:
		return along
	default:
		return last*holeSide + along
	}
}

// latitudeOf returns the latitude of a tile's middle, from 1 at the top of the picture to −1 at the bottom.
func latitudeOf(tile box, pictureHeight float64) float32 {
	return float32(1 - (2*tile.y+tile.height)/pictureHeight)
}
