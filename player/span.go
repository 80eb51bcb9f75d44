package player

import (
	"iter"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

// Span is one playing of a segment. Its frames count on through every loop, so
// that time never runs backwards for a decoder.
type Span struct {
	Segment int // the segment's number within the video
	First   int // the span's first frame
	End     int // the frame after the span's last
}

// SpanAt returns the span that holds a frame.
func SpanAt(m *manifest.Manifest, frame int) Span {
	frameInVideo := frame % m.Frames
	segment := frameInVideo / m.SegmentFrames
	first := frame - frameInVideo%m.SegmentFrames
	return Span{Segment: segment, First: first, End: first + m.FramesIn(segment)}
}

// upcomingSpans yields the span that is playing and those that start within
// horizon, each with the time until it starts. That time is 0 for the span that
// is playing. It stops after one whole loop, so no segment comes twice.
func (p *Player) upcomingSpans(horizon time.Duration) iter.Seq2[Span, time.Duration] {
	return func(yield func(Span, time.Duration) bool) {
		span := p.currentSpan()
		endFrame := min(p.EndFrame(), span.First+p.video.Frames)

		for span.First < endFrame {
			startsIn := p.timeUntil(span.First)
			if startsIn > horizon {
				return
			}
			if !yield(span, startsIn) {
				return
			}
			span = SpanAt(p.video.Manifest, span.End)
		}
	}
}
