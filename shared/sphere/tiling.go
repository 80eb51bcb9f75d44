package sphere

// This file finds the tiles that a viewport shows. It works with vectors and not
// angles, to save trigonometry. A column lies between two vertical planes, and a row
// between two heights. A direction's height is the sine of its pitch: y on the unit sphere.

import "math"

// minOverlap is how far, as the sine of an angle, a view must reach into a tile to
// count. It keeps a view whose edge lies on a border out of the tile beyond.
const minOverlap = 1e-9

// maxClippedCorners is room enough for a view's four corners after clipping by two planes.
const maxClippedCorners = 8

// Tiling answers which tiles a view covers. It is immutable.
type Tiling struct {
	Grid
	// borderNormals has, for each column's left border, the normal that points into
	// the column. A last entry stands for the right border of the last column.
	borderNormals []Vec
	rowBottoms    []float64 // for each row, the height of its lower border
	centres       []Vec     // for each tile, the unit vector to its middle
}

// NewTiling prepares a valid grid for queries.
func NewTiling(g Grid) *Tiling {
	t := &Tiling{Grid: g}
	for col := 0; col <= g.Cols; col++ {
		// Borders start at yaw −180°, and each one's normal is 90° further right.
		normalYaw := float64(col)/float64(g.Cols)*360 - 90
		t.borderNormals = append(t.borderNormals, Direction(normalYaw, 0))
	}
	for row := range g.Rows {
		radiansFromNorthPole := float64(row+1) / float64(g.Rows) * math.Pi
		t.rowBottoms = append(t.rowBottoms, math.Cos(radiansFromNorthPole))
	}
	for tile := range g.Tiles() {
		yaw, pitch := g.Centre(tile)
		t.centres = append(t.centres, Direction(yaw, pitch))
	}
	return t
}

// Towards returns the unit vector that points at a tile's middle.
func (t *Tiling) Towards(tile int) Vec { return t.centres[tile] }

// Visible appends to dst exactly the tiles that the view overlaps, column by column.
//
// A view and a column are both convex on the sphere, so their overlap is one
// convex polygon, and it touches every row between its highest and lowest point.
func (t *Tiling) Visible(dst []uint16, view Viewport) []uint16 {
	right, up, centre := view.screen()
	top, bottom := centre.Plus(up, 1), centre.Plus(up, -1)
	corners := []Vec{top.Plus(right, -1), top.Plus(right, 1), bottom.Plus(right, 1), bottom.Plus(right, -1)}
	seesPole := screenShowsPole(right, up, centre)

	// Every column reuses these buffers for its two clippings.
	var firstBuf, secondBuf [maxClippedCorners]Vec

	for col := range t.Cols {
		overlap := corners
		if t.Cols > 1 {
			overlap = clip(firstBuf[:0], overlap, t.borderNormals[col])
			overlap = clip(secondBuf[:0], overlap, t.borderNormals[col+1].Scale(-1))
		}
		if len(overlap) < 3 {
			continue // the view misses this column
		}

		low, high := heightRange(overlap)
		// A pole in view is a corner of every column, and so the highest or lowest point of the overlap.
		switch {
		case seesPole && centre.Y > 0:
			high = 1
		case seesPole:
			low = -1
		}

		firstRow := t.rowAtHeight(high - minOverlap)
		lastRow := t.rowAtHeight(low + minOverlap)
		for row := firstRow; row <= lastRow; row++ {
			dst = append(dst, uint16(row*t.Cols+col))
		}
	}
	return dst
}

// screenShowsPole reports whether the nearer pole is in view, given a viewport's screen. It
// is when the pole's projection onto the screen's plane falls within the screen on both axes.
func screenShowsPole(right, up, centre Vec) bool {
	depth := math.Abs(centre.Y)
	return math.Abs(right.Y)/right.Dot(right) < depth && math.Abs(up.Y)/up.Dot(up) < depth
}

// Shares sets shares[tile] to the part of the screen that shows the tile, by
// casting a square of raysPerSide×raysPerSide rays. The shares sum to 1.
func (t *Tiling) Shares(shares []float32, view Viewport, raysPerSide int) {
	clear(shares)
	right, up, centre := view.screen()
	spacing := 2 / float64(raysPerSide) // the screen runs from −1 to 1
	sharePerRay := 1 / float32(raysPerSide*raysPerSide)

	col := 0
	for i := range raysPerSide {
		y := (float64(i)+0.5)*spacing - 1
		lineCentre := centre.Plus(up, y)

		for j := range raysPerSide {
			x := (float64(j)+0.5)*spacing - 1
			ray := lineCentre.Plus(right, x)

			col = t.columnOf(ray, col) // most rays are in the column of the one before
			row := t.rowAtHeight(ray.Y / ray.Length())
			shares[row*t.Cols+col] += sharePerRay
		}
	}
}

// columnOf returns the column that holds a ray. It tries a guess first, which takes no trigonometry.
func (t *Tiling) columnOf(ray Vec, guess int) int {
	if ray.Dot(t.borderNormals[guess]) >= 0 && ray.Dot(t.borderNormals[guess+1]) < 0 {
		return guess
	}
	yaw := math.Atan2(ray.X, -ray.Z) / radiansPerDegree
	return t.TileAt(yaw, 90) // in the top row, a tile's number is its column
}

// rowAtHeight returns the row that holds the pitch whose sine is height.
func (t *Tiling) rowAtHeight(height float64) int {
	row := 0
	for row < t.Rows-1 && height <= t.rowBottoms[row] {
		row++
	}
	return row
}

// clip appends to dst the part of a convex polygon that lies on one side of a plane through
// the eye: the side that normal points to. It is a step of the Sutherland–Hodgman algorithm.
func clip(dst, polygon []Vec, normal Vec) []Vec {
	for i, from := range polygon {
		to := polygon[(i+1)%len(polygon)]
		fromDistance := from.Dot(normal) - minOverlap
		toDistance := to.Dot(normal) - minOverlap
		fromInside, toInside := fromDistance > 0, toDistance > 0

		if fromInside {
			dst = append(dst, from)
		}
		if fromInside != toInside {
			fromWeight := toDistance / (toDistance - fromDistance)
			toWeight := fromDistance / (fromDistance - toDistance)
			crossing := from.Scale(fromWeight).Plus(to, toWeight)
			dst = append(dst, crossing)
		}
	}
	return dst
}

// heightRange returns the lowest and highest height on a polygon's outline, whose
// edges are arcs of great circles. The corners need not be unit vectors.
func heightRange(polygon []Vec) (low, high float64) {
	low, high = 1, -1
	for i, from := range polygon {
		to := polygon[(i+1)%len(polygon)]
		cornerHeight := from.Y / from.Length()
		low, high = min(low, cornerHeight), max(high, cornerHeight)

		// An arc that rises at one end and falls at the other has an extreme in between.
		axis := from.Cross(to) // the normal of the arc's great circle
		slopeAtStart := axis.Cross(from).Y
		slopeAtEnd := axis.Cross(to).Y
		monotonic := slopeAtStart*slopeAtEnd >= 0
		if monotonic || axis.Dot(axis) < minOverlap*minOverlap {
			continue // the corners are the extremes, or the arc is too short to have a direction
		}

		// A great circle reaches as high as the sine of its axis's angle from the vertical.
		extreme := math.Sqrt((axis.X*axis.X + axis.Z*axis.Z) / axis.Dot(axis))
		if slopeAtStart > 0 {
			high = max(high, extreme)
		} else {
			low = min(low, -extreme)
		}
	}
	return low, high
}
