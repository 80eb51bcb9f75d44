// This file positions the edges and the viewers on a plane, which decides the edges that cover each viewer.

package paper

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

// edgeSpacing is the distance between neighbouring edges, in metres. The paper does not say where its edges stand.
// These are on a triangular lattice, on which its sweep of the radius from 200 m to 300 m goes from little overlap to
// much.
const edgeSpacing = 350

// point is a position, in metres from the middle of the lattice.
type point struct{ x, y float64 }

// edgePositions returns the count points of the lattice that are nearest its middle.
func edgePositions(count int) []point {
	halfWidth := int(math.Sqrt(float64(count))) + 1
	var lattice []point
	for row := 0; row <= 2*halfWidth; row++ {
		shift := float64((row+halfWidth)%2) / 2 // every other row is shifted by half the spacing
		y := edgeSpacing * float64(row-halfWidth) * math.Sqrt(3) / 2
		for column := -halfWidth; column <= halfWidth; column++ {
			lattice = append(lattice, point{x: edgeSpacing * (float64(column) + shift), y: y})
		}
	}

	// Distances are rounded to metres, so that the points of one ring compare equal and keep their order.
	distance := func(p point) float64 { return math.Round(math.Hypot(p.x, p.y)) }
	slices.SortStableFunc(lattice, func(a, b point) int { return cmp.Compare(distance(a), distance(b)) })
	return lattice[:count]
}

// placeViewers spreads the viewers evenly over the area that the edges cover. For each viewer, it returns the edges
// that cover them, nearest first.
func (s Setting) placeViewers() [][]int {
	edges := edgePositions(s.Edges)
	random := rand.New(rand.NewPCG(s.Seed, 0))
	var coverage [][]int
	for len(coverage) < s.Viewers {
		// Draw a uniform point in the disc of a random edge.
		centre := edges[random.IntN(len(edges))]
		angle := 2 * math.Pi * random.Float64()
		distance := s.Radius * math.Sqrt(random.Float64())
		position := point{x: centre.x + distance*math.Cos(angle), y: centre.y + distance*math.Sin(angle)}

		// A point in n discs is drawn n times as often, so it is kept one time in n.
		covering := edgesWithin(s.Radius, position, edges)
		keep := random.IntN(max(len(covering), 1)) == 0
		if keep {
			coverage = append(coverage, covering)
		}
	}
	return coverage
}

// edgesWithin returns the indexes of the edges within a radius of a position, nearest first.
func edgesWithin(radius float64, position point, edges []point) []int {
	distance := func(edge int) float64 { return math.Hypot(position.x-edges[edge].x, position.y-edges[edge].y) }
	var within []int
	for edge := range edges {
		if distance(edge) <= radius {
			within = append(within, edge)
		}
	}
	slices.SortFunc(within, func(a, b int) int { return cmp.Compare(distance(a), distance(b)) })
	return within
}
