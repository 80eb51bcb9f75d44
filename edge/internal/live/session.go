package live

import (
	"context"
	"log/slog"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/sendq"
	"github.com/panotile/panotile/edge/internal/transport"
	"github.com/panotile/panotile/shared/wire"
)

type session struct {
	edge   *Edge
	core   *core.Session
	log    *slog.Logger
	began  time.Time
	expiry *time.Timer
	last   *wire.Goodbye
}

// Open implements transport.Edge.
func (e *Edge) Open(ctx context.Context, hello *wire.Hello, link string, wake func()) (transport.Session, *wire.Goodbye) {
	v, refusal := e.Video(ctx, hello.Video)
	if refusal != nil {
		return nil, refusal
	}
	s := &session{edge: e, began: time.Now(), expiry: time.AfterFunc(sendq.Never, wake)}
	e.do(func(time.Duration) { s.core = e.core.Open(e.core.Video(v.ID, v.Manifest, v.JSON), hello, wake) })
	s.log = e.cfg.Log.With("viewer", s.core.Viewer(), "video", v.ID, "transport", link)
	s.log.Info("viewer joined")
	return s, nil
}

func (s *session) Receive(m wire.Message) {
	s.edge.do(func(now time.Duration) { s.core.Receive(now, m) })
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
	s.edge.do(func(time.Duration) { s.core.Close() })
	log := s.log
	if s.last != nil {
		log = log.With("reason", s.last.Text)
	}
	log.Info("viewer left", "after", time.Since(s.began).Round(time.Millisecond))
}
