package yuv

import (
	"image"
	"image/color"
	"math"

	"golang.org/x/image/draw"

	"github.com/panotile/panotile/shared/sphere"
)

// maxOversampling limits how many times wider and higher than its result View renders, and so its time and memory.
const maxOversampling = 4

// The levels of 8-bit limited-range video, and the matrix from Y'CbCr to R'G'B', as in ITU-R BT.709.
const (
	lumaBlack   = 16
	lumaRange   = 219
	chromaZero  = 128
	chromaRange = 224

	crToRed   = 1.5748
	cbToGreen = 0.1873
	crToGreen = 0.4681
	cbToBlue  = 1.8556
)

// View returns a perspective picture of what the left eye sees straight ahead, fov degrees across.
func (f Frame) View(width, height int, fov float64) image.Image {
	// Rendering about as finely as the source, and then filtering down, keeps the result from aliasing.
	sourcePixelsAcross := float64(f.Width) * fov / 360
	oversampling := int(math.Round(sourcePixelsAcross / float64(width)))
	oversampling = min(max(oversampling, 1), maxOversampling)
	large := f.renderPerspective(width*oversampling, height*oversampling, fov)

	view := image.NewRGBA(image.Rect(0, 0, width, height))
	draw.CatmullRom.Scale(view, view.Rect, large, large.Rect, draw.Src, nil)
	return view
}

// renderPerspective is View with one sample for each pixel.
func (f Frame) renderPerspective(width, height int, fov float64) *image.RGBA {
	picture := image.NewRGBA(image.Rect(0, 0, width, height))
	luma := f.plane(componentY, 0)
	cb := f.plane(componentCb, 0)
	cr := f.plane(componentCr, 0)

	w, h := float64(width), float64(height)
	pixelSize := 2 * math.Tan(fov*math.Pi/360) / w // on an image plane that is one unit ahead
	for y := range height {
		for x := range width {
			ray := sphere.Vec{
				X: (float64(x) + 0.5 - w/2) * pixelSize,
				Y: (h/2 - float64(y) - 0.5) * pixelSize,
				Z: -1,
			}
			yaw, pitch := ray.Angles()
			u, v := yaw/360+0.5, 0.5-pitch/180
			picture.SetRGBA(x, y, RGB(luma.sample(u, v), cb.sample(u, v), cr.sample(u, v)))
		}
	}
	return picture
}

// sample interpolates bilinearly at a position that is given as fractions of the width and height.
func (p plane) sample(u, v float64) float64 {
	x, y := u*float64(p.width)-0.5, v*float64(p.height)-0.5
	left, top := math.Floor(x), math.Floor(y)

	sampleRow := func(rowNumber int) float64 {
		row, column := p.locate(int(left), rowNumber)
		nextColumn := (column + 1) % p.width
		return float64(row[column])*(left+1-x) + float64(row[nextColumn])*(x-left)
	}
	return sampleRow(int(top))*(top+1-y) + sampleRow(int(top)+1)*(y-top)
}

// RGB converts a limited-range BT.709 colour to opaque, full-range RGB.
func RGB(y, cb, cr float64) color.RGBA {
	y = (y - lumaBlack) * 255 / lumaRange
	cb = (cb - chromaZero) * 255 / chromaRange
	cr = (cr - chromaZero) * 255 / chromaRange
	return color.RGBA{
		R: roundToByte(y + crToRed*cr),
		G: roundToByte(y - cbToGreen*cb - crToGreen*cr),
		B: roundToByte(y + cbToBlue*cb),
		A: 255,
	}
}

func roundToByte(level float64) uint8 { return uint8(min(max(level+0.5, 0), 255)) }
