package player

import (
	"iter"
	"math"
	"time"

	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// Request priorities. Only a late base stalls, so a base that is due soon goes
// before any tile, and one that is not goes after them all.
const (
	priorityUrgent = iota
	priorityInView
	priorityNext
	priorityFill
)

const (
	replanEvery  = 100 * time.Millisecond
	replanTurn   = 1.0 // degrees
	starvedAfter = 500 * time.Millisecond
	fillAtOnce   = 2 // base segments outstanding beyond the urgent ones
)

// plan is the scheduler's memory between ticks.
type plan struct {
	stale   bool
	at      time.Duration
	segment int // that the clock was in
	view    sphere.Viewport

	// Of the segment being planned.
	views  [2]sphere.Viewport
	wanted []uint16
	rates  []float64
}

// turned reports whether a view differs enough from the planned one to matter.
func (pl *plan) turned(v sphere.Viewport) bool {
	was := pl.view
	return max(math.Abs(sphere.WrapYaw(v.Yaw-was.Yaw)), math.Abs(v.Pitch-was.Pitch), math.Abs(v.Roll-was.Roll),
		math.Abs(v.Width-was.Width), math.Abs(v.Height-was.Height)) >= replanTurn
}

func (p *Player) schedule(now time.Duration) {
	if p.video == nil {
		p.need(now, &p.manifestFile, track.Manifest, 0, priorityUrgent, 0)
		return
	}
	p.meter.Sample(now, p.video.period)
	pl, segment := &p.plan, p.span().Segment
	if !pl.stale && segment == pl.segment && now-pl.at < replanEvery && !pl.turned(p.view) {
		return
	}
	if segment != pl.segment {
		p.evict(now)
	}
	pl.stale, pl.at, pl.segment, pl.view = false, now, segment, p.view
	if p.cfg.NoBase {
		p.scheduleViewport(now)
		return
	}
	p.scheduleBase(now)
	if !p.unseen {
		p.scheduleTiles(now)
	}
}

// upcoming yields the spans that start within horizon, the present one first,
// with how long it is until each starts. No segment comes twice.
func (p *Player) upcoming(horizon time.Duration) iter.Seq2[Span, time.Duration] {
	return func(yield func(Span, time.Duration) bool) {
		span := p.span()
		for end := min(p.EndFrame(), span.First+p.video.Frames); span.First < end; span = SpanAt(p.video.Manifest, span.End) {
			if until := p.until(span.First); until > horizon || !yield(span, until) {
				return
			}
		}
	}
}

// scheduleBase keeps the long buffer full, and the index pages at hand.
func (p *Player) scheduleBase(now time.Duration) {
	v, filling := p.video, 0
	for span, until := range p.upcoming(p.cfg.ABR.MaxBuffer) {
		s, priority := entry(v.segments, span.Segment), uint8(priorityUrgent)
		if until >= p.cfg.ABR.MinBuffer {
			priority = priorityFill
			if s.base.file == nil {
				filling++
			}
			if filling > fillAtOnce {
				return
			}
		}
		p.need(now, &s.base, track.Base, span.Segment, priority, until)
		if v.Audio != nil {
			p.need(now, &s.audio, track.Audio, span.Segment, priority, until)
		}
		if until <= max(p.cfg.ABR.MinBuffer, p.maxLead()+v.period/2) {
			n := v.PageOf(span.Segment)
			p.need(now, &entry(v.pages, n).holding, track.Page, n, priorityNext, until)
		}
	}
}

// need asks for a file other than a tile unless it is held or on its way. One
// that has become more urgent while it waited behind tiles is asked for anew.
func (p *Player) need(now time.Duration, h *holding, kind track.Kind, n int, priority uint8, until time.Duration) {
	if h.file != nil {
		return
	}
	if h.request != 0 && priority < h.priority && now-h.askedAt > starvedAfter && p.tilesPending() {
		p.cancel(now, h)
	}
	if h.idle(now) {
		r := &wire.Request{Kind: kind, Segment: uint32(n), Priority: priority, Buffer: until}
		p.ask(now, r, func(int) *holding { return h })
	}
}

func (p *Player) tilesPending() bool {
	for _, h := range p.pending {
		if h.wanted.Kind == track.Tile {
			return true
		}
	}
	return false
}
