// This file paints the mountains around the lake. Distances and altitudes are in kilometres, from the raft.

package demoscene

import (
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

const (
	// The land is sampled at landSteps distances from nearestLand to farthestLand, each a fixed ratio beyond the last.
	nearestLand  = 1.6
	farthestLand = 13.0
	landSteps    = 620
	// maxLandPitch is the angle above the horizon at which peaks are cut off.
	maxLandPitch = 24
)

// paintLandscape paints all that stands still above the horizon, from the back to the front.
func paintLandscape(c canvas) {
	paintSky(c)
	paintStars(c)
	paintMoon(c)
	parallelFor(0, width, func(x int) { paintMountainColumn(c, x) })
	paintIslands(c)
}

// hazeColour returns the colour that distant things fade to at a yaw: the low sky's, with some violet mixed in.
func hazeColour(yaw, violet float64) rgb {
	return clearSky(yaw, 4).mix(hex(0x7a68a0), violet)
}

// altitude returns the land's height above the lake. The land is under water near the raft, and has a valley towards
// the sun.
func altitude(x, z float64) float64 {
	distance := math.Sqrt(x*x + z*z)
	facingSun := (x*sun.X + z*sun.Z) / distance
	valley := 1 - 0.8*smoothstep(0.8, 1, facingSun)
	riseFromShore := smoothstep(1.2, 8.5, distance)

	ridges := ridgedNoise(0.36*x+21.7, 0.36*z+5.2)
	return (ridges+0.08)*2.3*valley*riseFromShore - 0.03
}

// ridgedNoise sums layers of noise that are folded into sharp crests. Each layer is strongest on the crests of the one
// before, so peaks are rough and valleys smooth.
func ridgedNoise(x, z float64) float64 {
	const octaves = 8
	sum := 0.0
	weight := 0.56
	roughness := 1.0
	for range octaves {
		ridge := 1 - math.Abs(2*noise(x, z)-1)
		ridge *= ridge
		sum += weight * ridge * roughness

		weight *= 0.47
		roughness = clamp(0.25 + 1.3*ridge)
		x, z = nextOctave(x, z)
	}
	return sum
}

// paintMountainColumn walks outwards along one column's direction, and paints whatever rises above all that is nearer.
func paintMountainColumn(c canvas, x int) {
	yaw := yawAt(float64(x) + 0.5)
	dir := columnDirections[x]
	facingSun := dir.Dot(sun)
	hazeTint := hazeColour(yaw, 0.5-0.3*smoothstep(0.85, 1, facingSun))
	fogTint := hazeTint.mix(clearSky(yaw, 9), 0.6)

	var column mountainColumn
	distance := nearestLand
	growth := math.Pow(farthestLand/nearestLand, 1.0/landSteps)
	for range landSteps {
		distance *= growth
		landX, landZ := dir.X*distance, dir.Z*distance
		landHeight := altitude(landX, landZ)
		rows := min(math.Atan(landHeight/distance)/degree, maxLandPitch) * pixelsPerDegree // above the horizon
		if rows <= column.skyline {
			continue
		}
		colour := groundColour(landX, landZ, landHeight, 0.002*distance)

		// Haze grows with distance, and is denser towards the sun and low down.
		hazeDensity := 0.045 + 0.07*smoothstep(0.2, 1, facingSun) + 0.07*math.Exp(-4*landHeight)
		colour = colour.mix(hazeTint, 1-math.Exp(-distance*hazeDensity))

		// A bank of fog of uneven height lies on the far shore, and sets off the trees before it.
		fogRows := 7 + 16*noise(9*dir.X+rows/30, 9*dir.Z)
		colour = colour.mix(fogTint, 0.62*math.Exp(-rows/fogRows))

		column.raiseSkyline(rows, colour)
	}
	column.paint(c, x)
}

// mountainColumn gathers the land in one column of pixels. Its rows count upwards from the horizon.
type mountainColumn struct {
	skyline    float64             // how many rows the land reaches so far
	colourSums [horizonRow]rgb     // each colour is weighted by the fraction of the row that it covers
	coverage   [horizonRow]float64 // the fraction of each row that is land
}

// raiseSkyline fills the column with a colour, from its skyline up to a higher one.
func (m *mountainColumn) raiseSkyline(skyline float64, colour rgb) {
	for row := int(m.skyline); float64(row) < skyline; row++ {
		covered := min(skyline, float64(row+1)) - max(m.skyline, float64(row))
		m.colourSums[row] = m.colourSums[row].add(colour, covered)
		m.coverage[row] += covered
	}
	m.skyline = skyline
}

// paint blends the land over the sky in column x of a canvas.
func (m *mountainColumn) paint(c canvas, x int) {
	for row := 0; m.coverage[row] > 0; row++ {
		colour := m.colourSums[row].scale(1 / m.coverage[row])
		index := (horizonRow-1-row)*width + x
		c[index] = c[index].mix(colour.pixel(0), uint32(256*m.coverage[row]+0.5))
	}
}

// groundColour returns the lit colour of the land at a point, whose slope is measured over the distance step.
func groundColour(x, z, landHeight, step float64) rgb {
	normal := sphere.Vec{X: landHeight - altitude(x+step, z), Y: step, Z: landHeight - altitude(x, z+step)}
	normal = normal.Scale(1 / normal.Length())

	// Forest gives way to rock further up, and rock to snow where it is high and not too steep.
	grain := noise(40*x, 40*z)
	forest := hex(0x24403c).scale(0.7 + 0.6*grain)
	rock := smoothstep(0.2, 0.5, landHeight+0.15*grain)
	snow := smoothstep(0.68, 0.8, landHeight+0.7*(normal.Y-0.75)+0.12*grain)
	surface := forest.mix(hex(0x6b5f68), rock).mix(hex(0xffffff), snow)

	// Blue light comes from the sky, and the last orange sunlight reaches only the heights.
	skylight := rgb{r: 0.36, g: 0.38, b: 0.6}.scale(0.55 + 0.55*normal.Y)
	sunlit := smoothstep(-0.25, 1.15, normal.Dot(sun)) * smoothstep(0.1, 0.8, landHeight)
	return surface.litBy(skylight.add(rgb{r: 0.95, g: 0.48, b: 0.22}, sunlit))
}
