package masked

import (
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

// This file draws random examples from stills, to train the network and to score it.

const (
	// A plain example is a tile of the size and at a latitude that the usual grid of 4×8 has.
	plainGridRows = 4
	plainTileSide = StillHeight / plainGridRows

	// stillGuard is to a still's tiles about what a guard band is to a video's, in pixels.
	stillGuard = 3

	// minVisibleChance is the least chance that a neighbour is visible. Each example adds from 0 to 1 to it, so in a
	// fifth of them every neighbour is.
	minVisibleChance = 0.2

	// unblendedShare is the share of augmented examples into which no second still is blended.
	unblendedShare = 0.4

	// The sides of a resized tile are from minSideShare to minSideShare+sideShareRange of maxTileSide.
	minSideShare   = 0.3
	sideShareRange = 0.69
)

// example is one masked tile: what the network sees, and what it should answer.
type example struct {
	inputs   [inputCount]float32
	residual [holeCells]float32 // the true hole less its interpolation, divided by contrast
	contrast float32
}

// tileSampler reads one component of a tile of a still, and of the area around it. It may augment them.
type tileSampler struct {
	still     *Still
	tile      box
	component int

	mirrored bool // left and right are swapped about the tile's middle
	negative bool // light and dark are swapped

	other       *Still  // a second still to blend in, so that a few scenes cannot be learnt by heart
	otherShare  float32 // its share in the blend, or 0
	otherOffset float64 // how many pixels further to the right it is read
}

// plainSampler picks the luma of a plain tile, at any longitude.
func plainSampler(rng *rand.Rand, still *Still) tileSampler {
	x := rng.Float64() * StillWidth
	y := float64(rng.IntN(plainGridRows) * plainTileSide)
	return tileSampler{
		still:     still,
		tile:      box{x: x, y: y, width: plainTileSide, height: plainTileSide},
		component: plane.Luma,
	}
}

// augmentedSampler picks a tile that may be of any size, place and component. It may also be mirrored, in negative,
// and blended with another still.
func augmentedSampler(rng *rand.Rand, still, other *Still) tileSampler {
	s := plainSampler(rng, still)

	s.other = other
	s.otherShare = max(rng.Float32()-unblendedShare, 0)
	s.otherOffset = rng.Float64()*StillWidth - s.tile.x

	// The components are as likely as their shares of a picture's samples: four in six are luma.
	s.component = max(rng.IntN(6)-3, plane.Luma)
	s.mirrored = rng.IntN(2) == 0
	s.negative = rng.IntN(3) == 0

	resized := rng.IntN(3) > 0
	if resized {
		s.tile.width = maxTileSide * (minSideShare + sideShareRange*rng.Float64())
		s.tile.height = maxTileSide * (minSideShare + sideShareRange*rng.Float64())
		s.tile.y = rng.Float64() * (StillHeight - s.tile.height)
	}
	return s
}

// mean returns the mean level of an area, after augmentation.
func (s *tileSampler) mean(area box) float32 {
	if s.mirrored {
		area.x = 2*s.tile.x + s.tile.width - area.x - area.width
	}
	level := s.still.mean(s.component, area)

	if s.otherShare > 0 {
		area.x += s.otherOffset
		level += s.otherShare * (s.other.mean(s.component, area) - level)
	}
	if s.negative {
		return 255 - level
	}
	return level
}

// maskNeighbours returns the tile's surroundings, with a random set of its neighbours masked. At least one is visible.
func (s *tileSampler) maskNeighbours(rng *rand.Rand) surroundings {
	around := surroundings{
		latitude: latitudeOf(s.tile, StillHeight),
		isChroma: s.component != plane.Luma,
	}

	visibleChance := minVisibleChance + rng.Float64()
	alwaysVisible := rng.IntN(neighbourCount)
	for neighbour := range neighbourCount {
		around.visible[neighbour] = neighbour == alwaysVisible || rng.Float64() < visibleChance
	}

	// A visible neighbour at an edge makes all that edge's slots known.
	const wholeEdge = 1<<holeSide - 1
	for edge := range edgeCount {
		if around.visible[edge] {
			around.knownEdges |= wholeEdge << (edge * holeSide)
		}
	}

	for slot := range slotCount {
		if slot >= firstEdgeSlot || around.visible[slot/slotsPerNeighbour] {
			around.means[slot] = s.mean(slotBox(s.tile, stillGuard, slot))
		}
	}
	around.fillEdgesFromCorners()
	return around
}

// fill overwrites the example with a sampler's tile, and a random mask of its neighbours.
func (e *example) fill(rng *rand.Rand, sampler tileSampler, interpolator interpolator) {
	around := sampler.maskNeighbours(rng)
	e.contrast = around.writeInputs(&e.inputs)

	// The residual's memory holds the interpolation at first.
	interpolator.interpolate(&around, &e.residual)
	hole := sampler.tile.hole(stillGuard)
	for cell, interpolated := range e.residual {
		truth := sampler.mean(hole.gridCell(cell, holeSide))
		e.residual[cell] = (truth - interpolated) / e.contrast
	}
}
