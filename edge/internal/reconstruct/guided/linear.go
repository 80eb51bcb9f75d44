package guided

import (
	"image"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

// This file corrects motion vectors with a model of linear motion.
//
// The base's encoder saves bits by letting moving blocks lag, so the base shows things up to a few pixels from where
// they are. The reference frames have no such error. Where both show the same thing, it is therefore taken to move at
// a constant velocity from one to the other. The base corrects that only by a deviation that a whole area agrees on.

const (
	// deviationRadius is how many cells each way make up such an area.
	deviationRadius = 4
	// deviationPrior is added to an area's confidence, so that an area with hardly any gets no deviation.
	deviationPrior = 0.05
	// chanceDeviation is how far, in pixels, an area of the base may be off by chance. Smaller deviations are mostly
	// ignored.
	chanceDeviation = 1.5
	// minDisplacement is how far, in pixels, a thing must move between the reference frames for the base to lag.
	minDisplacement = 3
	// linearBias is how many times the matched vectors' cost a linear motion may have, and still replace them.
	linearBias = 4
)

// linearMotion fits linear motion to the frames of one eye.
type linearMotion struct {
	before, after *tracker
	cols, rows    int     // of cells
	duration      float32 // the frames from one reference frame to the other

	middleFrame   int         // the frame that is nearest to halfway between the reference frames
	displacements motionField // from the earlier reference frame to the later, for each cell of middleFrame

	// These are reused for each frame.
	trajectories []*match        // by cell: the displacement of its content, or nil if linear motion does not apply
	deviations   []deviationSums // a summed-area table of (cols+1)×(rows+1), whose first row and column are zeros
}

// deviationSums holds, for some cells, how far the base's matches lie from the linear motion.
type deviationSums [2]struct { // by axis
	weighted   float32 // the sum of each cell's deviation times its confidence
	confidence float32 // the sum of the confidences
}

// applyLinearMotion replaces the smoothed vectors to both reference frames, wherever a linear motion explains them.
func applyLinearMotion(before, after *tracker, base []plane.Picture) {
	cols, rows := before.cols, before.rows
	middleFrame := clampIndex((before.ref.time+after.ref.time)/2, len(base))
	model := linearMotion{
		before:        before,
		after:         after,
		cols:          cols,
		rows:          rows,
		duration:      float32(after.ref.time - before.ref.time),
		middleFrame:   middleFrame,
		displacements: matchReferences(before, after, middleFrame),
		trajectories:  make([]*match, cols*rows),
		deviations:    make([]deviationSums, (cols+1)*(rows+1)),
	}

	for frame := range base {
		model.measureDeviations(frame)
		model.replaceVectors(frame, base[frame][plane.Luma])
	}
}

// matchReferences matches the two reference frames with each other. For the content of each cell of a frame, it
// returns the displacement from the earlier reference frame to the later.
func matchReferences(before, after *tracker, frame int) motionField {
	displacements := make(motionField, before.cols*before.rows)
	for cell := range displacements {
		toBefore := before.ref.motion[frame][cell].fullPel
		toAfter := after.ref.motion[frame][cell].fullPel
		corner := before.patchCorner(cell).Add(toBefore)
		patch, stride := before.referencePatch(corner)
		search := blockSearch{
			tracker:   after,
			patch:     patch,
			stride:    stride,
			corner:    corner,
			predicted: toAfter.Sub(toBefore),
			bestScore: noScore,
		}

		search.try(image.Point{})
		search.try(search.predicted)
		previous, above := cell-1, cell-before.cols
		if previous >= 0 {
			search.try(displacements[previous].fullPel)
		}
		if above >= 0 {
			search.try(displacements[above].fullPel)
		}
		displacements[cell] = search.refine()
	}
	displacements.smooth(before.cols, before.rows)
	return displacements
}

// progress returns how far a frame lies from the earlier reference frame, at 0, to the later, at 1.
func (l *linearMotion) progress(frame int) float32 {
	return float32(frame-l.before.ref.time) / l.duration
}

// measureDeviations fills in trajectories and deviations for a frame.
func (l *linearMotion) measureDeviations(frame int) {
	matchesBefore, matchesAfter := l.before.ref.motion[frame], l.after.ref.motion[frame]
	progress := l.progress(frame)
	// cellsPerPixel turns a displacement into the cells that its content moves from this frame to the middle frame.
	cellsPerPixel := float32(l.middleFrame-frame) / l.duration / cellSize

	for cell := range l.trajectories {
		col, row := cell%l.cols, cell/l.cols
		toBefore, toAfter := &matchesBefore[cell], &matchesAfter[cell]

		// What is in this cell in this frame is in another cell in the middle frame.
		local := l.displacements[cell].smoothed
		middleCol := clampIndex(col+round(local[0]*cellsPerPixel), l.cols)
		middleRow := clampIndex(row+round(local[1]*cellsPerPixel), l.rows)
		trajectory := &l.displacements[middleRow*l.cols+middleCol]

		var sums deviationSums
		l.trajectories[cell] = nil
		if isLinearCandidate(trajectory, toBefore, toAfter) {
			l.trajectories[cell] = trajectory
			for axis, displacement := range trajectory.smoothed {
				fromBefore := toBefore.subPel[axis] + progress*displacement
				fromAfter := toAfter.subPel[axis] - (1-progress)*displacement
				// The nearer reference frame looks more like the frame, so its match counts for more.
				deviation := (1-progress)*fromBefore + progress*fromAfter

				confidence := toBefore.confidence[axis] + toAfter.confidence[axis]
				sums[axis].weighted = deviation * confidence
				sums[axis].confidence = confidence
			}
		}
		l.addToTable(col, row, &sums)
	}
}

// isLinearCandidate reports whether a cell's content moves far enough to lag, and both reference frames show it. They
// do if they differ from each other no more than they differ from the base.
func isLinearCandidate(trajectory, toBefore, toAfter *match) bool {
	dx, dy := trajectory.smoothed[0], trajectory.smoothed[1]
	moves := dx*dx+dy*dy >= minDisplacement*minDisplacement
	return moves && trajectory.cost <= (toBefore.cost+toAfter.cost)/2+noiseFloor
}

// addToTable enters one cell in the summed-area table. Cells must be entered by rows.
func (l *linearMotion) addToTable(col, row int, own *deviationSums) {
	stride := l.cols + 1
	i := (row+1)*stride + col + 1
	for axis := range own {
		left := l.deviations[i-1][axis]
		above := l.deviations[i-stride][axis]
		diagonal := l.deviations[i-stride-1][axis]

		entry := &l.deviations[i][axis]
		entry.weighted = own[axis].weighted + left.weighted + above.weighted - diagonal.weighted
		entry.confidence = own[axis].confidence + left.confidence + above.confidence - diagonal.confidence
	}
}

// areaDeviation returns the deviation from linear motion that the area around a cell agrees on.
func (l *linearMotion) areaDeviation(cell int) vector {
	stride := l.cols + 1
	col, row := cell%l.cols, cell/l.cols
	left, right := max(col-deviationRadius, 0), min(col+deviationRadius+1, l.cols)
	top, bottom := max(row-deviationRadius, 0), min(row+deviationRadius+1, l.rows)

	var deviation vector
	for axis := range deviation {
		topLeft := l.deviations[top*stride+left][axis]
		topRight := l.deviations[top*stride+right][axis]
		bottomLeft := l.deviations[bottom*stride+left][axis]
		bottomRight := l.deviations[bottom*stride+right][axis]
		weighted := bottomRight.weighted - bottomLeft.weighted - topRight.weighted + topLeft.weighted
		confidence := bottomRight.confidence - bottomLeft.confidence - topRight.confidence + topLeft.confidence

		mean := weighted / (confidence + deviationPrior)
		// shrinkage is near 0 for a mean that chance could explain, and near 1 for a much larger one.
		shrinkage := mean * mean / (mean*mean + chanceDeviation*chanceDeviation)
		deviation[axis] = mean * shrinkage
	}
	return deviation
}

// replaceVectors gives each cell that has a trajectory the vectors of its linear motion, unless they fit the base far
// worse than the matched ones. measureDeviations must have been called for the frame.
func (l *linearMotion) replaceVectors(frame int, baseLuma *plane.Plane) {
	matchesBefore, matchesAfter := l.before.ref.motion[frame], l.after.ref.motion[frame]
	progress := l.progress(frame)

	for cell, trajectory := range l.trajectories {
		if trajectory == nil {
			continue
		}

		deviation := l.areaDeviation(cell)
		var linearBefore, linearAfter vector
		for axis, displacement := range trajectory.smoothed {
			linearBefore[axis] = deviation[axis] - progress*displacement
			linearAfter[axis] = deviation[axis] + (1-progress)*displacement
		}

		toBefore, toAfter := &matchesBefore[cell], &matchesAfter[cell]
		matchedCost := toBefore.cost + toAfter.cost + 2*noiseFloor
		costBefore := l.before.vectorCost(baseLuma, cell, linearBefore)
		costAfter := l.after.vectorCost(baseLuma, cell, linearAfter)
		linearCost := costBefore + costAfter
		if linearCost <= linearBias*matchedCost {
			toBefore.smoothed = linearBefore
			toAfter.smoothed = linearAfter
			toBefore.linearCostRatio = 1 + linearCost/matchedCost
			toAfter.linearCostRatio = toBefore.linearCostRatio
		}
	}
}
