package guided

import (
	"image"
	"math"
)

const (
	// deviationPenalty is the share by which a vector's score worsens for each pixel that it lies from the predicted
	// vector, up to maxPenalisedDeviation pixels. A larger one would make the motion steadier, and slower to change.
	deviationPenalty      = 0.08
	maxPenalisedDeviation = 8

	// A reference frame that is not next to the segment in time is first found by trying a grid of vectors. The grid
	// reaches so many pixels each way, in steps of so many. A finer or wider one would take longer.
	gridSearchRange = 32
	gridSearchStep  = 4

	// maxDescentSteps bounds the steps that refine takes downhill, and so the time that a cell takes.
	maxDescentSteps = 6
	// maxSubPelShift is how far, in pixels, the fit of a parabola may move a vector along an axis.
	maxSubPelShift = 0.75

	// noScore is the bestScore of a search that has tried nothing.
	noScore = math.MaxFloat32
)

// blockSearch finds the motion vector of one patch. The caller offers candidates to try, and then calls refine.
type blockSearch struct {
	tracker   *tracker    // holds the reference frame to search in
	patch     []byte      // the pixels to look for
	stride    int         // of patch
	corner    image.Point // where the zero vector puts the patch in the reference frame
	predicted image.Point // the vector that is expected; others are penalised

	best      image.Point
	bestCost  float32
	bestScore float32 // bestCost with its penalty; it must start as noScore

	// cache holds recent costs, since neighbours mostly suggest the same vectors. It is indexed by the two low bits
	// of a vector's x and y.
	cache [16]cachedCost
}

// cachedCost is the cost of a vector that has been tried.
type cachedCost struct {
	x, y        int16
	costPlusOne float32 // so that 0 marks an empty entry
}

// try returns a vector's cost, and keeps the vector if its score is the best so far.
func (s *blockSearch) try(v image.Point) float32 {
	cached := &s.cache[v.X&3|(v.Y&3)<<2]
	if cached.costPlusOne > 0 && int(cached.x) == v.X && int(cached.y) == v.Y {
		return cached.costPlusOne - 1
	}

	cost := s.tracker.patchCost(s.patch, s.stride, s.corner.Add(v))
	*cached = cachedCost{x: int16(v.X), y: int16(v.Y), costPlusOne: cost + 1}

	deviation := min(manhattanDistance(v, s.predicted), maxPenalisedDeviation)
	score := (cost + noiseFloor) * (1 + deviationPenalty*float32(deviation))
	if score < s.bestScore {
		s.best = v
		s.bestCost = cost
		s.bestScore = score
	}
	return cost
}

// tryGrid tries a coarse grid of vectors over the whole search range.
func (s *blockSearch) tryGrid() {
	for y := -gridSearchRange; y <= gridSearchRange; y += gridSearchStep {
		for x := -gridSearchRange; x <= gridSearchRange; x += gridSearchStep {
			s.try(image.Pt(x, y))
		}
	}
}

// refine runs a small diamond search: it walks downhill from the best vector, until none of the four vectors next to
// it is better. A parabola through the three costs along each axis then gives the fraction of a pixel.
func (s *blockSearch) refine() match {
	var m match
	for range maxDescentSteps {
		m = match{
			fullPel: s.best,
			subPel:  vector{float32(s.best.X), float32(s.best.Y)},
			cost:    s.bestCost,
		}
		for axis, unit := range [...]image.Point{{X: 1}, {Y: 1}} {
			costBefore := s.try(m.fullPel.Sub(unit))
			costAfter := s.try(m.fullPel.Add(unit))

			curvature := costBefore + costAfter - 2*m.cost
			inBounds := costBefore < outOfBoundsCost && costAfter < outOfBoundsCost
			if curvature > 0 && inBounds {
				vertex := (costBefore - costAfter) / (2 * curvature)
				m.subPel[axis] += clamp(vertex, -maxSubPelShift, maxSubPelShift)
				m.confidence[axis] = curvature / (m.cost + noiseFloor)
			}
		}
		if s.best == m.fullPel {
			break
		}
	}
	return m
}
