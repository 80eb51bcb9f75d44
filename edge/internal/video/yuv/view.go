package yuv

import (
	"image"
	"image/color"
	"math"

	"golang.org/x/image/draw"

	"github.com/panotile/panotile/shared/sphere"
)

// View returns what the left eye sees straight ahead, with a field of view
// across of fov degrees.
func (f Frame) View(width, height int, fov float64) image.Image {
	// Sample about as finely as the source, then filter down, so that nothing aliases.
	fine := min(max(int(math.Round(float64(f.Width)*fov/360/float64(width))), 1), 4)
	large := image.NewRGBA(image.Rect(0, 0, width*fine, height*fine))
	w, h := float64(width*fine), float64(height*fine)
	step := 2 * math.Tan(fov*math.Pi/360) / w
	luma, blue, red := f.plane(0, 0), f.plane(1, 0), f.plane(2, 0)
	for y := range height * fine {
		for x := range width * fine {
			yaw, pitch := sphere.Vec{X: (float64(x) + 0.5 - w/2) * step, Y: (h/2 - float64(y) - 0.5) * step, Z: -1}.Angles()
			u, v := yaw/360+0.5, 0.5-pitch/180
			large.SetRGBA(x, y, RGB(luma.sample(u, v), blue.sample(u, v), red.sample(u, v)))
		}
	}
	view := image.NewRGBA(image.Rect(0, 0, width, height))
	draw.CatmullRom.Scale(view, view.Rect, large, large.Rect, draw.Src, nil)
	return view
}

// sample interpolates at a position given as shares of the width and height.
func (p plane) sample(u, v float64) float64 {
	x, y := u*float64(p.width)-0.5, v*float64(p.height)-0.5
	left, top := math.Floor(x), math.Floor(y)
	across := func(y int) float64 {
		row, i := p.locate(int(left), y)
		return float64(row[i])*(left+1-x) + float64(row[(i+1)%p.width])*(x-left)
	}
	return across(int(top))*(top+1-y) + across(int(top)+1)*(y-top)
}

// RGB converts a limited-range BT.709 colour.
func RGB(y, cb, cr float64) color.RGBA {
	y, cb, cr = (y-16)*255/219, (cb-128)*255/224, (cr-128)*255/224
	level := func(v float64) uint8 { return uint8(min(max(v+0.5, 0), 255)) }
	return color.RGBA{level(y + 1.5748*cr), level(y - 0.1873*cb - 0.4681*cr), level(y + 1.8556*cb), 255}
}
