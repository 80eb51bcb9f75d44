package demoscene

import (
	"image"
	"math"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gomedium"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"

	"github.com/panotile/panotile/shared/sphere"
)

// labelSide is the width and height of a label's picture, in pixels.
const labelSide = 512

// label is a word in the middle of a square.
type label struct{ ink *image.Alpha }

// newLabel sets a word in widely spaced capitals. At scale 1, five of them about fill the square's width.
func newLabel(word string, scale float64) label {
	fontPixels := scale * (labelSide / 4.6)
	ink := image.NewAlpha(image.Rect(0, 0, labelSide, labelSide))
	pen := font.Drawer{Dst: ink, Src: image.Opaque, Face: newFontFace(fontPixels)}

	// The baseline is half a capital's height below the middle.
	spacing := fixed.I(int(fontPixels / 5))
	wordWidth := pen.MeasureString(word) + spacing*fixed.Int26_6(len(word)-1)
	baseline := labelSide/2 + int(0.36*fontPixels)
	pen.Dot = fixed.Point26_6{X: (fixed.I(labelSide) - wordWidth) / 2, Y: fixed.I(baseline)}

	for _, letter := range word {
		pen.DrawString(string(letter))
		pen.Dot.X += spacing
	}
	return label{ink: ink}
}

// newFontFace returns the labels' font at a size in pixels. The font is compiled in, so any failure is a bug.
func newFontFace(pixels float64) font.Face {
	typeface, err := opentype.Parse(gomedium.TTF)
	if err != nil {
		panic(err)
	}
	face, err := opentype.NewFace(typeface, &opentype.FaceOptions{Size: pixels, DPI: 72}) // a point is then a pixel
	if err != nil {
		panic(err)
	}
	return face
}

// inkAt returns how much ink there is at a point, from 0 to 1. u runs to the right and v up, both from -1 to 1.
func (l label) inkAt(u, v float64) float64 {
	x := int(math.Floor((u + 1) * labelSide / 2))
	y := int(math.Floor((1 - v) * labelSide / 2))
	return float64(l.ink.AlphaAt(x, y).A) / 255
}

// underlinedShape is the word in white over a thin rule, with a shadow that makes it stand out from bright cloud.
func (l label) underlinedShape(u, v float64) (rgb, float64) {
	onRule := smoothstep(0.016, 0.006, math.Abs(v+0.3))
	ruleFade := smoothstep(0.8, 0.2, math.Abs(u)) // towards its ends
	if ink := max(l.inkAt(u, v), onRule*ruleFade); ink > 0.1 {
		return hex(0xfffaf0), ink
	}

	shadow := l.inkAt(u-0.014, v+0.018)
	return hex(0x3a2850), 0.45 * shadow
}

// skyLabels returns the pixels that show the name of each direction. The label for down is painted on the raft.
func skyLabels() []overlayPixel {
	const (
		size  = 22
		pitch = 18
	)
	directions := []struct {
		word string
		pose sphere.Pose
	}{
		{word: "FRONT", pose: sphere.Pose{Pitch: pitch}},
		{word: "RIGHT", pose: sphere.Pose{Yaw: 90, Pitch: pitch}},
		{word: "BACK", pose: sphere.Pose{Yaw: 180, Pitch: pitch}},
		{word: "LEFT", pose: sphere.Pose{Yaw: -90, Pitch: pitch}},
		{word: "UP", pose: sphere.Pose{Pitch: 90}},
	}

	var overlay []overlayPixel
	for _, direction := range directions {
		text := newSprite(160, newLabel(direction.word, 0.9).underlinedShape)
		text.project(direction.pose, size, func(index int, p pixel) {
			overlay = append(overlay, overlayPixel{index: index, colour: p})
		})
	}
	return overlay
}
