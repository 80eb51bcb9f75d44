package chart

import (
	"fmt"
	"html"
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

// The layout of a heat map.
const (
	heatLeft         = 46
	heatTop          = 34
	heatWidth        = 320
	heatHeight       = 160
	heatBottomMargin = 26

	yawLabelBaseline   = heatTop + heatHeight + 15
	pitchLabelRight    = heatLeft - 5
	pitchLabelBaseline = heatTop + 12    // of the first label
	pitchLabelSpan     = heatHeight - 16 // from the first label's baseline to the last's

	// A cell's white border is a twentieth of its width, up to maxCellBorder.
	cellWidthPerBorder = 20
	maxCellBorder      = 1.5

	// A cell smaller than this has no room to show its number.
	minNumberedCellWidth  = 20
	minNumberedCellHeight = 14
)

const (
	noDataColour = "#f1f1ee"
	// whiteTextDarkness is the darkness of a cell, from 0 to 1, above which its number is white.
	whiteTextDarkness = 0.55
	// minDarkestPercent keeps a map that is all zeros from dividing by zero.
	minDarkestPercent = 1e-9
)

// Heat draws a heat map of the unrolled sphere, with a percentage for each tile, row by row.
// A tile of darkestPercent or more has the darkest shade. NaN means no data.
func Heat(title string, grid sphere.Grid, percents []float64, darkestPercent float64) string {
	c := newChart(title, heatTop+heatHeight+heatBottomMargin)
	width := heatWidth / float64(grid.Cols)
	height := heatHeight / float64(grid.Rows)

	for tile, percent := range percents {
		row, col := tile/grid.Cols, tile%grid.Cols
		cell := heatCell{
			tile:     tile,
			x:        heatLeft + width*float64(col),
			y:        heatTop + height*float64(row),
			width:    width,
			height:   height,
			percent:  percent,
			darkness: min(percent/max(darkestPercent, minDarkestPercent), 1),
		}
		cell.draw(c)
	}
	drawDirections(c)
	return c.finish()
}

// heatCell is one tile of a heat map.
type heatCell struct {
	tile          int
	x, y          float64 // of the top left corner
	width, height float64
	percent       float64 // NaN for no data
	darkness      float64 // from 0 to 1
}

// draw draws the cell's rectangle and, if it has a number and the room, the number.
func (cell heatCell) draw(c *canvas) {
	hasData := !math.IsNaN(cell.percent)
	fill := noDataColour
	tooltip := "no data"
	if hasData {
		fill = shade(cell.darkness)
		tooltip = fmt.Sprintf("%.1f%%", cell.percent)
	}
	border := min(cell.width/cellWidthPerBorder, maxCellBorder)
	c.element(`<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s" stroke="#fff" stroke-width="%.1f">`+
		`<title>tile %d: %s</title></rect>`,
		cell.x, cell.y, cell.width, cell.height, fill, border, cell.tile, html.EscapeString(tooltip))

	hasRoom := cell.width >= minNumberedCellWidth && cell.height >= minNumberedCellHeight
	if !hasData || !hasRoom {
		return
	}
	colour := textColour
	if cell.darkness > whiteTextDarkness {
		colour = "#fff"
	}
	c.element(`<text x="%.1f" y="%.1f" text-anchor="middle" fill="%s" pointer-events="none">%.0f</text>`,
		cell.x+cell.width/2, cell.y+cell.height/2+baselineDrop, colour, cell.percent)
}

// drawDirections labels the map's bottom edge with yaw, and its left edge with pitch.
func drawDirections(c *canvas) {
	yaws := []string{"behind", "left", "ahead", "right", "behind"}
	anchors := []string{"start", "middle", "middle", "middle", "end"}
	for i, yaw := range yaws {
		x := heatLeft + heatWidth*float64(i)/float64(len(yaws)-1)
		c.label(x, yawLabelBaseline, anchors[i], yaw)
	}

	pitches := []string{"up", "level", "down"}
	for i, pitch := range pitches {
		y := pitchLabelBaseline + pitchLabelSpan*float64(i)/float64(len(pitches)-1)
		c.label(pitchLabelRight, y, "end", pitch)
	}
}

// shade returns a colour between nearly white, at a darkness of 0, and dark blue, at 1.
func shade(darkness float64) string {
	mix := func(light, dark float64) int {
		return int(light + darkness*(dark-light))
	}
	red := mix(236, 6)
	green := mix(245, 74)
	blue := mix(252, 135)
	return fmt.Sprintf("#%02x%02x%02x", red, green, blue)
}
