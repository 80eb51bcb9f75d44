package present

import (
	"slices"
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/track"
)

// surface is a place at the host for one decoded frame. It is free once it is
// neither awaited, queued nor on show.
type surface struct {
	id    int
	kind  track.Kind
	frame int
	file  *player.File // that the frame is from

	askedAt       time.Duration
	awaited       *decoder // that is yet to fill it
	queued, shown bool
}

type surfaces struct {
	all  []*surface
	free [2][]*surface // by track.Tile and track.Base
}

// take returns a surface for the frame that a stream is about to decode, and queues it.
func (ss *surfaces) take(now time.Duration, s *stream, d *decoder) *surface {
	free := &ss.free[s.kind]
	if len(*free) == 0 {
		ss.all = append(ss.all, &surface{id: len(ss.all), kind: s.kind})
		*free = append(*free, ss.all[len(ss.all)-1])
	}
	sf := (*free)[len(*free)-1]
	*free = (*free)[:len(*free)-1]
	sf.frame, sf.file, sf.askedAt, sf.awaited, sf.queued = s.next, s.file, now, d, true
	s.queue = append(s.queue, sf)
	return sf
}

// release frees a surface if its last use has just ended.
func (ss *surfaces) release(sf *surface) {
	if sf.awaited == nil && !sf.queued && !sf.shown {
		sf.file = nil
		ss.free[sf.kind] = append(ss.free[sf.kind], sf)
	}
}

func (ss *surfaces) dropQueued(s *stream, drop func(*surface) bool) {
	s.queue = slices.DeleteFunc(s.queue, func(sf *surface) bool {
		if !drop(sf) {
			return false
		}
		sf.queued = false
		ss.release(sf)
		return true
	})
}
