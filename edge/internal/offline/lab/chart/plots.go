package chart

import (
	"fmt"
	"html"
	"math"
	"strings"

	"github.com/panotile/panotile/shared/sphere"
)

// Lines is a plot of some series, with a legend.
type Lines struct {
	Title, XLabel string
	XTicks        []Tick // in rising order; nil for round numbers
	Series        []Series
}

// markedPoints is the most that a line may have and still show each one.
const markedPoints = 16

// SVG draws the plot.
func (l Lines) SVG() string {
	const top, bottom, left, right = 38, 200, 50, width - 22
	legend, height := l.legend(bottom + 52)
	c := begin(l.Title, height)
	low, high := extent(l.Series)
	x, y := roundAxis(low.X, high.X, left, right), roundAxis(low.Y, high.Y, bottom, top)
	if n := len(l.XTicks); n > 1 {
		x = axis{l.XTicks[0].At, l.XTicks[n-1].At, left + 14, right - 14, l.XTicks}
	}
	for _, t := range y.ticks {
		c.line(left, y.place(t.At), right, y.place(t.At), rule)
		c.text(left-6, y.place(t.At)+4, "end", t.Label)
	}
	taken := 0.0
	for _, t := range x.ticks {
		if half := 3.2 * float64(len(t.Label)); x.place(t.At)-half > taken {
			c.text(x.place(t.At), bottom+16, "middle", t.Label)
			taken = x.place(t.At) + half
		}
	}
	c.text((left+right)/2, bottom+32, "middle", l.XLabel)
	for n, s := range l.Series {
		// Series stand a little apart, so that their intervals do not hide each other.
		shift := 0.0
		if len(l.XTicks) > 1 {
			shift = (float64(n) - float64(len(l.Series)-1)/2) * min(3, 20/float64(len(l.Series)))
		}
		var path strings.Builder
		for _, p := range s.Points {
			fmt.Fprintf(&path, "%.1f,%.1f ", x.place(p.X)+shift, y.place(p.Y))
		}
		c.add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="1.8" stroke-linejoin="round"/>`, path.String(), Colour(n))
		for i := 0; i < len(s.Points) && len(s.Points) <= markedPoints; i++ {
			p := s.Points[i]
			at := x.place(p.X) + shift
			c.line(at, y.place(p.Y-p.Error), at, y.place(p.Y+p.Error), Colour(n)+"88")
			c.dot(at, y.place(p.Y), Colour(n), p.tip(s.Name))
		}
	}
	c.WriteString(legend)
	return c.end()
}

// legend lays the names out in rows from y down, and returns where they end.
func (l Lines) legend(y float64) (svg string, end float64) {
	c, x := new(canvas), 16.0
	for n, s := range l.Series {
		name := shorten(s.Name, 50)
		span := 24 + 6.3*float64(len([]rune(name)))
		if x+span > width && x > 16 {
			x, y = 16, y+16
		}
		c.dot(x+3, y-4, Colour(n), s.Name)
		c.text(x+11, y, "start", name)
		x += span
	}
	return c.String(), y + 14
}

// Dots draws the first point of each series on a row of its own.
func Dots(title string, all []Series) string {
	const top, row, left, right = 36, 22, 124, width - 26
	bottom := top + row*float64(len(all))
	c := begin(title, bottom+28)
	low, high := extent(all)
	x := roundAxis(low.Y, high.Y, left, right)
	for _, t := range x.ticks {
		c.line(x.place(t.At), top, x.place(t.At), bottom, rule)
		c.text(x.place(t.At), bottom+15, "middle", t.Label)
	}
	for n, s := range all {
		p, y := s.Points[0], top+row*(float64(n)+0.5)
		c.text(left-10, y+4, "end", shorten(s.Name, 17))
		c.line(x.place(p.Y-p.Error), y, x.place(p.Y+p.Error), y, Colour(n))
		c.dot(x.place(p.Y), y, Colour(n), p.tip(s.Name))
	}
	return c.end()
}

// Heat draws a percentage for each tile of a sphere, darkest at top. NaN means no data.
func Heat(title string, grid sphere.Grid, percent []float64, top float64) string {
	const x0, y0, w, h = 46, 34, 320, 160
	c := begin(title, y0+h+26)
	across, down := w/float64(grid.Cols), h/float64(grid.Rows)
	for tile, v := range percent {
		x, y := x0+across*float64(tile%grid.Cols), y0+down*float64(tile/grid.Cols)
		fill, tip, depth := "#f1f1ee", "no data", min(v/max(top, 1e-9), 1)
		if !math.IsNaN(v) {
			fill, tip = shade(depth), fmt.Sprintf("%.1f%%", v)
		}
		c.add(`<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s" stroke="#fff" stroke-width="%.1f"><title>tile %d: %s</title></rect>`,
			x, y, across, down, fill, min(across/20, 1.5), tile, html.EscapeString(tip))
		if colour := ink; across >= 20 && down >= 14 && !math.IsNaN(v) {
			if depth > 0.55 {
				colour = "#fff"
			}
			c.add(`<text x="%.1f" y="%.1f" text-anchor="middle" fill="%s" pointer-events="none">%.0f</text>`, x+across/2, y+down/2+4, colour, v)
		}
	}
	for i, label := range []string{"behind", "left", "ahead", "right", "behind"} {
		c.text(x0+w*float64(i)/4, y0+h+15, []string{"start", "middle", "middle", "middle", "end"}[i], label)
	}
	for i, label := range []string{"up", "level", "down"} {
		c.text(x0-5, y0+12+(h-16)*float64(i)/2, "end", label)
	}
	return c.end()
}

// shade runs from nearly white to dark blue.
func shade(depth float64) string {
	mix := func(light, dark float64) int { return int(light + depth*(dark-light)) }
	return fmt.Sprintf("#%02x%02x%02x", mix(236, 6), mix(245, 74), mix(252, 135))
}
