// Package saliency guesses where viewers will look in a video that nobody has watched yet.
//
// A saliency map says how much each tile draws the eye, from 0 to 255. Maps are measured from a video's frames or
// supplied by the user. A convolutional network (the CNN) turns a map into scores: for each tile, the chance that many
// viewers see it.
package saliency

import (
	"math"

	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// Frames are measured on a lattice of points about 3° apart, which is at least twice as fine as any tile grid.
	latticeRows = 2 * sphere.MaxRows
	latticeCols = 2 * sphere.MaxCols
	// samplesPerSide is how many pixels are averaged, across and down, for each point of the lattice.
	samplesPerSide = 4

	// contrastRadius is how many points away, at the equator, the four neighbours lie with which a point is compared.
	contrastRadius = 3
	// motionWeight is how many times as much a change over time counts as the same contrast.
	motionWeight = 2
)

// Measure returns a segment's saliency map by tile. Saliency is the local contrast of the middle frame, plus its motion
// from the first and to the last, weighted by each row's area on the sphere.
func Measure(frames []yuv.Frame, grid sphere.Grid) []byte {
	first := latticeLuma(frames[0])
	middle := latticeLuma(frames[len(frames)/2])
	last := latticeLuma(frames[len(frames)-1])

	values := make([]float64, len(middle))
	for y := range latticeRows {
		area := math.Sin((float64(y) + 0.5) / latticeRows * math.Pi)
		// Towards a pole, the same angle spans more of a row.
		radiusX := min(int(contrastRadius/area), latticeCols/4)
		row := middle[y*latticeCols:]
		above := middle[max(y-contrastRadius, 0)*latticeCols:]
		below := middle[min(y+contrastRadius, latticeRows-1)*latticeCols:]

		for x := range latticeCols {
			right := row[(x+radiusX)%latticeCols]
			left := row[(x+latticeCols-radiusX)%latticeCols]
			surround := (above[x] + below[x] + right + left) / 4

			i := y*latticeCols + x
			contrast := math.Abs(middle[i] - surround)
			motion := (math.Abs(middle[i]-first[i]) + math.Abs(last[i]-middle[i])) / 2
			values[i] = area * (contrast + motionWeight*motion)
		}
	}
	return resample(values, sphere.Grid{Rows: latticeRows, Cols: latticeCols}, grid)
}

// latticeLuma returns the left eye's luma on the lattice, by rows. Each point is the mean of some pixels that are
// spread evenly over its cell.
func latticeLuma(frame yuv.Frame) []float64 {
	const (
		sampleRows = samplesPerSide * latticeRows
		sampleCols = samplesPerSide * latticeCols
	)
	luma := make([]float64, latticeRows*latticeCols)
	for y := range sampleRows {
		// Sample n of N is the pixel at (n+½)/N of the side.
		row := frame.Luma(0, (2*y+1)*frame.Height/(2*sampleRows))
		for x := range sampleCols {
			level := row[(2*x+1)*frame.Width/(2*sampleCols)]
			point := y/samplesPerSide*latticeCols + x/samplesPerSide
			luma[point] += float64(level) / (samplesPerSide * samplesPerSide)
		}
	}
	return luma
}
