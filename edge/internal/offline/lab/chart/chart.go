// Package chart draws plots as SVG that needs no script, font or style sheet,
// so that one picture serves in a report and in the docs. All text is escaped.
//
// Positions and lengths are in SVG pixels, from the top left corner.
package chart

import (
	"fmt"
	"math"
)

// palette holds the colours of the series. The first seven are Okabe and Ito's,
// which readers with any colour vision can distinguish.
var palette = [...]string{
	"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000",
	"#7b4fc9", "#8c6d31", "#8a949e", "#a6123b", "#8fb300", "#1b2a7a", "#e628c8", "#14532d", "#f4978e",
}

// Colour returns the colour of the n'th series, counting from 0. Colours repeat past the palette's end.
func Colour(n int) string {
	return palette[n%len(palette)]
}

// Point is one value of a series.
type Point struct {
	X, Y  float64
	Error float64 // half the height of the error bar around Y
}

// tooltip returns the text for a point of the named series.
func (p Point) tooltip(name string) string {
	if p.Error == 0 {
		return fmt.Sprintf("%s: %.4g", name, p.Y)
	}
	return fmt.Sprintf("%s: %.4g ± %.2g", name, p.Y, p.Error)
}

// Series is a named set of points, drawn in one colour.
type Series struct {
	Name   string
	Points []Point
}

// extent returns the corners of the box around all points. The box includes the error bars, except
// where the bar of a value that is not negative reaches below zero. With no points, low is above high.
func extent(all []Series) (low, high Point) {
	low = Point{X: math.Inf(1), Y: math.Inf(1)}
	high = Point{X: math.Inf(-1), Y: math.Inf(-1)}
	for _, series := range all {
		for _, p := range series.Points {
			barBottom := p.Y - p.Error
			if p.Y >= 0 {
				barBottom = max(barBottom, 0)
			}
			low = Point{X: min(low.X, p.X), Y: min(low.Y, barBottom)}
			high = Point{X: max(high.X, p.X), Y: max(high.Y, p.Y+p.Error)}
		}
	}
	return low, high
}
