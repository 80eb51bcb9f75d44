package chart

// The layout of a dot plot.
const (
	dotsTop          = 36
	dotsLeft         = 124
	dotsRight        = chartWidth - 26
	dotsRowHeight    = 22
	dotsLabelDrop    = 15 // from the last row's bottom to the baseline of the ticks' labels
	dotsBottomMargin = 28
	dotsNameRight    = dotsLeft - 10
	dotsMaxNameRunes = 17 // what fits left of the plot
)

// Dots draws a dot plot: a row for each series, with the Y of its first point
// and that point's error bar along a horizontal axis.
func Dots(title string, all []Series) string {
	bottom := dotsTop + dotsRowHeight*float64(len(all))
	c := newChart(title, bottom+dotsBottomMargin)

	low, high := extent(all)
	valueAxis := roundAxis(low.Y, high.Y, dotsLeft, dotsRight)
	for _, tick := range valueAxis.ticks {
		x := valueAxis.pixel(tick.At)
		c.line(x, dotsTop, x, bottom, gridColour)
		c.label(x, bottom+dotsLabelDrop, "middle", tick.Label)
	}

	for n, series := range all {
		p := series.Points[0]
		y := dotsTop + dotsRowHeight*(float64(n)+0.5)
		c.label(dotsNameRight, y+baselineDrop, "end", shorten(series.Name, dotsMaxNameRunes))
		c.line(valueAxis.pixel(p.Y-p.Error), y, valueAxis.pixel(p.Y+p.Error), y, Colour(n))
		c.dot(valueAxis.pixel(p.Y), y, Colour(n), p.tooltip(series.Name))
	}
	return c.finish()
}
