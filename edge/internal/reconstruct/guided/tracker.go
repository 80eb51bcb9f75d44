package guided

import (
	"image"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

// This file matches the base's frames with one reference frame. Matching is done at the base's scale, on patches of
// 8×8 base pixels. Each patch is centred on a cell, and reaches half a cell beyond it on each side.

const (
	// patchOffset is where a cell's patch starts, in full-size pixels from the cell's corner.
	patchOffset = -(plane.BlockSize*plane.Scale - cellSize) / 2

	// phaseBits is how many low bits of a full-size coordinate give its phase: its place within a base pixel.
	phaseBits = 2
	phaseMask = plane.Scale - 1

	// outOfBoundsCost is the cost of a vector that points out of the reference frame. Every real cost is lower.
	outOfBoundsCost = 1 << 30
	// noiseFloor stands for the squared error that coding alone gives a patch. It is added to costs before their
	// ratio is taken, so that differences within the noise count for little.
	noiseFloor = 32
	// brightnessDiscount is the share of the error from a uniform change of brightness that a cost leaves out.
	brightnessDiscount = 0.75
	// zeroVectorBias is how many times the best match's cost the zero vector may have, and still be chosen.
	zeroVectorBias = 1.1
)

// tracker follows a reference frame through the base's frames. Each frame is matched with the reference frame itself,
// so errors do not add up: the frame before only suggests where to look.
type tracker struct {
	ref *reference
	// phases holds the reference frame's luma as the base would show it, once for each of the 4×4 full-size offsets
	// within a base pixel, by rows. That gives vectors in full-size pixels, from matching at the base's scale.
	phases       [plane.Scale * plane.Scale]*plane.Plane
	validCorners image.Rectangle // where a patch's top left corner may lie in the reference frame
	cols, rows   int             // of cells
}

// newTracker downscales a reference frame for matching. The planes come from the filter's arena.
func newTracker(filter *plane.Filter, ref *reference, renderRect image.Rectangle) *tracker {
	// edge is the reach of the downscaling filter from any phase, in whole base pixels.
	const edge = 2 * plane.Scale
	// patchSpan is the distance from a patch's first pixel to its last.
	const patchSpan = (plane.BlockSize - 1) * plane.Scale

	luma := ref.picture[plane.Luma]
	usable := luma.Rect.Inset(edge)
	t := &tracker{
		ref:          ref,
		validCorners: image.Rectangle{Min: usable.Min, Max: usable.Max.Sub(image.Pt(patchSpan, patchSpan))},
		cols:         renderRect.Dx() / cellSize,
		rows:         renderRect.Dy() / cellSize,
	}
	for i := range t.phases {
		phase := filter.New(plane.DivRect(usable, plane.Scale))
		filter.Downscale(phase, phase.Rect, luma, image.Pt(i%plane.Scale, i/plane.Scale))
		t.phases[i] = phase
	}
	return t
}

// patchCorner returns the top left corner of a cell's patch, in full-size pixels.
func (t *tracker) patchCorner(cell int) image.Point {
	return image.Pt(cell%t.cols*cellSize+patchOffset, cell/t.cols*cellSize+patchOffset)
}

// referencePatch returns the downscaled reference frame from a corner on. The corner must lie in validCorners.
func (t *tracker) referencePatch(corner image.Point) (pix []byte, stride int) {
	phase := t.phases[corner.X&phaseMask|(corner.Y&phaseMask)<<phaseBits]
	return phase.At(corner.X>>phaseBits, corner.Y>>phaseBits), phase.Stride
}

// patchCost returns the squared error between a patch and the reference frame's patch at a corner, or outOfBoundsCost.
func (t *tracker) patchCost(patch []byte, stride int, corner image.Point) float32 {
	if !corner.In(t.validCorners) {
		return outOfBoundsCost
	}
	refPatch, refStride := t.referencePatch(corner)
	ssd, sum := plane.BlockDiff(patch, stride, refPatch, refStride)

	// A uniform change of brightness accounts for sum²/pixels of the squared error.
	const pixels = plane.BlockSize * plane.BlockSize
	return float32(ssd) - float32(sum*sum)*(brightnessDiscount/pixels)
}

// vectorCost returns the cost of a vector, rounded to whole pixels, for a cell of one of the base's frames.
func (t *tracker) vectorCost(baseLuma *plane.Plane, cell int, v vector) float32 {
	corner := t.patchCorner(cell)
	patch := baseLuma.At(corner.X/plane.Scale, corner.Y/plane.Scale)
	return t.patchCost(patch, baseLuma.Stride, corner.Add(v.rounded()))
}

// track returns the motion field of each of the base's frames. It starts at the end of the segment that is nearest to
// the reference frame, and works away from it.
func (t *tracker) track(memory *scratch, base []plane.Picture, side int) []motionField {
	fields := make([]motionField, len(base))
	previous := make(motionField, t.cols*t.rows) // no motion
	for step := range base {
		frame := step
		if side == sideAfter {
			frame = len(base) - 1 - step
		}

		scan := frameScan{
			tracker:    t,
			baseLuma:   base[frame][plane.Luma],
			current:    memory.newField(len(previous)),
			previous:   previous,
			step:       step,
			searchGrid: step == 0 && t.ref.framesFrom(frame) > 1,
		}
		scan.matchAllCells()
		scan.current.smooth(t.cols, t.rows)

		fields[frame] = scan.current
		previous = scan.current
	}
	return fields
}

// frameScan is the matching of one frame's cells.
type frameScan struct {
	tracker    *tracker
	baseLuma   *plane.Plane
	current    motionField // this frame's, which the scan fills in
	previous   motionField // that of the frame which was matched last
	step       int         // how many frames were matched before this one
	searchGrid bool        // the previous field says nothing of where to look, so a grid of vectors is tried
}

// matchAllCells fills in the current field. The scan runs backwards on every other frame, so that a good vector can
// spread in any direction.
func (f *frameScan) matchAllCells() {
	if f.step%2 == 0 {
		for cell := range f.current {
			f.matchCell(cell, 1)
		}
		return
	}
	for cell := len(f.current) - 1; cell >= 0; cell-- {
		f.matchCell(cell, -1)
	}
}

// matchCell fills in one cell of the current field. direction is 1 in a forward scan, and -1 in a backward one.
func (f *frameScan) matchCell(cell, direction int) {
	corner := f.tracker.patchCorner(cell)
	predicted := f.previous[cell].fullPel
	search := blockSearch{
		tracker:   f.tracker,
		patch:     f.baseLuma.At(corner.X/plane.Scale, corner.Y/plane.Scale),
		stride:    f.baseLuma.Stride,
		corner:    corner,
		predicted: predicted,
		bestScore: noScore,
	}

	zeroCost := search.try(image.Point{})
	search.try(predicted)
	if f.step > 0 {
		// The motion goes on at the same speed for one more frame.
		search.try(predicted.Mul(f.step + 1).Div(f.step))
	}
	// The cells behind the scan have a vector in this frame. Those ahead have one only in the previous frame.
	f.tryNeighbours(&search, f.current, cell, -direction)
	f.tryNeighbours(&search, f.previous, cell, direction)
	if f.searchGrid {
		search.tryGrid()
	}

	result := &f.current[cell]
	*result = search.refine()
	if zeroCost+noiseFloor <= zeroVectorBias*(result.cost+noiseFloor) {
		result.fullPel = image.Point{}
		result.subPel = vector{}
		result.cost = zeroCost
	}
}

// tryNeighbours tries the vectors of two of a cell's neighbours in a field: those to its right and below it if offset
// is 1, and those to its left and above it if offset is -1.
func (f *frameScan) tryNeighbours(search *blockSearch, field motionField, cell, offset int) {
	cols, rows := f.tracker.cols, f.tracker.rows
	col, row := cell%cols+offset, cell/cols+offset
	if col >= 0 && col < cols {
		search.try(field[cell+offset].fullPel)
	}
	if row >= 0 && row < rows {
		search.try(field[cell+offset*cols].fullPel)
	}
}
