package player

// This file is the playback clock: the controls that move it, and the rule that
// it runs only through frames whose base is buffered.

import (
	"math"
	"time"

	"github.com/panotile/panotile/shared/track"
)

// State is what the playback clock is doing.
type State uint8

// The states of the playback clock.
const (
	Loading State = iota // waiting for the first picture, at the start or after a seek
	Playing              // running
	Paused               // stopped by the viewer
	Stalled              // the base ran out in mid-play
	Ended                // stopped at the end of the video
	Failed               // the video can never play: see Player.Err
)

// String returns the state's name in lower case.
func (s State) String() string {
	return [...]string{"loading", "playing", "paused", "stalled", "ended", "failed"}[s]
}

const (
	// Each call of Drift makes up 1/driftGainDivisor of the offset between sound
	// and clock. A smaller divisor converges sooner, and follows more of the offset's noise.
	driftGainDivisor = 8
	// Drift changes the clock's speed by at most 1/driftSlewDivisor.
	driftSlewDivisor = 10
)

// clock is the one timeline that the base, the tiles and the sound follow.
type clock struct {
	mediaTime time.Duration // the playhead, which counts on through every loop
	updatedAt time.Duration // the caller's time when mediaTime was last brought up to date
	epoch     int           // counts seeks

	paused  bool
	loop    bool
	held    bool // the caller's first picture is not ready: see Hold
	loaded  bool // the first picture since the last seek could be shown
	stalled bool
	ended   bool
}

// State returns what the clock is doing.
func (p *Player) State() State {
	switch {
	case p.err != nil:
		return Failed
	case !p.clock.loaded:
		return Loading
	case p.clock.ended:
		return Ended
	case p.clock.paused:
		return Paused
	case p.clock.stalled:
		return Stalled
	}
	return Playing
}

// Play starts the clock, from the beginning if the video has ended.
func (p *Player) Play(now time.Duration) {
	p.advanceClock(now)
	if p.clock.ended {
		p.Seek(now, 0)
	}
	p.clock.paused = false
	p.scheduler.dirty = true
}

// Pause stops the clock. Tiles in view are still fetched, and upgraded to a better quality.
func (p *Player) Pause(now time.Duration) {
	p.advanceClock(now)
	p.clock.paused = true
	p.scheduler.dirty = true
}

// Paused reports whether the viewer has stopped the clock, or the video's end has.
func (p *Player) Paused() bool { return p.clock.paused }

// Seek moves the clock to a time. A time outside the video goes to the nearer end.
func (p *Player) Seek(now, to time.Duration) {
	p.advanceClock(now)

	p.clock.mediaTime = max(to, 0)
	p.clampToVideoLength()
	p.clock.epoch++
	p.clock.loaded = false
	p.clock.stalled = false
	p.clock.ended = false

	p.scheduler.dirty = true
	p.scheduler.lastSegment = noSegment
	p.report = segmentReport{}
}

// clampToVideoLength keeps the playhead within the video's last frame, once the manifest has given the length.
func (p *Player) clampToVideoLength() {
	if p.video != nil {
		p.clock.mediaTime = min(p.clock.mediaTime, p.video.Length()-time.Nanosecond)
	}
}

// SetLoop says whether the video starts again when it ends.
func (p *Player) SetLoop(loop bool) {
	p.clock.loop = loop
	p.scheduler.dirty = true
}

// Hold keeps the clock from starting, at first or after a seek, for as long as
// the caller has no picture to show.
func (p *Player) Hold(held bool) { p.clock.held = held }

// Drift tells the clock how far ahead of it the sound was heard. The clock
// makes up a part of that, since a picture can shift unnoticed and sound cannot.
func (p *Player) Drift(now, ahead time.Duration) {
	if p.State() != Playing {
		return
	}
	limit := (now - p.clock.updatedAt) / driftSlewDivisor
	correction := min(max(ahead/driftGainDivisor, -limit), limit)

	// Backdating the last update makes the next one advance the playhead by that much more.
	p.clock.updatedAt -= correction
}

// Position returns the time within the video, which starts again from 0 in each loop.
func (p *Player) Position() time.Duration {
	if p.video == nil {
		return p.clock.mediaTime
	}
	loopsPlayed := p.Frame() / p.video.Frames
	loopStart := p.video.TimeOf(loopsPlayed * p.video.Frames)
	return max(p.clock.mediaTime-loopStart, 0)
}

