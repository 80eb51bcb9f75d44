// This file measures screenshots.

package e2e

import (
	"image"
	"image/color"
	"math"
	"testing"
)

// focal is the focal length in pixels of the usual window, which is 640×360 and shows 100° across.
var focal = 320 / math.Tan(50*math.Pi/180)

// towards returns the pixel that shows a direction, given from the middle of a level view.
func towards(yaw, pitch float64) image.Point {
	yaw, pitch = yaw*math.Pi/180, pitch*math.Pi/180
	return image.Pt(int(320+focal*math.Tan(yaw)), int(180-focal*math.Tan(pitch)/math.Cos(yaw)))
}

func rgb(c color.Color) [3]float64 {
	r, g, b, _ := c.RGBA()
	return [3]float64{float64(r >> 8), float64(g >> 8), float64(b >> 8)}
}

// luma returns a pixel's brightness from 0 to 255, with the weights of BT.709.
func luma(img image.Image, x, y int) float64 {
	c := rgb(img.At(x, y))
	return 0.2126*c[0] + 0.7152*c[1] + 0.0722*c[2]
}

// wantColour checks the mean of the 16×16 pixels around a point.
func wantColour(t *testing.T, what string, img image.Image, at image.Point, want color.Color, tolerance float64) {
	t.Helper()
	var mean [3]float64
	for i := range 256 {
		for channel, v := range rgb(img.At(at.X-8+i%16, at.Y-8+i/16)) {
			mean[channel] += v / 256
		}
	}
	for channel, v := range rgb(want) {
		if math.Abs(mean[channel]-v) > tolerance {
			t.Errorf("%s: %v is %.0f, want %.0f", what, at, mean, rgb(want))
			return
		}
	}
}

// meanOver averages f over the pixels that have a neighbour to the right and below.
func meanOver(img image.Image, f func(x, y int) float64) float64 {
	size, sum := img.Bounds().Size().Sub(image.Pt(1, 1)), 0.0
	for i := range size.X * size.Y {
		sum += f(i%size.X, i/size.X)
	}
	return sum / float64(size.X*size.Y)
}

// detail is the mean step in brightness between neighbouring pixels.
func detail(img image.Image) float64 {
	return meanOver(img, func(x, y int) float64 {
		return math.Abs(luma(img, x+1, y)-luma(img, x, y)) + math.Abs(luma(img, x, y+1)-luma(img, x, y))
	})
}

// roughest is the largest step in brightness between neighbouring pixels.
func roughest(img image.Image) (step float64) {
	meanOver(img, func(x, y int) float64 {
		step = max(step, math.Abs(luma(img, x+1, y)-luma(img, x, y)), math.Abs(luma(img, x, y+1)-luma(img, x, y)))
		return 0
	})
	return step
}

// psnr compares the luma of two pictures, in dB.
func psnr(a, b image.Image) float64 {
	mse := meanOver(a, func(x, y int) float64 { return math.Pow(luma(a, x, y)-luma(b, x, y), 2) })
	return 10 * math.Log10(255*255/mse)
}
