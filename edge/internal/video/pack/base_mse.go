// This file measures the base's error in the area of each tile. It enlarges the decoded base bilinearly to full
// size, and compares a sample of its luma rows with the source's.

package pack

import (
	"io"
	"iter"

	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
)

const (
	// measuredRowStep is the distance between measured rows. It is odd, so that they fall on every phase of the
	// base's pixels and blocks.
	measuredRowStep = 7
	// measuredRowShift is how many rows further down the sample lies in each frame than in the one before.
	measuredRowShift = 3
)

// The bilinear filter works in fixed point. The centre of full-size pixel n lies (2n+1)/subpixels of a base pixel
// from the picture's edge, so every position and weight is a whole number of subpixels.
const (
	subpixels = 2 * baseDownscale
	// bilinearScale is the sum of the filter's four weights. An enlarged level is this many times too large.
	bilinearScale = subpixels * subpixels
	// firstPixelCentre is the distance, in subpixels, from the centre of a base cell's first pixel, which is in the
	// guard band, to the centre of full-size pixel 0.
	firstPixelCentre = guardPixels*subpixels + 1 - subpixels/2
)

// measuredRows yields the eye and the number of each row on which the base is measured, in a segment's given frame.
// Every tile has some in each frame.
func measuredRows(m *manifest.Manifest, frame int) iter.Seq2[int, int] {
	step := measuredRowStep
	if m.Tile.Height < 2*measuredRowStep {
		step = 1
	}
	firstRow := frame * measuredRowShift % step
	height := m.Tile.Height * m.Grid.Rows

	return func(yield func(eye, y int) bool) {
		for eye := range m.Eyes() {
			for y := firstRow; y < height; y += step {
				if !yield(eye, y) {
					return
				}
			}
		}
	}
}

// measureBase returns the base's mean squared error in each tile, over one segment. frames are the source's, and
// decoded gives the base's pictures of them.
func measureBase(m *manifest.Manifest, frames []yuv.Frame, decoded io.Reader) ([]float32, error) {
	picture := make([]byte, yuv.PictureBytes(m.Base.CodedWidth, m.Base.CodedHeight))
	enlarged := make([]int32, frameShape(m).Width) // one row at full size, times bilinearScale
	errorSums := make([]int64, m.Grid.Tiles())
	rowCounts := make([]int64, m.Grid.Rows) // the pixel rows measured in each row of tiles

	for number, frame := range frames {
		if _, err := io.ReadFull(decoded, picture); err != nil {
			return nil, err
		}
		for eye, y := range measuredRows(m, number) {
			cellTop := eye * m.Base.CodedHeight / m.Eyes()
			enlargeRow(enlarged, picture[cellTop*m.Base.CodedWidth:], m.Base.CodedWidth, y)

			sourceRow := frame.Luma(eye, y)
			tileRow := y / m.Tile.Height
			for col := range m.Grid.Cols {
				left := col * m.Tile.Width
				right := left + m.Tile.Width
				errorSums[tileRow*m.Grid.Cols+col] += squaredError(enlarged[left:], sourceRow[left:right])
			}
			rowCounts[tileRow]++
		}
	}

	tileMSE := make([]float32, len(errorSums))
	for tile, sum := range errorSums {
		pixels := rowCounts[tile/m.Grid.Cols] * int64(m.Tile.Width)
		tileMSE[tile] = float32(float64(sum) / (bilinearScale * bilinearScale) / float64(pixels))
	}
	return tileMSE, nil
}

// enlargeRow fills dst with full-size row y of one eye's cell of the base, times bilinearScale.
func enlargeRow(dst []int32, cell []byte, stride, y int) {
	positionY := firstPixelCentre + 2*y
	fracY := int32(positionY % subpixels)
	above := cell[positionY/subpixels*stride:]
	below := above[stride:]

	for x := range dst {
		positionX := uint(firstPixelCentre + 2*x)
		i := positionX / subpixels
		fracX := int32(positionX % subpixels)
		left := int32(above[i])*(subpixels-fracY) + int32(below[i])*fracY
		right := int32(above[i+1])*(subpixels-fracY) + int32(below[i+1])*fracY
		dst[x] = left*(subpixels-fracX) + right*fracX
	}
}

// squaredError sums the squared differences of some source pixels from their enlarged ones, times bilinearScale².
func squaredError(enlarged []int32, source []byte) int64 {
	var sum int64
	for x, level := range source {
		diff := int64(enlarged[x] - int32(level)*bilinearScale)
		sum += diff * diff
	}
	return sum
}