// Time returns the clock, which counts on through every loop.
func (p *Player) Time() time.Duration { return p.clock.mediaTime }

// Frame returns the frame that is due, counted on through every loop as in a Span. It needs the manifest.
func (p *Player) Frame() int { return p.video.FrameAt(p.clock.mediaTime) }

// EndFrame returns the frame after the last that will play. It needs the manifest.
func (p *Player) EndFrame() int {
	if p.clock.loop {
		return math.MaxInt
	}
	loopsPlayed := p.Frame() / p.video.Frames
	return (loopsPlayed + 1) * p.video.Frames
}

// Epoch returns a number that changes whenever the clock jumps.
func (p *Player) Epoch() int { return p.clock.epoch }

// currentSpan returns the span that the playhead is in.
func (p *Player) currentSpan() Span { return SpanAt(p.video.Manifest, p.Frame()) }

// timeUntil returns how long the clock has to run before a frame is due, or 0 if it is due or past.
func (p *Player) timeUntil(frame int) time.Duration {
	return max(p.video.TimeOf(frame)-p.clock.mediaTime, 0)
}

// bufferedEnd returns the first frame, from the playhead on, that is not buffered.
// It looks no further than the end of the span in which the playhead would stand after horizon.
func (p *Player) bufferedEnd(horizon time.Duration) int {
	frame := p.Frame()
	endFrame := p.EndFrame()
	horizonFrame := p.video.FrameAt(p.clock.mediaTime + horizon)

	for frame <= horizonFrame && frame < endFrame {
		span := SpanAt(p.video.Manifest, frame)
		if !p.isBuffered(span.Segment) {
			break
		}
		frame = span.End
	}
	return frame
}

// isBuffered reports whether the player holds what the clock needs to enter a
// segment: its base, or under Config.NoBase its whole viewport.
func (p *Player) isBuffered(segment int) bool {
	if p.cfg.NoBase {
		return p.video.findSegment(segment).hasViewport()
	}
	return p.File(track.Base, segment, 0) != nil
}

// bufferLevel returns how long the buffered segments would last.
func (p *Player) bufferLevel() time.Duration {
	if p.video == nil {
		return 0
	}
	return p.timeUntil(p.bufferedEnd(p.cfg.ABR.MaxBuffer))
}

// advanceClock brings the clock up to now.
func (p *Player) advanceClock(now time.Duration) {
	elapsed := max(now-p.clock.updatedAt, 0)
	p.clock.updatedAt = now

	if p.err != nil {
		return
	}
	if !p.clock.loaded {
		p.waitForFirstPicture(elapsed)
		return
	}
	if !p.clock.paused {
		p.playFor(elapsed)
	}
}

// waitForFirstPicture counts startup time, and leaves the Loading state once the
// frame that is due is buffered and the caller has released the clock.
func (p *Player) waitForFirstPicture(elapsed time.Duration) {
	startingUp := !p.clock.paused && p.stats.Played == 0
	if startingUp {
		p.stats.Startup += elapsed
	}

	if p.video == nil || p.clock.held {
		return
	}
	p.clock.loaded = p.bufferedEnd(0) > p.Frame()
}

// playFor moves the playhead on by elapsed, or as far as the buffer and the video reach.
func (p *Player) playFor(elapsed time.Duration) {
	bufferedEnd := p.bufferedEnd(elapsed)
	bufferedToVideoEnd := bufferedEnd == p.EndFrame()

	// The playhead stops just within the last buffered frame, which stays on show.
	available := max(p.timeUntil(bufferedEnd)-time.Nanosecond, 0)
	played := min(elapsed, available)
	p.clock.mediaTime += played
	p.stats.Played += played

	switch {
	case played == elapsed:
		// With nothing available, no time has elapsed either, and a stall is not over.
		if available > 0 {
			p.clock.stalled = false
		}
	case bufferedToVideoEnd:
		p.endPlayback()
	default:
		p.stallFor(elapsed - played)
	}

	p.updateReport()
}

// endPlayback stops the clock at the end of the video.
func (p *Player) endPlayback() {
	p.clock.ended = true
	p.clock.paused = true
	p.clock.stalled = false
	p.scheduler.dirty = true
}

// stallFor records time spent waiting for the buffer, which starts a stall or lengthens one.
func (p *Player) stallFor(waited time.Duration) {
	if !p.clock.stalled {
		p.stats.Stalls++
	}
	p.clock.stalled = true
	p.stats.StallTime += waited
	p.report.stallTime += waited
}
