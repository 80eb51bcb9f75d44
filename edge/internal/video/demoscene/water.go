package demoscene

import "math"

const (
	eyeHeight = 2.0 // metres above the water
	// waterEnd is the first row that the raft covers entirely.
	waterEnd = horizon + 240
	waves    = 30
	// subpixels is the unit of a ripple's displacement.
	subpixels = 64
)

// cycles is how often each band of waves, the longest first, repeats in one loop.
var cycles = [...]float64{3, 5, 8}

// ripple says how far the waves move one pixel's reflection, across and up.
// However many waves share a period, their sum is a·cos + b·sin of the time.
type ripple [len(cycles)]struct{ acrossCos, acrossSin, upCos, upSin int16 }

type water struct {
	ripples []ripple
	// mirror is the share of light reflected, in 256ths, by the row above the horizon that it comes from.
	mirror [horizon]uint32
}

type wave struct{ dx, dz, number, slope, phase float64 }

func newWater() *water {
	w := &water{ripples: make([]ripple, (waterEnd-horizon)*width)}
	for row := range w.mirror {
		w.mirror[row] = uint32(256 * (0.3 + 0.62*math.Exp(-float64(row)/perDegree/19)))
	}
	var all [waves]wave
	for i := range all {
		length := 9 * math.Pow(0.2/9, float64(i)/(waves-1))
		dx, dz := math.Sincos(2.4*float64(i) + random(i, 50))
		all[i] = wave{dx, dz, 2 * math.Pi / length, 0.0035 + 0.0075*float64(i)/waves, 2 * math.Pi * random(i, 51)}
	}
	eachLine(0, waterEnd-horizon, func(row int) {
		for x := range width {
			w.ripples[row*width+x] = rippleAt(all[:], x, (float64(row)+0.5)/perDegree*radians)
		}
	})
	return w
}

// rippleAt sums the waves where a ray that dips by an angle meets the water.
func rippleAt(all []wave, x int, dip float64) (r ripple) {
	const step = radians / perDegree
	d, tan := columnDirections[x], math.Tan(dip)
	distance := eyeHeight / tan
	deep, wide := (eyeHeight+distance/tan)*step, distance*step // the pixel's footprint
	gust := 0.6 + 0.8*noise(d.X*distance/5, d.Z*distance/5)
	var sums [len(cycles)][4]float64
	for i, w := range all {
		outward, sideways := w.dx*d.X+w.dz*d.Z, w.dz*d.X-w.dx*d.Z
		// Waves finer than a pixel would only flicker.
		visible := ease(3.4, 1, w.number*(math.Abs(outward)*deep+math.Abs(sideways)*wide))
		if visible == 0 {
			continue
		}
		sin, cos := math.Sincos(w.number*outward*distance + w.phase)
		shift := 2 * w.slope * gust * visible / step * subpixels // a mirror turns a ray by twice its own tilt
		sum := &sums[i*len(cycles)/len(all)]
		sum[0], sum[1] = sum[0]+shift*sideways*tan*cos, sum[1]+shift*sideways*tan*sin
		sum[2], sum[3] = sum[2]+shift*outward*cos, sum[3]+shift*outward*sin
	}
	for band, sum := range sums {
		r[band].acrossCos, r[band].acrossSin, r[band].upCos, r[band].upSin = int16(sum[0]), int16(sum[1]), int16(sum[2]), int16(sum[3])
	}
	return r
}

// draw fills the water's rows with a reflection of the rows above the horizon.
func (w *water) draw(c canvas, t float64) {
	const one = 1 << 10
	var cos, sin [len(cycles)]int
	for band, n := range cycles {
		cos[band], sin[band] = int(math.Round(one*turn(n*t+0.25))), int(math.Round(one*turn(n*t)))
	}
	depths, sheen := hex(0x0a2238).pixel(0), hex(0xe0b0b0).pixel(0)
	eachLine(0, waterEnd-horizon, func(row int) {
		ripples, out := w.ripples[row*width:][:width], c[(horizon+row)*width:][:width]
		shore := uint32(90 >> min(row, 8)) // a bright line where far water meets land
		for x := range ripples {
			across, up := 0, 0
			for band := range ripples[x] {
				r := &ripples[x][band]
				across += int(r.acrossCos)*cos[band] + int(r.acrossSin)*sin[band]
				up += int(r.upCos)*cos[band] + int(r.upSin)*sin[band]
			}
			const toPosition = one * subpixels / 256
			rise := min(max(row<<8+up/toPosition, 1), (horizon-1)<<8)
			// Stopping short of the last column moves a reflection by less than a pixel.
			column := min((x<<8+across/toPosition)&(width<<8-1), (width-1)<<8-1)
			p := interpolate(c, width, column, (horizon-1)<<8-rise)
			share := w.mirror[rise>>8]
			out[x] = depths.towards(p, share+(256-share)*p.extra()>>8).towards(sheen, shore)
		}
	})
}
