// Package chart draws plots as SVG that needs no script, font or style sheet,
// so that one picture serves in a report and in the docs. All text is escaped.
package chart

import (
	"fmt"
	"html"
	"math"
	"strconv"
	"strings"
)

const (
	width = 380
	ink   = "#1c2530"
	faint = "#5d6b7a"
	rule  = "#e3e8ee"
)

// Colour returns that of the n'th series. The first seven are Okabe and Ito's,
// which readers with any colour vision tell apart.
func Colour(n int) string {
	palette := [...]string{
		"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#7b4fc9", "#8c6d31", "#8a949e",
		"#a6123b", "#8fb300", "#1b2a7a", "#e628c8", "#14532d", "#f4978e",
	}
	return palette[n%len(palette)]
}

// canvas is an SVG document being written.
type canvas struct{ strings.Builder }

func (c *canvas) add(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }

func begin(title string, height float64) *canvas {
	c := new(canvas)
	c.add(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %.0f" width="%[1]d" role="img" aria-label="%[3]s" font-family="system-ui,sans-serif" font-size="11">`,
		width, height, html.EscapeString(title))
	c.add(`<rect width="100%%" height="100%%" rx="8" fill="#fff"/>`)
	c.add(`<text x="12" y="22" font-size="13" font-weight="600" fill="%s">%s</text>`, ink, html.EscapeString(shorten(title, 50)))
	return c
}

func (c *canvas) end() string { return c.String() + "</svg>\n" }

func (c *canvas) text(x, y float64, anchor, text string) {
	c.add(`<text x="%.1f" y="%.1f" text-anchor="%s" fill="%s">%s</text>`, x, y, anchor, faint, html.EscapeString(text))
}

func (c *canvas) line(x1, y1, x2, y2 float64, colour string) {
	c.add(`<path d="M%.1f %.1fL%.1f %.1f" stroke="%s"/>`, x1, y1, x2, y2, colour)
}

func (c *canvas) dot(x, y float64, colour, tip string) {
	c.add(`<circle cx="%.1f" cy="%.1f" r="3.2" fill="%s"><title>%s</title></circle>`, x, y, colour, html.EscapeString(tip))
}

// shorten keeps the end of a long name, where paths and settings differ.
func shorten(name string, limit int) string {
	if runes := []rune(name); len(runes) > limit {
		return "…" + string(runes[len(runes)-limit+1:])
	}
	return name
}

// Tick is a labelled place on an axis.
type Tick struct {
	At    float64
	Label string
}

// axis maps values to pixels.
type axis struct {
	low, high float64
	from, to  float64
	ticks     []Tick
}

func (a axis) place(v float64) float64 {
	return a.from + (min(max(v, a.low), a.high)-a.low)/(a.high-a.low)*(a.to-a.from)
}

// roundAxis widens a range to round numbers, about four steps apart.
func roundAxis(low, high, from, to float64) axis {
	if !(high-low > 1e-6*max(math.Abs(high), 1)) { // one value, or none
		middle := low
		if low > high {
			middle = 0
		}
		low, high = math.Floor(middle), math.Floor(middle)+1
	}
	step := math.Pow(10, math.Floor(math.Log10((high-low)/5)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if (high-low)/(step*factor) <= 5 {
			step *= factor
			break
		}
	}
	first, last := math.Floor(low/step), math.Ceil(high/step)
	a := axis{low: first * step, high: last * step, from: from, to: to}
	decimals := max(0, int(math.Ceil(-math.Log10(step)-1e-9)))
	for n := int(first); n <= int(last); n++ {
		a.ticks = append(a.ticks, Tick{float64(n) * step, strconv.FormatFloat(float64(n)*step, 'f', decimals, 64)})
	}
	return a
}

// Point is a value with an interval of Error on either side.
type Point struct{ X, Y, Error float64 }

func (p Point) tip(name string) string {
	if p.Error == 0 {
		return fmt.Sprintf("%s: %.4g", name, p.Y)
	}
	return fmt.Sprintf("%s: %.4g ± %.2g", name, p.Y, p.Error)
}

// Series is one line.
type Series struct {
	Name   string
	Points []Point
}

// extent returns the range of all points. That of Y includes the intervals,
// but stays above zero if the values do.
func extent(all []Series) (low, high Point) {
	low, high = Point{X: math.Inf(1), Y: math.Inf(1)}, Point{X: math.Inf(-1), Y: math.Inf(-1)}
	for _, s := range all {
		for _, p := range s.Points {
			least := p.Y - p.Error
			if p.Y >= 0 {
				least = max(least, 0)
			}
			low, high = Point{X: min(low.X, p.X), Y: min(low.Y, least)}, Point{X: max(high.X, p.X), Y: max(high.Y, p.Y+p.Error)}
		}
	}
	return low, high
}
