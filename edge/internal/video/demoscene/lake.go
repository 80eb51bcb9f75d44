package demoscene

// From the top, the picture's rows show the sky and the land, then the water, and then the raft.
const (
	// horizonRow is the first row below the horizon.
	horizonRow = height / 2
	// waterEndRow is the first row that the raft covers entirely.
	waterEndRow = horizonRow + 240
)

// lake is the whole scene. It holds all that is computed once, and does not change as frames are drawn.
type lake struct {
	background canvas // all that stands still: the sky, the land and the raft
	water      *water
	balloons   []balloon
	lanterns   *lanterns
	// overlay is drawn last. It has the raft's rim, which covers water, and the labels, which the water must not
	// reflect.
	overlay []overlayPixel
}

// overlayPixel is a colour, with its opacity, to be blended over one pixel of a canvas.
type overlayPixel struct {
	index  int // in the canvas
	colour pixel
}

func newLake() *lake {
	background := newCanvas()
	paintLandscape(background)
	raftRim := paintRaft(background)

	return &lake{
		background: background,
		water:      newWater(),
		balloons:   newBalloons(),
		lanterns:   newLanterns(),
		overlay:    append(raftRim, skyLabels()...),
	}
}

// draw paints the whole of a canvas with the scene at time t.
func (l *lake) draw(c canvas, t float64) {
	copy(c[:horizonRow*width], l.background)
	copy(c[waterEndRow*width:], l.background[waterEndRow*width:])

	// What flies comes before the water, which reflects it.
	for number := range flyingLanterns {
		l.lanterns.drawFlying(c, number, t)
	}
	for _, b := range l.balloons {
		b.draw(c, t)
	}

	l.water.draw(c, t)
	for number := range floatingLanterns {
		l.lanterns.drawFloating(c, number, t)
	}

	for _, p := range l.overlay {
		c[p.index] = c[p.index].mix(p.colour, p.colour.alpha())
	}
}
