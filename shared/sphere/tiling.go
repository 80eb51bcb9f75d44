package sphere

import "math"

// graze is how far, in the sine of an angle, a view must reach into a tile to
// count. It keeps a view whose edge lies on a border out of the tile beyond.
const graze = 1e-9

// Tiling answers which tiles a view covers. It is immutable.
type Tiling struct {
	Grid
	east    []Vec     // for each column's left border, the normal that points into the column
	floor   []float64 // for each row, the sine of its lower border's pitch
	centres []Vec
}

// NewTiling prepares a valid grid for queries.
func NewTiling(g Grid) *Tiling {
	t := &Tiling{Grid: g}
	for col := 0; col <= g.Cols; col++ {
		t.east = append(t.east, Direction(float64(col)/float64(g.Cols)*360-90, 0))
	}
	for row := 1; row <= g.Rows; row++ {
		t.floor = append(t.floor, math.Cos(float64(row)/float64(g.Rows)*math.Pi))
	}
	for tile := range g.Tiles() {
		t.centres = append(t.centres, Direction(g.Centre(tile)))
	}
	return t
}

// Towards returns the unit vector that points at a tile's middle.
func (t *Tiling) Towards(tile int) Vec { return t.centres[tile] }

// Visible appends to dst exactly the tiles that the view overlaps, column by column.
//
// A view and a column are both convex on the sphere, so their overlap is one
// convex polygon, and it touches every row between its highest and lowest point.
func (t *Tiling) Visible(dst []uint16, v Viewport) []uint16 {
	right, up, centre := v.screen()
	top, bottom := centre.Plus(up, 1), centre.Plus(up, -1)
	view := []Vec{top.Plus(right, -1), top.Plus(right, 1), bottom.Plus(right, 1), bottom.Plus(right, -1)}
	// A pole is in view when its projection falls on the screen.
	seesPole := math.Abs(right.Y)/right.Dot(right) < math.Abs(centre.Y) && math.Abs(up.Y)/up.Dot(up) < math.Abs(centre.Y)

	var bufA, bufB [8]Vec
	for col := range t.Cols {
		part := view
		if t.Cols > 1 {
			part = clip(bufB[:0], clip(bufA[:0], view, t.east[col]), t.east[col+1].Scale(-1))
		}
		if len(part) < 3 {
			continue
		}
		low, high := heights(part)
		if seesPole && centre.Y > 0 {
			high = 1
		} else if seesPole {
			low = -1
		}
		for row, last := t.row(high-graze), t.row(low+graze); row <= last; row++ {
			dst = append(dst, uint16(row*t.Cols+col))
		}
	}
	return dst
}

// Shares sets share[tile] to the part of the screen that shows the tile, by
// casting samples×samples rays. The shares sum to 1.
func (t *Tiling) Shares(share []float32, v Viewport, samples int) {
	clear(share)
	right, up, centre := v.screen()
	step, each := 2/float64(samples), 1/float32(samples*samples)
	col := 0
	for i := range samples {
		line := centre.Plus(up, (float64(i)+0.5)*step-1)
		for j := range samples {
			ray := line.Plus(right, (float64(j)+0.5)*step-1)
			col = t.column(ray, col)
			share[t.row(ray.Y/ray.Length())*t.Cols+col] += each
		}
	}
}

// column finds the column that holds a ray, trying the guess first.
func (t *Tiling) column(ray Vec, guess int) int {
	if ray.Dot(t.east[guess]) >= 0 && ray.Dot(t.east[guess+1]) < 0 {
		return guess
	}
	return t.TileAt(math.Atan2(ray.X, -ray.Z)/radians, 90)
}

// row finds the row that holds the pitch with the given sine.
func (t *Tiling) row(height float64) int {
	row := 0
	for row < t.Rows-1 && height <= t.floor[row] {
		row++
	}
	return row
}

// clip appends the part of a convex polygon on the side that normal points to.
func clip(dst, polygon []Vec, normal Vec) []Vec {
	for i, a := range polygon {
		b := polygon[(i+1)%len(polygon)]
		da, db := a.Dot(normal)-graze, b.Dot(normal)-graze
		if da > 0 {
			dst = append(dst, a)
		}
		if (da > 0) != (db > 0) {
			dst = append(dst, a.Scale(db/(db-da)).Plus(b, da/(da-db)))
		}
	}
	return dst
}

// heights returns the sines of the lowest and highest pitch on a polygon's outline.
func heights(polygon []Vec) (low, high float64) {
	low, high = 1, -1
	for i, a := range polygon {
		b := polygon[(i+1)%len(polygon)]
		y := a.Y / a.Length()
		low, high = min(low, y), max(high, y)
		// An arc that rises at one end and falls at the other peaks in between.
		n := a.Cross(b)
		leaving, arriving := n.Cross(a).Y, n.Cross(b).Y
		if leaving*arriving >= 0 || n.Dot(n) < graze*graze {
			continue
		}
		peak := math.Sqrt((n.X*n.X + n.Z*n.Z) / n.Dot(n))
		if leaving > 0 {
			high = max(high, peak)
		} else {
			low = min(low, -peak)
		}
	}
	return low, high
}
