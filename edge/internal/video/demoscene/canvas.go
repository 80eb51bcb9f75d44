package demoscene

import (
	"math"
	"slices"

	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	radians     = math.Pi / 180
	perDegree   = width / 360.0 // pixels
	supersample = 3
)

// canvas is an equirectangular picture, by rows.
type canvas []pixel

func newCanvas() canvas { return make(canvas, width*height) }

// yawAt and pitchAt take positions where a pixel's centre is at .5.
func yawAt(x float64) float64   { return x/perDegree - 180 }
func pitchAt(y float64) float64 { return 90 - y/perDegree }

// planes returns the picture as yuv420p, reusing buf.
func (c canvas) planes(buf []byte) []byte {
	size := yuv.Bytes(width, height)
	buf = slices.Grow(buf[:0], size)[:size]
	eachLine(0, height/2, func(y int) {
		from, luma := (*[2 * width]pixel)(c[2*y*width:]), (*[2 * width]byte)(buf[2*y*width:])
		blue, red := (*[width / 2]byte)(buf[width*height+y*width/2:]), (*[width / 2]byte)(buf[width*height*5/4+y*width/2:])
		for x := range width / 2 {
			p, q, r, s := from[2*x], from[2*x+1], from[width+2*x], from[width+2*x+1]
			luma[2*x], luma[2*x+1], luma[width+2*x], luma[width+2*x+1] = byte(p), byte(q), byte(r), byte(s)
			const cb, cr = 0xff00, 0xff0000
			blue[x], red[x] = byte((p&cb+q&cb+r&cb+s&cb+2<<8)>>10), byte((p&cr+q&cr+r&cr+s&cr+2<<16)>>18)
		}
	})
	return buf
}

// dot is one pixel of an overlay.
type dot struct {
	at     int
	colour pixel
}

// sprite is a flat square picture, which faces the viewer wherever it is put.
type sprite struct {
	side int
	pix  []pixel
}

// newSprite samples a shape whose u runs right and v up, both from −1 to 1.
func newSprite(side int, shape func(u, v float64) (c rgb, opacity float64)) sprite {
	s := sprite{side, make([]pixel, side*side)}
	eachLine(0, side, func(y int) {
		for x := range side {
			c, opacity := average(func(dx, dy float64) (rgb, float64) {
				return shape((float64(x)+dx)*2/float64(side)-1, 1-(float64(y)+dy)*2/float64(side))
			})
			s.pix[y*side+x] = c.pixel(opacity)
		}
	})
	return s
}

// average samples all over one pixel. A transparent pixel still has a colour,
// since interpolation mixes it with its neighbours'.
func average(at func(dx, dy float64) (rgb, float64)) (c rgb, opacity float64) {
	for i := range supersample * supersample {
		sample, weight := at((float64(i%supersample)+0.5)/supersample, (float64(i/supersample)+0.5)/supersample)
		c, opacity = c.plus(sample, weight+1e-6), opacity+weight+1e-6
	}
	return c.times(1 / opacity), opacity / (supersample * supersample)
}

// columnDirections holds the level direction of each column.
var columnDirections = func() (d [width]sphere.Vec) {
	for x := range d {
		d[x] = sphere.Direction(yawAt(float64(x)+0.5), 0)
	}
	return d
}()

// project calls put for each pixel that the sprite touches when it spans size
// degrees at a pose. It is a true perspective, so it holds at the poles too.
func (s sprite) project(pose sphere.Pose, size float64, put func(at int, p pixel)) {
	right, up, forward := pose.Axes()
	reach := size * math.Sqrt2 / 2
	across := 180.0
	if math.Abs(pose.Pitch)+reach < 89 {
		across = math.Asin(math.Sin(reach*radians)/math.Cos(pose.Pitch*radians)) / radians
	}
	left := int(math.Floor((pose.Yaw + 180 - across) * perDegree))
	columns := min(int(2*across*perDegree)+2, width)
	scale, middle, limit := float64(s.side)/2/math.Tan(size/2*radians), float64(s.side-1)/2, float64(s.side-1)
	for y := max(int((90-pose.Pitch-reach)*perDegree), 0); y < min(int((90-pose.Pitch+reach)*perDegree)+1, height); y++ {
		sin, cos := math.Sincos(pitchAt(float64(y)+0.5) * radians)
		for i := range columns {
			x := (left + i) & (width - 1)
			d := columnDirections[x].Scale(cos)
			d.Y = sin
			k := scale / d.Dot(forward)
			u, v := middle+k*d.Dot(right), middle-k*d.Dot(up)
			if k < 0 || u < 0 || v < 0 || u >= limit || v >= limit {
				continue
			}
			if p := interpolate(s.pix, s.side, int(u*256), int(v*256)); p.extra() > 0 {
				put(y*width+x, p)
			}
		}
	}
}

// interpolate takes a position in 256ths of a pixel, short of the last row and column.
func interpolate(pix []pixel, stride, x, y int) pixel {
	at, across := y>>8*stride+x>>8, uint32(x&255)
	return pix[at].towards(pix[at+1], across).towards(pix[at+stride].towards(pix[at+stride+1], across), uint32(y&255))
}

// stamp draws a sprite. Its opacity becomes the canvas's glare only if it shines.
func (c canvas) stamp(s sprite, pose sphere.Pose, size, opacity float64, shines bool) {
	fade, keep := uint32(256*opacity), pixel(0x00ffffff)
	if shines {
		keep = ^pixel(0)
	}
	s.project(pose, size, func(at int, p pixel) { c[at] = c[at].towards(p&keep, p.extra()*fade>>8) })
}
