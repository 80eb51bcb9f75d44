package present

import (
	"slices"
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/track"
)

// surface is a place at the host for one decoded frame, such as a texture. It is
// free for another frame once it is neither pending, queued nor on show.
type surface struct {
	id   int        // the host's number for the surface, and its index in surfacePool.all
	kind track.Kind // track.Tile or track.Base; it never changes, so the surface keeps its size

	frame  int           // the frame that the surface holds or is about to
	file   *player.File  // the file that the frame is from
	sentAt time.Duration // when the frame's picture went to the decoder

	pendingOn *decoder // the decoder that has yet to fill the surface, or nil
	queued    bool     // the surface is in a stream's queue
	shown     bool     // the surface is in the picture
}

// surfacePool hands out surfaces, and reuses those that are free.
type surfacePool struct {
	all  []*surface    // by ID
	free [2][]*surface // a stack each for track.Tile and track.Base
}

// enqueue returns a surface for a frame that a stream is about to send to a
// decoder, and adds the surface to the stream's queue.
func (p *surfacePool) enqueue(now time.Duration, s *stream, frame int, dec *decoder) *surface {
	sf := p.allocate(s.kind)
	sf.frame = frame
	sf.file = s.file
	sf.sentAt = now
	sf.pendingOn = dec
	sf.queued = true

	s.queue = append(s.queue, sf)
	return sf
}

// allocate returns the surface of a kind that was freed last, or a new one if none is free.
func (p *surfacePool) allocate(kind track.Kind) *surface {
	free := p.free[kind]
	if len(free) == 0 {
		sf := &surface{id: len(p.all), kind: kind}
		p.all = append(p.all, sf)
		return sf
	}

	last := len(free) - 1
	p.free[kind] = free[:last]
	return free[last]
}

// freeIfUnused frees a surface that has no use left. Call it once after each use ends.
func (p *surfacePool) freeIfUnused(sf *surface) {
	if sf.pendingOn == nil && !sf.queued && !sf.shown {
		sf.file = nil
		p.free[sf.kind] = append(p.free[sf.kind], sf)
	}
}

// endPending notes that no decoder will write to a surface any more.
func (p *surfacePool) endPending(sf *surface) {
	sf.pendingOn = nil
	p.freeIfUnused(sf)
}

// dequeueIf removes from a stream's queue the surfaces that match, and frees those that have no other use.
func (p *surfacePool) dequeueIf(s *stream, matches func(*surface) bool) {
	s.queue = slices.DeleteFunc(s.queue, func(sf *surface) bool {
		if !matches(sf) {
			return false
		}
		sf.queued = false
		p.freeIfUnused(sf)
		return true
	})
}
