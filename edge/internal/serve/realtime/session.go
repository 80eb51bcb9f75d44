package realtime

import (
	"context"
	"log/slog"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/wire"
)

// longestStall is the most that one segment's wait counts for in the QoE score.
const longestStall = time.Minute

type session struct {
	edge   *Edge
	core   *core.Session
	log    *slog.Logger
	began  time.Time
	expiry *time.Timer
	last   *wire.Goodbye

	// These need the edge's lock.
	video   *core.Video
	viewing qoe.Viewing
	segment int // the one playing, as far as reports tell
}

// Open implements transport.Edge.
func (e *Edge) Open(ctx context.Context, hello *wire.Hello, link string, wake func()) (transport.Session, *wire.Goodbye) {
	v, refusal := e.Video(ctx, hello.Video)
	if refusal != nil {
		return nil, refusal
	}
	s := &session{edge: e, began: time.Now(), expiry: time.AfterFunc(sendq.Never, wake)}
	e.do(func(time.Duration) {
		s.video = e.core.Video(v.ID, v.Manifest, v.JSON)
		s.core = e.core.Open(s.video, hello, wake)
		e.sessions[s] = struct{}{}
	})
	s.log = e.cfg.Log.With("viewer", s.core.Viewer(), "video", v.ID, "transport", link)
	s.log.Info("viewer joined")
	return s, nil
}

func (s *session) Receive(m wire.Message) {
	s.edge.do(func(now time.Duration) {
		before := s.edge.core.Counters().Reports
		s.core.Receive(now, m)
		if r, ok := m.(*wire.Report); ok && s.edge.core.Counters().Reports > before { // the core found it valid
			s.score(r)
		}
	})
}

// score believes a report only as far as it is possible, so that one faulty player cannot swamp the mean.
func (s *session) score(r *wire.Report) {
	m := s.video.Manifest
	bitrate := min(1000*float64(r.Bitrate), float64(m.Qualities[len(m.Qualities)-1].Bitrate))
	s.edge.score += s.viewing.Add(bitrate, min(r.Stalled, longestStall))
	s.segment = (int(r.Segment) + 1) % m.Segments()
}

func (s *session) Next(chunks bool) (m wire.Message) {
	s.edge.do(func(now time.Duration) {
		if m = s.core.Next(now, chunks); m == nil && s.core.Expiry() != sendq.Never {
			s.expiry.Reset(s.core.Expiry() - now)
		}
	})
	if g, ok := m.(*wire.Goodbye); ok {
		s.last = g
	}
	return m
}

func (s *session) End(g *wire.Goodbye) { s.edge.do(func(time.Duration) { s.core.End(g) }) }

func (s *session) Close() {
	s.expiry.Stop()
	s.edge.do(func(time.Duration) {
		s.core.Close()
		delete(s.edge.sessions, s)
	})
	log := s.log
	if s.last != nil {
		log = log.With("reason", s.last.Text)
	}
	log.Info("viewer left", "after", time.Since(s.began).Round(time.Millisecond))
}
