package masked

import "github.com/panotile/panotile/edge/internal/reconstruct/plane"

// Bilinear upscaling is done in fixed point.
const (
	// A position between two cells is in 256ths of a cell.
	fractionBits = 8
	wholeCell    = 1 << fractionBits

	// levelBits is how many bits of a level's fraction are kept.
	levelBits = 4

	// resultBits is how many bits of fraction a level has after both passes.
	resultBits = levelBits + 2*fractionBits
)

// Levels are clamped to the widest range of limited-range video, which is that of chroma.
const (
	minLevel = 16
	maxLevel = 240
)

// upscaleHole fills a plane from the cells of a hole, bilinearly. area is where the hole lies in the plane, in luma
// pixels, and subsampling is how many of those a pixel of the plane is wide. Outside the area, its edges are repeated.
func upscaleHole(dst *plane.Plane, subsampling int, hole *[holeCells]float32, area box) {
	var levels [holeCells]int32
	for i, level := range hole {
		levels[i] = int32(min(max(level, minLevel), maxLevel) * (1 << levelBits))
	}

	// The horizontal pass widens each row of cells to the width of the plane.
	width := dst.Rect.Dx()
	wideRows := make([]int32, holeSide*width)
	for x := range width {
		col, fraction := locateInGrid(dst.Rect.Min.X+x, subsampling, area.x, area.width)
		for row := range holeSide {
			left, right := levels[row*holeSide+col], levels[row*holeSide+col+1]
			wideRows[row*width+x] = left*(wholeCell-fraction) + right*fraction
		}
	}

	// The vertical pass blends two of those rows into each row of the plane.
	for y := dst.Rect.Min.Y; y < dst.Rect.Max.Y; y++ {
		row, fraction := locateInGrid(y, subsampling, area.y, area.height)
		pixels := dst.At(dst.Rect.Min.X, y)[:width]
		above := wideRows[row*width:][:len(pixels)]
		below := wideRows[(row+1)*width:][:len(pixels)]
		for x := range pixels {
			level := above[x]*(wholeCell-fraction) + below[x]*fraction
			pixels[x] = byte((level + 1<<(resultBits-1)) >> resultBits)
		}
	}
}

// locateInGrid works along one axis, on which the hole has the given start and length in luma pixels. It returns the
// last cell whose centre is not past a pixel's centre, and how far the pixel lies from there towards the next cell.
func locateInGrid(pixel, subsampling int, start, length float64) (cell int, fraction int32) {
	// lastPosition lies just short of the last cell's centre, so that there always is a next cell.
	const lastPosition = (holeSide-1)*wholeCell - 1

	centre := (float64(pixel) + 0.5) * float64(subsampling)
	inCells := (centre-start)/length*holeSide - 0.5
	position := int(min(max(inCells, 0)*wholeCell, lastPosition))
	return position / wholeCell, int32(position % wholeCell)
}
