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

const labelSide = 512

// label is a word in the middle of a square.
type label struct{ *image.Alpha }

// newLabel sets widely spaced capitals. At size 1, five of them about fill the square.
func newLabel(word string, size float64) label {
	size *= labelSide / 4.6
	typeface, err := opentype.Parse(gomedium.TTF)
	if err != nil {
		panic(err) // the font is compiled in
	}
	face, err := opentype.NewFace(typeface, &opentype.FaceOptions{Size: size, DPI: 72})
	if err != nil {
		panic(err)
	}
	l := label{image.NewAlpha(image.Rect(0, 0, labelSide, labelSide))}
	pen, spacing := font.Drawer{Dst: l.Alpha, Src: image.Opaque, Face: face}, fixed.I(int(size/5))
	length := pen.MeasureString(word) + spacing*fixed.Int26_6(len(word)-1)
	pen.Dot = fixed.Point26_6{X: (fixed.I(labelSide) - length) / 2, Y: fixed.I(labelSide/2 + int(0.36*size))}
	for _, letter := range word {
		pen.DrawString(string(letter))
		pen.Dot.X += spacing
	}
	return l
}

// at returns the ink at u to the right and v up, which span −1 to 1.
func (l label) at(u, v float64) float64 {
	return float64(l.AlphaAt(int(math.Floor((u+1)*labelSide/2)), int(math.Floor((1-v)*labelSide/2))).A) / 255
}

// skyLabels returns the name of each direction but down, over a thin rule.
func skyLabels() (dots []dot) {
	const size, pitch = 22, 18
	for _, place := range []struct {
		word string
		pose sphere.Pose
	}{
		{"FRONT", sphere.Pose{Pitch: pitch}}, {"RIGHT", sphere.Pose{Yaw: 90, Pitch: pitch}},
		{"BACK", sphere.Pose{Yaw: 180, Pitch: pitch}}, {"LEFT", sphere.Pose{Yaw: -90, Pitch: pitch}},
		{"UP", sphere.Pose{Pitch: 90}},
	} {
		text := newLabel(place.word, 0.9)
		s := newSprite(160, func(u, v float64) (rgb, float64) {
			rule := ease(0.016, 0.006, math.Abs(v+0.3)) * ease(0.8, 0.2, math.Abs(u))
			if ink := max(text.at(u, v), rule); ink > 0.1 {
				return hex(0xfffaf0), ink
			}
			return hex(0x3a2850), 0.45 * text.at(u-0.014, v+0.018) // a shadow, to stand out from bright cloud
		})
		s.project(place.pose, size, func(at int, p pixel) { dots = append(dots, dot{at, p}) })
	}
	return dots
}
