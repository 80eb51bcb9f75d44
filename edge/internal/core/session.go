package core

import (
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/core/heatmap"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/wire"
)

// Session is one viewer watching one revision of a video.
type Session struct {
	edge     *Edge
	video    *Video
	viewer   uint64 // 0 for a download
	wake     func()
	queue    sendq.Queue
	parked   []parked
	reported map[uint32]uint64 // a bit for each segment that counts in the crowd already
	ended    bool
	stocking bool
}

// Open answers a Hello: the session's first message is a Welcome or a Goodbye.
// The edge calls wake, which must not call back, when there may be more to send.
func (e *Edge) Open(v *Video, hello *wire.Hello, wake func()) *Session {
	s := e.session(v, wake)
	e.counters.Viewers++
	e.counters.Sessions++
	s.viewer = e.counters.Sessions
	if hello.Version == 0 {
		s.refuse("there is no protocol version 0: this edge speaks 1 to %d", wire.Version)
	} else {
		s.queue.Post(&wire.Welcome{Version: min(hello.Version, wire.Version), Revision: v.Manifest.Revision})
	}
	return s
}

// OpenDownload returns a session that is no viewing. It has no Welcome, and
// each file comes as one chunk.
func (e *Edge) OpenDownload(v *Video, wake func()) *Session {
	s := e.session(v, wake)
	s.queue.WholeFiles = true
	return s
}

// WarmCache makes a download's files count as prefetched, and as neither hits nor misses.
func (s *Session) WarmCache() { s.stocking = true }

func (e *Edge) session(v *Video, wake func()) *Session {
	s := &Session{edge: e, video: v, wake: wake}
	s.queue.Abandoned = s.abandon
	return s
}

// Viewer returns the number by which policies and logs know the session.
func (s *Session) Viewer() uint64 { return s.viewer }

// Receive handles a message from the viewer. It keeps no part of it.
func (s *Session) Receive(now time.Duration, m wire.Message) {
	if s.ended {
		return
	}
	switch m := m.(type) {
	case *wire.Request:
		s.request(now, m)
	case *wire.Cancel:
		s.queue.Cancel(m)
	case *wire.Ping:
		s.queue.Post(&wire.Pong{Token: m.Token})
	case *wire.Report:
		s.report(m)
		return
	case *wire.CrowdQuery:
		s.queue.Post(&wire.Crowd{Segment: m.Segment, Counts: s.edge.crowd.Get(heatmap.Key{Video: s.video.handle, Segment: m.Segment})})
	case *wire.Goodbye:
		s.End(&wire.Goodbye{Code: wire.Closing, Text: "the player left"})
	default:
		s.refuse("a player does not send %T", m)
	}
	if s.queue.Flooded() {
		s.End(&wire.Goodbye{Code: wire.Busy, Text: "the player asks, but does not read the answers"})
	}
	s.wake()
}

func (s *Session) report(r *wire.Report) {
	if int(r.Gaze) >= sphere.GazeGrid().Tiles() || int64(r.Segment) >= int64(s.video.Manifest.Segments()) {
		s.refuse("a report names cell %d of segment %d, which does not exist", r.Gaze, r.Segment)
		return
	}
	c := &s.edge.counters
	c.Reports++
	c.Stalled += r.Stalled.Seconds()
	c.Sharp += (float64(r.Sharp)/255 - c.Sharp) / float64(c.Reports)
	if s.reported == nil {
		s.reported = map[uint32]uint64{}
	}
	if word, bit := r.Segment/64, uint64(1)<<(r.Segment%64); s.reported[word]&bit == 0 {
		s.reported[word] |= bit
		s.edge.crowd.Add(heatmap.Key{Video: s.video.handle, Segment: r.Segment}, int(r.Gaze))
	}
}

// Next returns the message to send now, or nil. It returns a Chunk only if
// chunks is set. A message is valid until the next call, and a Goodbye is the last.
func (s *Session) Next(now time.Duration, chunks bool) wire.Message {
	s.edge.counters.Expired += uint64(s.queue.Expire(now))
	if m := s.queue.NextMessage(); m != nil || !chunks {
		return m
	}
	c := s.queue.NextChunk()
	if c == nil {
		return nil
	}
	s.edge.counters.SentBytes += uint64(len(c.Data))
	return c
}

// Expiry returns when Next should be called even without a wake, or sendq.Never.
func (s *Session) Expiry() time.Duration { return s.queue.Expiry() }

func (s *Session) refuse(format string, args ...any) {
	s.End(&wire.Goodbye{Code: wire.BadRequest, Text: fmt.Sprintf(format, args...)})
}

// End closes the session and leaves g to be sent.
func (s *Session) End(g *wire.Goodbye) {
	if !s.ended {
		s.Close()
		s.queue.Post(g)
		s.wake()
	}
}

// Close drops all that the session waits for. Closing it again does nothing.
func (s *Session) Close() {
	if s.ended {
		return
	}
	s.ended = true
	s.queue.Clear()
	s.unpark()
	if s.viewer != 0 {
		s.edge.counters.Viewers--
		s.edge.cfg.Cache.ViewerLeft(s.viewer)
	}
}
