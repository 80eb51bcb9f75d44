package present

import (
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
)

// soundAhead is how far ahead of the clock sound is queued. It is longer than the
// second for which a browser may delay the timers of a hidden tab.
const soundAhead = 1500 * time.Millisecond

// Speaker decodes and plays sound.
type Speaker interface {
	// Queue takes one segment's audio frames, to be heard from start on the
	// player's clock (player.Player.Time) for at most length.
	Queue(start, length time.Duration, frames []media.Sample)
	// Clear drops all that is queued.
	Clear()
}

// Sound feeds a video's audio to a Speaker a little ahead of the clock.
type Sound struct {
	manifest  *manifest.Manifest
	source    Source
	speaker   Speaker
	epoch     int // the source's epoch that the queued sound belongs to
	nextFrame int // the first video frame whose sound has not been queued
}

// NewSound returns the feeder for a video, which may be silent.
func NewSound(m *manifest.Manifest, source Source, speaker Speaker) *Sound {
	return &Sound{manifest: m, source: source, speaker: speaker, epoch: source.Epoch()}
}

// Reset drops the queued sound. The next Step starts again from the segment that is playing.
func (s *Sound) Reset() {
	s.speaker.Clear()
	s.epoch = s.source.Epoch()
	s.nextFrame = 0
}

// Step queues the segments that start within soundAhead. A segment that is late or damaged is silent.
func (s *Sound) Step() {
	if s.manifest.Audio == nil {
		return
	}
	if s.epoch != s.source.Epoch() {
		s.Reset()
	}

	dueFrame := s.source.Frame()
	lastFrame := s.source.EndFrame() - 1
	horizon := min(dueFrame+s.manifest.FrameAt(soundAhead), lastFrame)

	for s.nextFrame <= horizon {
		span := player.SpanAt(s.manifest, max(s.nextFrame, dueFrame))
		file := s.source.File(track.Audio, span.Segment, 0)
		if file == nil {
			return
		}
		s.nextFrame = span.End
		s.queueFile(file, span)
	}
}

// queueFile gives the speaker the audio file of a span, unless the file is damaged.
func (s *Sound) queueFile(file *player.File, span player.Span) {
	segment, err := media.ParseSegment(file.Data)
	if err != nil {
		return
	}

	m := s.manifest
	startSeconds := float64(segment.Start) / float64(m.Audio.SampleRate)
	startInVideo := time.Duration(startSeconds * float64(time.Second))
	loopsPlayed := span.First / m.Frames
	loopStart := m.TimeOf(loopsPlayed * m.Frames)

	// Audio frames do not line up with pictures, so the last may overhang the video's end, and is cut there.
	maxLength := m.Length() - startInVideo
	s.speaker.Queue(loopStart+startInVideo, maxLength, segment.Samples)
}
