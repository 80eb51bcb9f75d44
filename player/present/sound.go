package present

import (
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
)

// soundAhead outlasts the one-second timers of a hidden tab.
const soundAhead = 1500 * time.Millisecond

// Speaker decodes and plays sound.
type Speaker interface {
	// Queue takes one segment's audio frames, to be heard from start on the
	// player's clock (player.Player.Time) for at most length.
	Queue(start, length time.Duration, frames []media.Sample)
	// Clear drops all that is queued.
	Clear()
}

// Sound hands a video's audio to a Speaker a little ahead of the clock.
type Sound struct {
	m       *manifest.Manifest
	src     Source
	speaker Speaker
	epoch   int
	next    int // the first frame whose sound has not been queued
}

// NewSound returns the feeder for a video, which may be silent.
func NewSound(m *manifest.Manifest, src Source, speaker Speaker) *Sound {
	return &Sound{m: m, src: src, speaker: speaker, epoch: src.Epoch()}
}

// Reset starts again from the segment that is playing.
func (s *Sound) Reset() {
	s.speaker.Clear()
	s.epoch, s.next = s.src.Epoch(), 0
}

// Step queues the segments that have come within reach. One that is late or damaged is silent.
func (s *Sound) Step() {
	if s.m.Audio == nil {
		return
	}
	if s.epoch != s.src.Epoch() {
		s.Reset()
	}
	frame := s.src.Frame()
	for horizon := min(frame+s.m.FrameAt(soundAhead), s.src.EndFrame()-1); s.next <= horizon; {
		span := player.SpanAt(s.m, max(s.next, frame))
		file := s.src.File(track.Audio, span.Segment, 0)
		if file == nil {
			return
		}
		s.next = span.End
		segment, err := media.ParseSegment(file.Data)
		if err != nil {
			continue
		}
		// Audio frames do not line up with pictures, so the last may overhang the video's end.
		within := time.Duration(float64(segment.Start) / float64(s.m.Audio.SampleRate) * float64(time.Second))
		s.speaker.Queue(s.m.TimeOf(span.First/s.m.Frames*s.m.Frames)+within, s.m.Length()-within, segment.Samples)
	}
}
