package player

import (
	"math"
	"time"

	"github.com/panotile/panotile/shared/track"
)

// State is what the playback clock is doing.
type State uint8

// The states.
const (
	Loading State = iota // waiting for the first picture, at the start or after a seek
	Playing
	Paused
	Stalled // the base ran out in mid-play
	Ended
	Failed // see Player.Err
)

func (s State) String() string {
	return [...]string{"loading", "playing", "paused", "stalled", "ended", "failed"}[s]
}

// clock is the one timeline that the base, the tiles and the sound follow.
type clock struct {
	time  time.Duration // counts on through every loop
	at    time.Duration // when time was last brought up to date
	epoch int

	paused, loop bool
	held         bool // by the caller, whose picture is not ready
	primed       bool // the first picture since the last seek could be shown
	stalled      bool
	ended        bool
}

// State returns what the clock is doing.
func (p *Player) State() State {
	switch {
	case p.err != nil:
		return Failed
	case !p.primed:
		return Loading
	case p.ended:
		return Ended
	case p.paused:
		return Paused
	case p.stalled:
		return Stalled
	}
	return Playing
}

// Play starts the clock, from the beginning if the video has ended.
func (p *Player) Play(now time.Duration) {
	if p.advance(now); p.ended {
		p.Seek(now, 0)
	}
	p.paused, p.plan.stale = false, true
}

// Pause stops the clock. Tiles in view are still fetched, and improved.
func (p *Player) Pause(now time.Duration) {
	p.advance(now)
	p.paused, p.plan.stale = true, true
}

// Paused reports whether the viewer has stopped the clock, or the video's end has.
func (p *Player) Paused() bool { return p.paused }

// Seek moves the clock to a time, or to the nearer end of the video.
func (p *Player) Seek(now, to time.Duration) {
	p.advance(now)
	p.time = max(to, 0)
	p.epoch++
	p.primed, p.stalled, p.ended = false, false, false
	p.plan.stale, p.plan.segment, p.watch = true, -1, watch{}
	p.clampTime()
}

func (p *Player) clampTime() {
	if p.video != nil {
		p.time = min(p.time, p.video.Length()-1)
	}
}

// SetLoop says whether the video starts again when it ends.
func (p *Player) SetLoop(loop bool) { p.loop, p.plan.stale = loop, true }

// Hold keeps the clock from starting, at first or after a seek, for as long as
// the caller has no picture for it.
func (p *Player) Hold(held bool) { p.held = held }

// Drift tells the clock how far ahead of it the sound was heard. The clock
// makes up a part of that, since a picture can shift unnoticed and sound cannot.
func (p *Player) Drift(now, ahead time.Duration) {
	if p.State() == Playing {
		limit := (now - p.at) / 10
		p.at -= min(max(ahead/8, -limit), limit)
	}
}

// Position returns the time within the video.
func (p *Player) Position() time.Duration {
	if p.video == nil {
		return p.time
	}
	return max(p.time-p.video.TimeOf(p.Frame()/p.video.Frames*p.video.Frames), 0)
}

// Time returns the clock, which counts on through every loop.
func (p *Player) Time() time.Duration { return p.time }

// Played returns how long the clock has run in all, as Stats does at more cost.
func (p *Player) Played() time.Duration { return p.stats.Played }

// Frame returns the frame that is due, counted as in a Span. It needs the manifest.
func (p *Player) Frame() int { return p.video.FrameAt(p.time) }

// EndFrame returns the frame after the last that will play. It needs the manifest.
func (p *Player) EndFrame() int {
	if p.loop {
		return math.MaxInt
	}
	return (p.Frame()/p.video.Frames + 1) * p.video.Frames
}

// Epoch changes whenever the clock jumps.
func (p *Player) Epoch() int { return p.epoch }

func (p *Player) span() Span { return SpanAt(p.video.Manifest, p.Frame()) }

// until returns how long the clock has to run before a frame is due.
func (p *Player) until(frame int) time.Duration { return max(p.video.TimeOf(frame)-p.time, 0) }

// playable returns the first frame from now on that lacks its base, looking no
// further than the span in which the clock would stand after horizon.
func (p *Player) playable(horizon time.Duration) int {
	frame, end := p.Frame(), p.EndFrame()
	last := p.video.FrameAt(p.time + horizon)
	for frame <= last && frame < end {
		span := SpanAt(p.video.Manifest, frame)
		if !p.ready(span.Segment) {
			break
		}
		frame = span.End
	}
	return frame
}

// ready reports whether the clock may enter a segment.
func (p *Player) ready(segment int) bool {
	if p.cfg.NoBase {
		return p.video.held(segment).hasViewport()
	}
	return p.File(track.Base, segment, 0) != nil
}

// buffered returns how long the base would last.
func (p *Player) buffered() time.Duration {
	if p.video == nil {
		return 0
	}
	return p.until(p.playable(p.cfg.ABR.MaxBuffer))
}

// advance brings the clock up to now.
func (p *Player) advance(now time.Duration) {
	elapsed := max(now-p.at, 0)
	p.at = now
	switch {
	case p.err != nil:
	case !p.primed:
		if !p.paused && p.stats.Played == 0 {
			p.stats.Startup += elapsed
		}
		p.primed = p.video != nil && !p.held && p.playable(0) > p.Frame()
	case !p.paused:
		p.run(elapsed)
	}
}

func (p *Player) run(elapsed time.Duration) {
	limit := p.playable(elapsed)
	// The clock stops within the last frame that it has, which stays on show.
	room := max(p.until(limit)-1, 0)
	step := min(elapsed, room)
	atEnd := limit == p.EndFrame()
	p.time += step
	p.stats.Played += step
	switch {
	case step == elapsed:
		p.stalled = p.stalled && room == 0
	case atEnd:
		p.ended, p.paused, p.stalled, p.plan.stale = true, true, false, true
	default:
		if !p.stalled {
			p.stats.Stalls++
		}
		p.stalled = true
		p.stats.StallTime += elapsed - step
		p.watch.stalled += elapsed - step
	}
	p.observe()
}
