package core

import (
	"fmt"
	"math"
	"time"

	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/wire"
)

// Session is one viewer watching one revision of a video, or one download of its files.
type Session struct {
	edge   *Edge
	video  *Video
	viewer uint64 // numbered from 1, or 0 for a download
	wake   func() // tells the driver that there may be more to send

	queue  sendq.Queue
	parked []parkedRequest // requests that wait for an index page, oldest first

	// reportedSegments is a sparse bit set, 64 segments to a word, of the segments for which the
	// heatmap has counted this viewer.
	reportedSegments map[uint32]uint64

	ended   bool
	warming bool // see WarmCache
}

// Open answers a Hello: the session's first message is a Welcome or a Goodbye.
// The edge calls wake, which must not call back, when there may be more to send.
func (e *Edge) Open(video *Video, hello *wire.Hello, wake func()) *Session {
	s := e.newSession(video, wake)
	e.counters.Viewers++
	e.counters.Sessions++
	s.viewer = e.counters.Sessions

	if hello.Version == 0 {
		s.refuse("there is no protocol version 0: this edge speaks 1 to %d", wire.Version)
		return s
	}
	s.queue.Post(&wire.Welcome{
		Version:  min(hello.Version, wire.Version),
		Revision: video.Manifest.Revision,
	})
	return s
}

// OpenDownload returns a session that belongs to no viewer, such as a request over HTTP. It has no
// Welcome, each file comes as one chunk, and each is the origin's: never reconstructed, nor of a
// lower quality.
func (e *Edge) OpenDownload(video *Video, wake func()) *Session {
	s := e.newSession(video, wake)
	s.queue.WholeFiles = true
	return s
}

func (e *Edge) newSession(video *Video, wake func()) *Session {
	s := &Session{edge: e, video: video, wake: wake}
	s.queue.Abandoned = s.leaveFetch
	return s
}

// WarmCache marks a download as cache warming: its files count as prefetched, and as neither hits nor misses.
func (s *Session) WarmCache() { s.warming = true }

// Viewer returns the number by which policies and logs know the session.
func (s *Session) Viewer() uint64 { return s.viewer }

func (s *Session) isDownload() bool { return s.viewer == 0 }

// Receive handles a message from the viewer. It keeps no part of the message.
func (s *Session) Receive(now time.Duration, message wire.Message) {
	if s.ended {
		return
	}

	switch message := message.(type) {
	case *wire.Request:
		s.handleRequest(now, message)
	case *wire.Cancel:
		s.queue.Cancel(message)
	case *wire.Ping:
		s.queue.Post(&wire.Pong{Token: message.Token})
	case *wire.Report:
		s.handleReport(message)
		return // a report has no answer to send
	case *wire.CrowdQuery:
		counts := s.edge.gaze.Get(s.video.heatmapKey(message.Segment))
		s.queue.Post(&wire.Crowd{Segment: message.Segment, Counts: counts})
	case *wire.Goodbye:
		s.End(&wire.Goodbye{Code: wire.Closing, Text: "the player left"})
	default:
		s.refuse("a player does not send %T", message)
	}

	if s.queue.Flooded() {
		s.End(&wire.Goodbye{Code: wire.Busy, Text: "the player asks, but does not read the answers"})
	}
	s.wake()
}

// handleReport adds a player's report on one segment to the counters and the heatmap.
func (s *Session) handleReport(report *wire.Report) {
	cellExists := int(report.Gaze) < sphere.GazeGrid().Tiles()
	segmentExists := int64(report.Segment) < int64(s.video.Manifest.Segments())
	if !cellExists || !segmentExists {
		s.refuse("a report names cell %d of segment %d, which does not exist", report.Gaze, report.Segment)
		return
	}

	counters := &s.edge.counters
	counters.Reports++
	counters.Stalled += report.Stalled.Seconds()
	sharpFraction := float64(report.Sharp) / math.MaxUint8
	counters.Sharp += (sharpFraction - counters.Sharp) / float64(counters.Reports)

	s.countGazeOnce(report.Segment, int(report.Gaze))
}

// countGazeOnce adds the viewer to a segment's heatmap, unless they have reported on that segment before.
func (s *Session) countGazeOnce(segment uint32, cell int) {
	if s.reportedSegments == nil {
		s.reportedSegments = map[uint32]uint64{}
	}
	word := segment / 64
	bit := uint64(1) << (segment % 64)
	if s.reportedSegments[word]&bit != 0 {
		return
	}
	s.reportedSegments[word] |= bit
	s.edge.gaze.Add(s.video.heatmapKey(segment), cell)
}

// Next returns the message to send now, or nil. It returns a Chunk only if roomForChunk is set.
// A message is valid until the next call, and a Goodbye is the last.
func (s *Session) Next(now time.Duration, roomForChunk bool) wire.Message {
	expired := s.queue.Expire(now)
	s.edge.counters.Expired += uint64(expired)

	if message := s.queue.NextMessage(); message != nil {
		return message
	}
	if !roomForChunk {
		return nil
	}

	chunk := s.queue.NextChunk()
	if chunk == nil {
		return nil
	}
	s.edge.counters.SentBytes += uint64(len(chunk.Data))
	return chunk
}

// Expiry returns when Next should be called even without a wake, or sendq.Never.
func (s *Session) Expiry() time.Duration { return s.queue.Expiry() }

// refuse ends the session because the player broke the protocol.
func (s *Session) refuse(format string, args ...any) {
	s.End(&wire.Goodbye{Code: wire.BadRequest, Text: fmt.Sprintf(format, args...)})
}

// End closes the session and leaves the goodbye to be sent. It does nothing if the session has ended.
func (s *Session) End(goodbye *wire.Goodbye) {
	if s.ended {
		return
	}
	s.Close()
	s.queue.Post(goodbye)
	s.wake()
}

// Close drops all that the session waits for. Closing it again does nothing.
func (s *Session) Close() {
	if s.ended {
		return
	}
	s.ended = true
	s.queue.Clear()
	s.dropParked()

	if !s.isDownload() {
		s.edge.counters.Viewers--
		s.edge.cfg.Cache.ViewerLeft(s.viewer)
	}
}
