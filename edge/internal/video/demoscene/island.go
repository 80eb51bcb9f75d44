package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

// island is a row of pine trees on the horizon, in front of the mountains.
type island struct {
	yaw     float64 // of its middle
	span    float64 // degrees of yaw
	tallest float64 // the height of its tallest tree, in degrees
	haze    float64 // how far its colour has faded with distance, from 0 to 1
}

// islands lists the far ones first, so that the near ones are painted over them.
var islands = []island{
	{yaw: 28, span: 26, tallest: 1.9, haze: 0.3},
	{yaw: -42, span: 34, tallest: 2.8, haze: 0.24},
	{yaw: 108, span: 56, tallest: 3, haze: 0.22},
	{yaw: -162, span: 56, tallest: 3.2, haze: 0.2},
	{yaw: 62, span: 34, tallest: 6.5, haze: 0.08},
	{yaw: -72, span: 26, tallest: 5.5, haze: 0.12},
	{yaw: -116, span: 30, tallest: 8, haze: 0.04},
	{yaw: 146, span: 26, tallest: 6, haze: 0.08},
}

func paintIslands(c canvas) {
	for seed, isle := range islands {
		isle.paint(c, seed)
	}
}

// paint scatters trees along the island, the tallest near its middle.
func (isle island) paint(c canvas, seed int) {
	// Every tree is one of a few, which differ in outline and in their shade of dark green.
	var pines [6]sprite
	hazeTint := hazeColour(isle.yaw, 0.5)
	for variant := range pines {
		colour := hex(0x0d1a22).mix(hex(0x1f3434), random(variant, seed)).mix(hazeTint, isle.haze)
		pines[variant] = newSprite(int(isle.tallest*pixelsPerDegree), func(u, v float64) (rgb, float64) {
			return colour, pineOpacity(u, v, variant)
		})
	}

	treeCount := int(16 * isle.span / isle.tallest)
	for tree := range treeCount {
		along := 2*random(tree, 10+seed) - 1 // from -1 at one end of the island to 1 at the other
		size := isle.tallest * (1 - 0.75*along*along) * (0.45 + 0.55*random(tree, 30+seed))
		// The tree's foot is below the horizon, where the water covers it.
		pose := sphere.Pose{Yaw: isle.yaw + along*isle.span/2, Pitch: 0.4 * size}
		c.drawSprite(pines[tree%len(pines)], pose, size, 1)
	}
}

// pineOpacity is 1 inside a tree's silhouette and 0 outside. The tree has tiers of drooping branches that widen
// downwards. u runs to the right and v up, both from -1 to 1.
func pineOpacity(u, v float64, seed int) float64 {
	const trunkHalfWidth = 0.012
	belowTip := (0.95 - v) / 2
	tier, withinTier := math.Modf(11*belowTip - 2.2*math.Abs(u) + 1)

	// Each tier has a random length on each side.
	sideSeed := seed + int(math.Copysign(9, u))
	lengthFactor := 0.7 + 0.5*random(int(tier), sideSeed)
	halfWidth := trunkHalfWidth + 0.5*belowTip*(0.35+0.65*withinTier)*lengthFactor

	if belowTip > 0 && math.Abs(u) < halfWidth {
		return 1
	}
	return 0
}
