// This file draws the lake. Each of its pixels mirrors a point above the horizon, which waves displace a little. The
// waves are summed once for each pixel, so that a frame needs only a few multiplications of integers.

package demoscene

import "math"

const (
	// eyeHeight is the viewer's height above the water, in metres.
	eyeHeight = 2.0
	waterRows = waterEndRow - horizonRow

	waveCount = 30
	// The range of the waves' lengths, in metres.
	longestWave  = 9
	shortestWave = 0.2

	// A ripple's displacements are in fixed point, with rippleScale units to a pixel.
	rippleScale = 64
	// Sines and cosines of the time are in fixed point, with phaseScale for 1.
	phaseScale = 1 << 10
)

// bandCycles has an entry for each band of waves, the longest first: how many times its waves repeat in one loop.
var bandCycles = [...]float64{3, 5, 8}

// bandRipple says how far one band of waves moves one pixel's reflection, sideways and up. However many waves share a
// period, their sum is a·cos + b·sin of the time, so two coefficients for each direction are enough.
type bandRipple struct {
	acrossCos, acrossSin int16
	upCos, upSin         int16
}

// ripple holds a pixel's bandRipple for each band.
type ripple [len(bandCycles)]bandRipple

// water holds what is computed once for the lake's surface.
type water struct {
	ripples []ripple // for each pixel of the water, by rows from the horizon down
	// reflectance is the fraction of light that is reflected, in 256ths, by how many rows above the horizon it comes
	// from. As with real water, it is highest at a grazing angle.
	reflectance [horizonRow]uint32
}

// wave is a sine wave on the lake.
type wave struct {
	dirX, dirZ float64 // the unit vector along which it travels
	wavenumber float64 // radians per metre
	slope      float64 // its steepest tilt, in radians
	phase      float64 // radians
}

func newWater() *water {
	w := &water{ripples: make([]ripple, waterRows*width)}
	for row := range w.reflectance {
		pitch := float64(row) / pixelsPerDegree
		w.reflectance[row] = uint32(256 * (0.3 + 0.62*math.Exp(-pitch/19)))
	}

	waves := newWaves()
	parallelFor(0, waterRows, func(row int) {
		dip := (float64(row) + 0.5) / pixelsPerDegree * degree
		for x := range width {
			w.ripples[row*width+x] = rippleAt(waves, x, dip)
		}
	})
	return w
}

// newWaves returns waves in all directions, from the longest and gentlest to the shortest and steepest.
func newWaves() []wave {
	waves := make([]wave, waveCount)
	for i := range waves {
		length := longestWave * math.Pow(shortestWave/longestWave, float64(i)/(waveCount-1))
		// Steps of 2.4 radians, the golden angle, spread the directions evenly.
		dirX, dirZ := math.Sincos(2.4*float64(i) + random(i, 50))
		waves[i] = wave{
			dirX:       dirX,
			dirZ:       dirZ,
			wavenumber: 2 * math.Pi / length,
			slope:      0.0035 + 0.0075*float64(i)/waveCount,
			phase:      2 * math.Pi * random(i, 51),
		}
	}
	return waves
}

// rippleAt sums the waves at the point where a ray meets the water. The ray is in column x, and dip radians below the
// horizon.
func rippleAt(waves []wave, x int, dip float64) ripple {
	const pixelAngle = degree / pixelsPerDegree // radians
	dir := columnDirections[x]
	tanDip := math.Tan(dip)
	distance := eyeHeight / tanDip

	// The patch of water that the pixel shows, in metres along the ray's direction and across it.
	footprintLength := (eyeHeight + distance/tanDip) * pixelAngle
	footprintWidth := distance * pixelAngle
	// Gusts make some patches rougher than others.
	gust := 0.6 + 0.8*noise(dir.X*distance/5, dir.Z*distance/5)

	var sums [len(bandCycles)]struct{ acrossCos, acrossSin, upCos, upSin float64 }
	for i, w := range waves {
		// The wave's direction, as parts along the ray's and across it.
		outward := w.dirX*dir.X + w.dirZ*dir.Z
		sideways := w.dirZ*dir.X - w.dirX*dir.Z

		// A wave that is finer than a pixel would only flicker, and is faded out.
		phasePerPixel := w.wavenumber * (math.Abs(outward)*footprintLength + math.Abs(sideways)*footprintWidth)
		visibility := smoothstep(3.4, 1, phasePerPixel)
		if visibility == 0 {
			continue
		}

		// A mirror turns a ray by twice its own tilt. A sideways tilt has little effect at a grazing angle.
		shift := 2 * w.slope * gust * visibility / pixelAngle * rippleScale
		across := shift * sideways * tanDip
		up := shift * outward

		sin, cos := math.Sincos(w.wavenumber*outward*distance + w.phase)
		sum := &sums[i*len(bandCycles)/len(waves)]
		sum.acrossCos += across * cos
		sum.acrossSin += across * sin
		sum.upCos += up * cos
		sum.upSin += up * sin
	}

	var r ripple
	for band, sum := range sums {
		r[band] = bandRipple{
			acrossCos: int16(sum.acrossCos),
			acrossSin: int16(sum.acrossSin),
			upCos:     int16(sum.upCos),
			upSin:     int16(sum.upSin),
		}
	}
	return r
}

// draw fills the water's rows with the reflection, at time t, of the rows above the horizon.
func (w *water) draw(c canvas, t float64) {
	// Positions are in 256ths of a pixel, as bilinear takes them.
	const (
		rippleUnits = phaseScale * rippleScale / 256 // of a summed displacement, in one step of position
		lastSkyRow  = (horizonRow - 1) << 8
		wrapColumns = width<<8 - 1
		// bilinear must stop short of the last column, which moves a reflection by less than a pixel.
		maxColumn = (width-1)<<8 - 1
	)
	var cos, sin [len(bandCycles)]int
	for band, cycles := range bandCycles {
		cos[band] = int(math.Round(phaseScale * sinTurns(cycles*t+0.25)))
		sin[band] = int(math.Round(phaseScale * sinTurns(cycles*t)))
	}
	deepWater := hex(0x0a2238).pixel(0)
	shoreline := hex(0xe0b0b0).pixel(0)

	parallelFor(0, waterRows, func(row int) {
		ripples := w.ripples[row*width:][:width]
		out := c[(horizonRow+row)*width:][:width]
		// A bright line, which halves with each row, marks where the far water meets the land.
		shorelineWeight := uint32(90 >> min(row, 8))

		for x := range ripples {
			across, up := 0, 0
			for band := range ripples[x] {
				r := &ripples[x][band]
				across += int(r.acrossCos)*cos[band] + int(r.acrossSin)*sin[band]
				up += int(r.upCos)*cos[band] + int(r.upSin)*sin[band]
			}

			// Still water would mirror the point that is as far above the horizon as this pixel is below it.
			aboveHorizon := min(max(row<<8+up/rippleUnits, 1), lastSkyRow)
			column := min((x<<8+across/rippleUnits)&wrapColumns, maxColumn)
			reflected := bilinear(c, width, column, lastSkyRow-aboveHorizon)

			// Glare raises the reflectance towards that of a perfect mirror.
			reflectance := w.reflectance[aboveHorizon>>8]
			reflectance += ((256 - reflectance) * reflected.alpha()) >> 8
			out[x] = deepWater.mix(reflected, reflectance).mix(shoreline, shorelineWeight)
		}
	})
}
