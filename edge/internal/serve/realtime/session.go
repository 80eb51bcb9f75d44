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

// maxScoredStall is the longest stall that one segment's report can count for in the QoE score.
const maxScoredStall = time.Minute

// session is one viewer's transport.Session. It passes each call to the core's session under the edge's lock, scores
// the viewer's reports, and logs the viewer's joining and leaving.
type session struct {
	edge   *Edge
	core   *core.Session
	log    *slog.Logger
	opened time.Time
	// expiryTimer wakes the transport when a queued file reaches its deadline, so that the viewer is told.
	expiryTimer *time.Timer
	// goodbye is the Goodbye that Next returned, if any. Close logs its reason.
	goodbye *wire.Goodbye

	// The edge's lock guards the fields below.

	video          *core.Video // the rendition that the viewer is served
	viewing        qoe.Viewing // scores each reported segment, given those before it
	playingSegment int         // the one after the segment that was reported last
}

// Open implements transport.Edge: it answers a viewer's Hello with a session, or with a refusal. The session is
// of the newest rendition that the viewer accepts. It calls wake when it may have something new to send.
func (e *Edge) Open(
	ctx context.Context, greeting transport.Greeting, wake func(),
) (transport.Session, *wire.Goodbye) {
	video, refusal := e.Video(ctx, greeting.Hello.Video)
	if refusal != nil {
		return nil, refusal
	}

	s := &session{
		edge:        e,
		opened:      time.Now(),
		expiryTimer: time.AfterFunc(sendq.Never, wake),
	}
	e.step(func(time.Duration) {
		s.video = e.coreVideo(video).Rendition(greeting.Accept.Rendition)
		s.core = e.core.Open(s.video, &greeting.Hello, wake)
		e.sessions[s] = struct{}{}
	})

	s.log = e.cfg.Log.With("viewer", s.core.Viewer(), "video", video.ID, "transport", greeting.Link)
	s.log.Info("viewer joined", "compact", s.video.Manifest.IsCompact())
	return s, nil
}

// Receive handles a message from the viewer.
func (s *session) Receive(message wire.Message) {
	s.edge.step(func(now time.Duration) {
		reportsBefore := s.edge.core.Counters().Reports
		s.core.Receive(now, message)

		report, isReport := message.(*wire.Report)
		if !isReport {
			return
		}
		// The core counts a report only if it is valid.
		accepted := s.edge.core.Counters().Reports > reportsBefore
		if accepted {
			s.recordReport(report)
		}
	})
}

// recordReport adds a played segment to the edge's QoE sum, and notes the viewer's position. It clamps the reported
// bitrate and stall, so that one faulty player cannot swamp the mean. The caller holds the edge's lock.
func (s *session) recordReport(report *wire.Report) {
	const bitsPerKilobit = 1000
	manifest := s.video.Manifest.Standard() // players report that rendition's bit rates, whichever they play

	topQuality := manifest.Qualities[len(manifest.Qualities)-1]
	bitrate := min(bitsPerKilobit*float64(report.Bitrate), float64(topQuality.Bitrate))
	stall := min(report.Stalled, maxScoredStall)
	s.edge.qoeSum += s.viewing.Add(bitrate, stall)

	s.playingSegment = (int(report.Segment) + 1) % manifest.Segments()
}

// Next returns the message to send now, or nil. It returns a Chunk only if allowChunks is set.
func (s *session) Next(allowChunks bool) wire.Message {
	var message wire.Message
	s.edge.step(func(now time.Duration) {
		message = s.core.Next(now, allowChunks)
		if message != nil {
			return
		}
		if expiry := s.core.Expiry(); expiry != sendq.Never {
			s.expiryTimer.Reset(expiry - now)
		}
	})

	if goodbye, ok := message.(*wire.Goodbye); ok {
		s.goodbye = goodbye
	}
	return message
}

// End drops what is queued for the viewer, and makes goodbye the last message.
func (s *session) End(goodbye *wire.Goodbye) {
	s.edge.step(func(time.Duration) { s.core.End(goodbye) })
}

// Close drops all that the session waits for, and logs that the viewer has left.
func (s *session) Close() {
	s.expiryTimer.Stop()
	s.edge.step(func(time.Duration) {
		s.core.Close()
		delete(s.edge.sessions, s)
	})

	log := s.log
	if s.goodbye != nil {
		log = log.With("reason", s.goodbye.Text)
	}
	log.Info("viewer left", "after", time.Since(s.opened).Round(time.Millisecond))
}
