package chart

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// The layout of a line plot.
const (
	plotTop    = 38
	plotBottom = 200
	plotLeft   = 50
	plotRight  = chartWidth - 22

	yLabelRight    = plotLeft - 6
	xLabelBaseline = plotBottom + 16
	xTitleBaseline = plotBottom + 32
	halfDigitWidth = 3.2 // an estimate, for keeping the labels of ticks apart
	givenTickInset = 14  // between the plot's sides and the outermost of Lines.XTicks

	// Series are shifted sideways, so that their error bars do not hide each other.
	maxSeriesGap    = 3  // between two series
	maxSeriesSpread = 20 // over all of them
)

// The layout of a line plot's legend.
const (
	legendLeft         = 16
	legendBaseline     = plotBottom + 52 // of the first row
	legendRowHeight    = 16
	legendBottomMargin = 14
	legendDotOffset    = 3   // from the start of an entry to its dot's centre
	legendNameOffset   = 11  // and to its name
	legendEntryPadding = 24  // the width of an entry, apart from its name
	legendRuneWidth    = 6.3 // an estimate
)

const (
	// maxMarkedPoints is the most points that a line may have and still show a dot and an error bar for each.
	maxMarkedPoints = 16
	// errorBarAlpha is appended to a colour to make it about half transparent.
	errorBarAlpha = "88"
)

// Lines is a line plot of some series, with a legend.
type Lines struct {
	Title  string
	XLabel string
	XTicks []Tick // in rising order; nil for round numbers
	Series []Series
}

// SVG draws the plot.
func (l Lines) SVG() string {
	legend, height := l.legend()
	xAxis, yAxis := l.axes()

	c := newChart(l.Title, height)
	drawYAxis(c, yAxis)
	drawXAxis(c, xAxis, l.XLabel)
	for n := range l.Series {
		l.drawSeries(c, n, xAxis, yAxis)
	}
	c.WriteString(legend)
	return c.finish()
}

// hasGivenTicks reports whether XTicks define the x axis. One tick alone cannot.
func (l Lines) hasGivenTicks() bool {
	return len(l.XTicks) > 1
}

// axes returns axes that cover all the series.
func (l Lines) axes() (xAxis, yAxis axis) {
	low, high := extent(l.Series)
	yAxis = roundAxis(low.Y, high.Y, plotBottom, plotTop)
	if !l.hasGivenTicks() {
		return roundAxis(low.X, high.X, plotLeft, plotRight), yAxis
	}

	xAxis = axis{
		low:       l.XTicks[0].At,
		high:      l.XTicks[len(l.XTicks)-1].At,
		lowPixel:  plotLeft + givenTickInset,
		highPixel: plotRight - givenTickInset,
		ticks:     l.XTicks,
	}
	return xAxis, yAxis
}

// drawYAxis draws a grid line and a label at each tick.
func drawYAxis(c *canvas, yAxis axis) {
	for _, tick := range yAxis.ticks {
		y := yAxis.pixel(tick.At)
		c.line(plotLeft, y, plotRight, y, gridColour)
		c.label(yLabelRight, y+baselineDrop, "end", tick.Label)
	}
}

// drawXAxis draws the axis's title, and each tick's label unless it would overlap the one before.
func drawXAxis(c *canvas, xAxis axis, title string) {
	previousRight := 0.0
	for _, tick := range xAxis.ticks {
		x := xAxis.pixel(tick.At)
		halfWidth := halfDigitWidth * float64(len(tick.Label))
		if x-halfWidth > previousRight {
			c.label(x, xLabelBaseline, "middle", tick.Label)
			previousRight = x + halfWidth
		}
	}
	c.label((plotLeft+plotRight)/2, xTitleBaseline, "middle", title)
}

// drawSeries draws the line of the n'th series, and marks its points if they are few.
func (l Lines) drawSeries(c *canvas, n int, xAxis, yAxis axis) {
	series := l.Series[n]
	colour := Colour(n)
	shift := l.seriesShift(n)

	var vertices strings.Builder
	for _, p := range series.Points {
		fmt.Fprintf(&vertices, "%.1f,%.1f ", xAxis.pixel(p.X)+shift, yAxis.pixel(p.Y))
	}
	c.element(`<polyline points="%s" fill="none" stroke="%s" stroke-width="1.8" stroke-linejoin="round"/>`,
		vertices.String(), colour)

	if len(series.Points) > maxMarkedPoints {
		return
	}
	for _, p := range series.Points {
		x := xAxis.pixel(p.X) + shift
		c.line(x, yAxis.pixel(p.Y-p.Error), x, yAxis.pixel(p.Y+p.Error), colour+errorBarAlpha)
		c.dot(x, yAxis.pixel(p.Y), colour, p.tooltip(series.Name))
	}
}

// seriesShift returns how far to the right the n'th series is drawn. The series
// are spread around each given tick, and are not shifted on a round axis.
func (l Lines) seriesShift(n int) float64 {
	if !l.hasGivenTicks() {
		return 0
	}
	middle := float64(len(l.Series)-1) / 2
	gap := min(maxSeriesGap, maxSeriesSpread/float64(len(l.Series)))
	return (float64(n) - middle) * gap
}

// legend lays the series' names out in rows below the plot. It returns their
// markup, and the height that the chart needs to hold them.
func (l Lines) legend() (svg string, chartHeight float64) {
	c := new(canvas)
	x, y := float64(legendLeft), float64(legendBaseline)
	for n, series := range l.Series {
		name := shorten(series.Name, maxTitleRunes)
		entryWidth := legendEntryPadding + legendRuneWidth*float64(utf8.RuneCountInString(name))
		if x+entryWidth > chartWidth && x > legendLeft {
			x, y = legendLeft, y+legendRowHeight
		}
		c.dot(x+legendDotOffset, y-baselineDrop, Colour(n), series.Name)
		c.label(x+legendNameOffset, y, "start", name)
		x += entryWidth
	}
	return c.String(), y + legendBottomMargin
}
