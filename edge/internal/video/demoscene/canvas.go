package demoscene

import (
	"math"
	"runtime"
	"slices"
	"sync"

	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// degree is one degree in radians: an angle times degree is in radians, and radians over degree are in degrees.
	degree          = math.Pi / 180
	pixelsPerDegree = width / 360.0
)

// canvas is an equirectangular picture of width×height, by rows.
type canvas []pixel

func newCanvas() canvas { return make(canvas, width*height) }

// yawAt returns the yaw of a horizontal position in pixels. The centre of column n is at n+0.5.
func yawAt(x float64) float64 { return x/pixelsPerDegree - 180 }

// pitchAt returns the pitch of a vertical position in pixels. The centre of row n is at n+0.5.
func pitchAt(y float64) float64 { return 90 - y/pixelsPerDegree }

// columnDirections holds the unit vector towards the horizon in each column.
var columnDirections = func() [width]sphere.Vec {
	var directions [width]sphere.Vec
	for x := range directions {
		directions[x] = sphere.Direction(yawAt(float64(x)+0.5), 0)
	}
	return directions
}()

// toYUV420 returns the picture as yuv420p. It reuses buf if that is large enough.
func (c canvas) toYUV420(buf []byte) []byte {
	const (
		chromaWidth = width / 2
		cbStart     = width * height
		crStart     = cbStart + chromaWidth*height/2

		cbBits = 0x00ff00
		crBits = 0xff0000
	)
	size := yuv.PictureBytes(width, height)
	buf = slices.Grow(buf[:0], size)[:size]

	// Each step takes two rows of pixels, which share a row of chroma. Arrays of a fixed size save bounds checks.
	parallelFor(0, height/2, func(chromaRow int) {
		pixels := (*[2 * width]pixel)(c[2*chromaRow*width:])
		luma := (*[2 * width]byte)(buf[2*chromaRow*width:])
		cb := (*[chromaWidth]byte)(buf[cbStart+chromaRow*chromaWidth:])
		cr := (*[chromaWidth]byte)(buf[crStart+chromaRow*chromaWidth:])

		for x := range chromaWidth {
			// p and q are the top of a block of 2×2, and r and s its bottom.
			p, q := pixels[2*x], pixels[2*x+1]
			r, s := pixels[width+2*x], pixels[width+2*x+1]
			luma[2*x], luma[2*x+1] = byte(p), byte(q)
			luma[width+2*x], luma[width+2*x+1] = byte(r), byte(s)

			// The block's chroma is summed where it lies in the pixel. The 2 rounds the division by four.
			cbSum := p&cbBits + q&cbBits + r&cbBits + s&cbBits
			crSum := p&crBits + q&crBits + r&crBits + s&crBits
			cb[x] = byte((cbSum + 2<<8) >> (8 + 2))
			cr[x] = byte((crSum + 2<<16) >> (16 + 2))
		}
	})
	return buf
}

// bilinear interpolates in a picture whose rows are stride pixels apart. x and y are in 256ths of a pixel, and must
// lie before the last column and row.
func bilinear(pix []pixel, stride, x, y int) pixel {
	i := (y>>8)*stride + x>>8
	fracX, fracY := uint32(x&255), uint32(y&255)
	upper := pix[i].mix(pix[i+1], fracX)
	lower := pix[i+stride].mix(pix[i+stride+1], fracX)
	return upper.mix(lower, fracY)
}

// parallelFor calls body for each number from first up to but not including end, on all cores, and waits for the calls.
func parallelFor(first, end int, body func(n int)) {
	var group sync.WaitGroup
	workers := runtime.GOMAXPROCS(0)
	for worker := range workers {
		group.Go(func() {
			for n := first + worker; n < end; n += workers {
				body(n)
			}
		})
	}
	group.Wait()
}
