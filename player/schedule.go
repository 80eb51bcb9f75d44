package player

// This file decides when the scheduler runs, and requests every file that is not
// a tile: the manifest, the base, the sound and the index pages.

import (
	"math"
	"time"

	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// Request priorities, of which the edge sends the lowest first. Only a late base
// stalls playback, so a base that is due soon goes before any tile, and one that
// is not goes after them all.
const (
	priorityUrgent = iota // the manifest, and the base and sound within ABR.MinBuffer
	priorityInView        // tiles of the segment that is playing
	priorityNext          // tiles of a coming segment, and index pages
	priorityFill          // the base and sound further ahead, and keys that are requested ahead of their tiles
)

const (
	// rescheduleInterval is the longest that the scheduler waits between runs while nothing changes.
	rescheduleInterval = 100 * time.Millisecond
	// rescheduleAngle is the change of the viewport, in degrees, that runs the scheduler at once.
	rescheduleAngle = 1.0
	// starvationTimeout is how long a request may wait behind tiles before it is
	// sent again with the higher priority that it has come to deserve.
	starvationTimeout = 500 * time.Millisecond
	// maxFillRequests limits the base segments in flight at priorityFill.
	maxFillRequests = 2
)

// noSegment is a scheduler's lastSegment after a seek. It equals no real segment, so the next run evicts.
const noSegment = -1

// scheduler is what the scheduling code keeps between ticks.
type scheduler struct {
	dirty         bool            // something has changed that calls for a run at the next tick
	lastRunAt     time.Duration   // when the scheduler last ran
	lastSegment   int             // the segment that the playhead was in then
	lastView      sphere.Viewport // the viewport then
	scarcity      float64         // the last price that the budget forced up, as rememberScarcity keeps it; or 0
	revealedBytes float64         // of the tiles that turns have revealed since a price was last set

	// Buffers that are reused from one segment to the next, to save allocations.
	tilesBuf    []uint16
	bitratesBuf []float64
	offersBuf   []tileOffer
	choicesBuf  []tileChoice
}

// isDue reports whether the scheduler should run, given the present segment and viewport.
func (s *scheduler) isDue(now time.Duration, segment int, view sphere.Viewport) bool {
	if s.dirty || segment != s.lastSegment || now-s.lastRunAt >= rescheduleInterval {
		return true
	}
	return largestAngleChange(s.lastView, view) >= rescheduleAngle
}

// largestAngleChange returns the most, in degrees, by which any angle differs between two viewports.
func largestAngleChange(from, to sphere.Viewport) float64 {
	return max(
		math.Abs(sphere.WrapYaw(to.Yaw-from.Yaw)),
		math.Abs(to.Pitch-from.Pitch),
		math.Abs(to.Roll-from.Roll),
		math.Abs(to.Width-from.Width),
		math.Abs(to.Height-from.Height),
	)
}

// schedule queues the requests and cancellations that are due.
func (p *Player) schedule(now time.Duration) {
	if p.video == nil {
		p.ensureRequested(now, &p.manifestFile, fileRequest{kind: track.Manifest, priority: priorityUrgent})
		return
	}
	if p.video.IsCompact() {
		p.meter.SampleUnlessIdle(now, p.video.segmentDuration)
	} else {
		p.meter.Sample(now, p.video.segmentDuration)
	}

	segment := p.currentSpan().Segment
	if !p.scheduler.isDue(now, segment, p.view) {
		return
	}
	if segment != p.scheduler.lastSegment {
		p.evict(now)
	}
	p.scheduler.dirty = false
	p.scheduler.lastRunAt = now
	p.scheduler.lastSegment = segment
	p.scheduler.lastView = p.view

	if p.cfg.NoBase {
		p.scheduleWithoutBase(now)
		return
	}
	p.scheduleBase(now)
	if p.hidden {
		return
	}
	p.scheduleTiles(now)
	if !p.isUniform() {
		p.prefetchKeys(now)
	}
}

// scheduleBase keeps the base and the sound buffered up to ABR.MaxBuffer ahead,
// and fetches each index page before its tiles have to be chosen.
func (p *Player) scheduleBase(now time.Duration) {
	v := p.video
	pageLead := max(p.cfg.ABR.MinBuffer, p.maxTileLead()+v.segmentDuration/2)
	fillRequests := 0

	for span, startsIn := range p.upcomingSpans(p.cfg.ABR.MaxBuffer) {
		seg := getOrCreate(v.segments, span.Segment)

		priority := uint8(priorityUrgent)
		if startsIn >= p.cfg.ABR.MinBuffer {
			priority = priorityFill
			if seg.base.file == nil {
				fillRequests++
			}
			if fillRequests > maxFillRequests {
				return
			}
		}

		request := fileRequest{kind: track.Base, number: span.Segment, priority: priority, neededIn: startsIn}
		p.ensureBaseRequested(now, seg, request)
		if v.Audio != nil {
			request.kind = track.Audio
			p.ensureRequested(now, &seg.audio, request)
		}
		if startsIn <= pageLead {
			p.ensurePageRequested(now, span.Segment, priorityNext, startsIn)
		}
	}
}

// ensureBaseRequested requests a segment's base and any key that it needs. In a compact
// rendition only the index says which key that is, so the index comes first.
func (p *Player) ensureBaseRequested(now time.Duration, seg *segmentState, request fileRequest) {
	v := p.video
	if v.IsCompact() && seg.base.file == nil {
		p.ensurePageRequested(now, request.number, request.priority, request.neededIn)
		index := v.indexOf(request.number)
		if index == nil {
			return
		}

		seg.base.key = v.keyFor(index, track.File{Kind: track.Base, Segment: uint32(request.number)})
		if key := seg.base.key; key != nil {
			keyRequest := request
			keyRequest.kind = track.BaseKey
			keyRequest.number = int(key.name.Segment)
			p.ensureRequested(now, &key.fileState, keyRequest)
		}
	}
	p.ensureRequested(now, &seg.base, request)
}

// fileRequest describes a request for one file that is not a tile.
type fileRequest struct {
	kind     track.Kind
	number   int // the segment's number, or for an index page the page's
	priority uint8
	neededIn time.Duration // how long the player can play without the file
}

// ensurePageRequested requests the index page that lists a segment, unless it is held or in flight.
func (p *Player) ensurePageRequested(now time.Duration, segment int, priority uint8, neededIn time.Duration) {
	number := p.video.PageOf(segment)
	page := getOrCreate(p.video.pages, number)
	request := fileRequest{kind: track.Page, number: number, priority: priority, neededIn: neededIn}
	if p.video.IsCompact() {
		request.kind = track.Summary
	}
	p.ensureRequested(now, &page.fileState, request)
}

// ensureRequested requests a file unless it is held or in flight. A request that has
// become more urgent while it waited behind tiles is cancelled and sent again.
func (p *Player) ensureRequested(now time.Duration, state *fileState, request fileRequest) {
	if state.file != nil {
		return
	}

	moreUrgent := state.isInFlight() && request.priority < state.priority
	waitedTooLong := now-state.requestedAt > starvationTimeout
	if moreUrgent && waitedTooLong && p.hasTilesInFlight() {
		p.cancel(now, state)
	}
	if !state.canRequest(now) {
		return
	}

	msg := &wire.Request{
		Kind:     request.kind,
		Segment:  uint32(request.number),
		Priority: request.priority,
		Buffer:   request.neededIn,
	}
	p.sendRequest(now, msg, func(int) *fileState { return state })
}

// hasTilesInFlight reports whether the player is waiting for any tile.
func (p *Player) hasTilesInFlight() bool {
	for _, state := range p.inFlight {
		if state.requested.Kind.PerTile() {
			return true
		}
	}
	return false
}
