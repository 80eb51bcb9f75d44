package reconplan

import (
	"math"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// Terms is the most that a method's formulas have.
const Terms = 16

// The parts of a job's load. Pixels are in millions, and bytes in millions too.
const (
	loadFrames = iota // that pass between the processes
	loadDecoded
	loadRead // bytes decoded
	loadEncoded
	loadAnchored // pixels painted, times the anchors that they borrow from
	Loads
)

// Facts are what the index tells of a plan.
type Facts struct {
	// The error is at least Floor, and at most Span more.
	Floor, Span float64
	Bytes       float64 // of the origin's tile
	Terms       [Terms]float64
	Load        [Loads]float64
}

// Facts returns those of a plan that Make has filled in for this cache.
func (p *Plan) Facts(m *manifest.Manifest, c Cache) (f Facts) {
	page := c.Page(int(p.Target.Segment))
	own, base := tame(page.Entry(p.Target).MSE), tame(page.BaseMSE(int(p.Target.Segment))[p.Target.Tile])
	f.Floor, f.Bytes = own, float64(page.Entry(p.Target).Size)
	switch p.Method {
	case Transcode:
		from := tame(page.Entry(p.Inputs[0]).MSE)
		f.Span, f.Terms = 2*from+own/4, [Terms]float64{1, bounded(math.Log(own/from), 0, 4), bounded(math.Log(own), -2, 5)}
	case Guided:
		p.guidedFacts(&f, m, c, base)
	case Masked:
		p.maskedFacts(&f, m, page, base)
	}
	f.Load[loadEncoded], f.Load[loadFrames] = float64(pixels(m, p.Target))/1e6, float64(m.SegmentFrames)
	for _, in := range p.Inputs {
		// Files of other segments are taken to be like this segment's, whose page is at hand.
		like := in
		like.Segment = p.Target.Segment
		decoded, bytes, frames := float64(pixels(m, in))/1e6, float64(page.Entry(like).Size)/1e6, float64(m.FramesIn(int(in.Segment)))
		if in.Segment > p.Target.Segment {
			decoded, bytes = decoded/frames, bytes/4 // only its first picture is needed
		}
		if in.Segment != p.Target.Segment {
			frames = 1
		}
		f.Load[loadFrames], f.Load[loadDecoded], f.Load[loadRead] = f.Load[loadFrames]+frames, f.Load[loadDecoded]+decoded, f.Load[loadRead]+bytes
	}
	return f
}

// bounded keeps a term within what the fit has seen.
func bounded(v, low, high float64) float64 { return min(max(v, low), high) }

// guidedFacts tells a still scene from a moving one. A still tile costs few bytes
// for its detail, as only its first picture has any, and its index entries hardly change from segment to segment.
func (p *Plan) guidedFacts(f *Facts, m *manifest.Manifest, c Cache, base float64) {
	const rimWidth = 6 // of the guard band, the part that is not faded
	segment, page := int(p.Target.Segment), c.Page(int(p.Target.Segment))
	top := p.Target
	top.Quality = uint8(len(m.Qualities) - 1)
	best, frames := page.Entry(top), float64(m.FramesIn(segment))
	// Each sample's header, and the least that a slice takes, say nothing of the picture.
	bits := 8 * max(float64(best.Size)-100-20*frames, 50) * frames / float64(pixels(m, top))
	detail := math.Log2(1 + base/tame(best.MSE))
	busy := bounded(math.Log(bits/detail), -4, 2)

	var anchors, after, away, change, lent, rim float64
	for _, in := range p.Inputs[1:] {
		if in.Segment == p.Target.Segment {
			rim += rimWidth / math.Sqrt(float64(m.Tile.Width*m.Tile.Height))
			continue
		}
		anchors, away = anchors+1, away+1/math.Abs(float64(int(in.Segment)-segment))
		if in.Segment > p.Target.Segment {
			after = 1
		}
		then := top
		then.Segment, in.Segment = in.Segment, p.Target.Segment
		lent += tame(page.Entry(in).MSE)
		// Without the other page, the tile is taken to change a good deal.
		differs := 0.1
		if other := c.Page(int(then.Segment)); other != nil {
			differs = math.Abs(math.Log(tame(other.BaseMSE(int(then.Segment))[then.Tile]) / base))
		}
		change += bounded(math.Log(differs+0.005)+4, -2, 3)
	}
	if f.Load[loadAnchored] = f.painted(m, p.Target, anchors, rim); anchors > 0 {
		lent, change, away = lent/anchors, change/anchors, -math.Log(away/anchors)
	}
	some, both := min(anchors, 1), max(anchors-1, 0)
	// Coding only adds to the error that is there already, so the two overlap.
	room := bounded(math.Log(base/f.Floor), -1, 4)
	f.Span, f.Floor = base+f.Floor/2, 0.9*f.Floor
	f.Terms = [Terms]float64{
		1, room, min(4*rim, 1), busy,
		some, some * busy, some * room, change, away, some * bounded(math.Log((lent+0.01)/base), -4, 1),
		some * bounded(math.Log(m.TimeOf(m.SegmentFrames).Seconds()), -1, 1), after, both, both * busy, some * busy * busy, change * busy,
	}
}

// painted returns the millions of pixels that anchors are moved over. Neighbours stand in for a missing one.
func (*Facts) painted(m *manifest.Manifest, target track.File, anchors, rim float64) float64 {
	if rim > 0 {
		anchors = 2
	}
	return anchors * float64(pixels(m, target)) / 1e6
}

// maskedFacts has only the base's error to tell how varied a tile is.
func (p *Plan) maskedFacts(f *Facts, m *manifest.Manifest, page *manifest.Page, base float64) {
	const worst = 100 * 100
	var sides, corners, around float64
	for i, tile := range Neighbours(m.Grid, int(p.Target.Tile)) {
		for _, in := range p.Inputs {
			if int(in.Tile) != tile {
				continue
			}
			if around += tame(page.BaseMSE(int(in.Segment))[tile]); i < Sides {
				sides++
			} else {
				corners++
			}
		}
	}
	level := func(mse float64) float64 { return bounded(math.Log(mse), -1, 6) - 3 }
	// It never comes near the base, which has seen the tile.
	f.Floor, f.Span = f.Floor+base, worst
	f.Terms = [Terms]float64{1, level(base), level(around / float64(len(p.Inputs))), math.Sqrt(sides), corners / 4}
}
