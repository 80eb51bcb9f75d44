package masked

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/blas/blas32"
)

// minContrast, in levels, is added to the measured contrast, so that noise in a flat picture is not blown up.
const minContrast = 8

// These set the ranges of the network's last inputs. The built-in network was trained with them, so a change needs a
// new Model.
const (
	latitudeScale  = 2  // the input at the north pole
	middleContrast = 32 // the contrast whose input is 0
	chromaInput    = 2  // the input for Cb and Cr
)

// surroundings is what is known around a hole, in one component.
type surroundings struct {
	means      [slotCount]float32   // the mean level of each slot; those of unknown slots mean nothing
	visible    [neighbourCount]bool // the neighbours whose slots are known
	knownEdges uint64               // a bit for each edge index whose slot is known
	latitude   float32              // of the tile's middle, from −1 to 1
	isChroma   bool
}

// isKnown reports whether a slot's mean is known.
func (s *surroundings) isKnown(slot int) bool {
	if slot < firstEdgeSlot {
		return s.visible[slot/slotsPerNeighbour]
	}
	return s.knownEdges&(1<<(slot-firstEdgeSlot)) != 0
}

// fillEdgesFromCorners lets each visible neighbour at a corner stand for the two edge slots that meet there, where
// they are unknown. They take the mean of the neighbour's slot that is nearest to the hole.
func (s *surroundings) fillEdgesFromCorners() {
	for neighbour := edgeCount; neighbour < neighbourCount; neighbour++ {
		if !s.visible[neighbour] {
			continue
		}

		// Each of these is 0 or 1.
		offset := neighbourOffsets[neighbour]
		right, below := (offset.col+1)/2, (offset.row+1)/2

		nearestCol, nearestRow := (1-right)*(neighbourSide-1), (1-below)*(neighbourSide-1)
		nearestMean := s.means[neighbour*slotsPerNeighbour+nearestRow*neighbourSide+nearestCol]

		onVerticalEdge := (edgeLeft+right)*holeSide + below*(holeSide-1)
		onHorizontalEdge := (edgeTop+below)*holeSide + right*(holeSide-1)
		for _, edgeIndex := range [...]int{onVerticalEdge, onHorizontalEdge} {
			if !s.isKnown(firstEdgeSlot + edgeIndex) {
				s.means[firstEdgeSlot+edgeIndex] = nearestMean
				s.knownEdges |= 1 << edgeIndex
			}
		}
	}
}

// edgeLevel returns the mean of the known edge slots, or 0 if there are none.
func (s *surroundings) edgeLevel() float32 {
	count := float32(bits.OnesCount64(s.knownEdges))
	var level float32
	for slot := firstEdgeSlot; slot < slotCount; slot++ {
		if s.isKnown(slot) {
			level += s.means[slot] / count
		}
	}
	return level
}

// writeInputs fills in the network's inputs. The known slots are normalised: the edges' level is subtracted, and they
// are divided by their contrast. Unknown slots are 0. It returns the contrast, which is also the unit of the outputs.
func (s *surroundings) writeInputs(inputs *[inputCount]float32) (contrast float32) {
	clear(inputs[:])

	level := s.edgeLevel()
	var sumOfSquares, count float32
	for slot, mean := range s.means {
		if s.isKnown(slot) {
			inputs[slot] = mean - level
			sumOfSquares += inputs[slot] * inputs[slot]
			count++
		}
	}
	meanSquare := sumOfSquares / max(count, 1)
	contrast = minContrast + float32(math.Sqrt(float64(meanSquare)))
	blas32.Scal(1/contrast, blas32.Vector{N: slotCount, Inc: 1, Data: inputs[:]})

	for neighbour, visible := range s.visible {
		if visible {
			inputs[inVisible+neighbour] = 1
		}
	}
	inputs[inLatitude] = latitudeScale * s.latitude
	inputs[inContrast] = contrast/middleContrast - 1
	if s.isChroma {
		inputs[inChroma] = chromaInput
	}
	return contrast
}
