package chart

import (
	"fmt"
	"html"
	"strings"
)

const (
	// chartWidth is the width of every chart. The height follows from the content.
	chartWidth = 380
	// maxTitleRunes is the longest title, or name in a legend, that is shown whole.
	maxTitleRunes = 50
	// baselineDrop is how far below a point the baseline of text goes, for the text to look centred on the point.
	baselineDrop = 4
)

const (
	textColour  = "#1c2530"
	labelColour = "#5d6b7a"
	gridColour  = "#e3e8ee"
)

// canvas is SVG text being written.
type canvas struct {
	strings.Builder
}

// newChart starts an SVG document, with a white background and a title.
func newChart(title string, height float64) *canvas {
	c := new(canvas)
	c.element(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %.0f" width="%d" role="img" aria-label="%s"`+
		` font-family="system-ui,sans-serif" font-size="11">`,
		chartWidth, height, chartWidth, html.EscapeString(title))
	c.element(`<rect width="100%%" height="100%%" rx="8" fill="#fff"/>`)
	c.element(`<text x="12" y="22" font-size="13" font-weight="600" fill="%s">%s</text>`,
		textColour, html.EscapeString(shorten(title, maxTitleRunes)))
	return c
}

// finish closes the document that newChart started, and returns it.
func (c *canvas) finish() string {
	return c.String() + "</svg>\n"
}

// element writes one line of markup. The caller escapes any text in it.
func (c *canvas) element(format string, args ...any) {
	fmt.Fprintf(c, format+"\n", args...)
}

// label draws text with its baseline at y. The anchor, which is "start", "middle" or "end", is the part of it at x.
func (c *canvas) label(x, y float64, anchor, text string) {
	c.element(`<text x="%.1f" y="%.1f" text-anchor="%s" fill="%s">%s</text>`,
		x, y, anchor, labelColour, html.EscapeString(text))
}

func (c *canvas) line(x1, y1, x2, y2 float64, colour string) {
	c.element(`<path d="M%.1f %.1fL%.1f %.1f" stroke="%s"/>`, x1, y1, x2, y2, colour)
}

func (c *canvas) dot(x, y float64, colour, tooltip string) {
	c.element(`<circle cx="%.1f" cy="%.1f" r="3.2" fill="%s"><title>%s</title></circle>`,
		x, y, colour, html.EscapeString(tooltip))
}

// shorten cuts a name to maxRunes, an ellipsis included. It keeps the end, where paths and settings differ.
func shorten(name string, maxRunes int) string {
	runes := []rune(name)
	if len(runes) <= maxRunes {
		return name
	}
	kept := maxRunes - 1
	return "…" + string(runes[len(runes)-kept:])
}
