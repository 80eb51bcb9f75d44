package present

// This file walks one stream through its files: it finds the picture to decode next, and sends it to a decoder.

import (
	"fmt"
	"slices"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
)

// stream is the base or one tile, and how far it has been decoded. Each file of a
// stream starts with a key frame, and each later picture depends on the one before.
type stream struct {
	kind track.Kind
	tile int // 0 for the base

	file      *player.File   // the file being decoded; nil to start again from a key frame
	samples   []media.Sample // the pictures of file
	span      player.Span    // the frames that those pictures are for
	nextFrame int            // the frame to send to the decoder next
	badFile   *player.File   // the last file that could not be decoded, which is not tried again

	slot   *referenceSlot // the stream's place in a decoder, or nil
	active bool           // the tile is wanted, and within what the decoders can do
	queue  []*surface     // the frames that are not yet past, decoded or pending, in the order sent
	shown  *surface       // the frame in the picture, or nil
}

// decodedSurface returns the stream's newest decoded copy of a frame, or nil.
func (s *stream) decodedSurface(frame int) *surface {
	for _, sf := range slices.Backward(s.queue) {
		if sf.frame == frame && sf.pendingOn == nil {
			return sf
		}
	}
	return nil
}

// pendingFrames counts the queued frames, from first to last inclusive, that a decoder has yet to return.
func (s *stream) pendingFrames(first, last int) int {
	count := 0
	for _, sf := range s.queue {
		if sf.pendingOn != nil && sf.frame >= first && sf.frame <= last {
			count++
		}
	}
	return count
}

// findNextPicture points a stream at the picture to decode next, opening another file
// if need be. It reports whether there is such a picture at or before the frame horizon.
func (pr *Presenter) findNextPicture(s *stream, horizon int) bool {
	dueSpan := player.SpanAt(pr.manifest, pr.dueFrame)
	frozen := pr.isFrozen()
	if pr.isStillImage() {
		horizon = 0
	}

	// A frozen picture has time to start again for a better file.
	if frozen && s.file != nil && pr.isSuperseded(s, dueSpan) {
		s.file = nil
	}

	fileIsCurrent := s.file != nil && s.span.End > pr.dueFrame
	if !fileIsCurrent {
		return pr.openNextFile(s, dueSpan, horizon, frozen)
	}
	if s.nextFrame < s.span.End {
		return s.nextFrame <= horizon
	}
	followingSpan := player.SpanAt(pr.manifest, s.span.End)
	return pr.openNextFile(s, followingSpan, horizon, frozen)
}

// isSuperseded reports whether the player holds a file for the frame that is due,
// such as a better quality, which the stream has not used and is not about to.
func (pr *Presenter) isSuperseded(s *stream, dueSpan player.Span) bool {
	held := pr.source.File(s.kind, dueSpan.Segment, s.tile)
	if held == nil || held == s.badFile {
		return false
	}

	aboutToUse := held == s.file && s.span == dueSpan && s.nextFrame <= pr.dueFrame
	if aboutToUse {
		return false
	}

	alreadyUsed := slices.ContainsFunc(s.queue, func(sf *surface) bool {
		return sf.frame == pr.dueFrame && sf.file == held
	})
	return !alreadyUsed
}

// openNextFile opens a stream's first usable file, searching from span on through
// the spans that start at or before the frame horizon. It reports whether it found one.
func (pr *Presenter) openNextFile(s *stream, span player.Span, horizon int, frozen bool) bool {
	for span.First <= horizon && span.First < pr.source.EndFrame() {
		file := pr.source.File(s.kind, span.Segment, s.tile)
		tooLate := s.kind == track.Tile && !frozen && pr.isNearlyOver(span)

		if file != nil && file != s.badFile && !tooLate {
			err := s.open(file, span)
			if err == nil {
				return true
			}
			pr.rejectFile(s, err)
		}
		span = player.SpanAt(pr.manifest, span.End)
	}
	return false
}

// isNearlyOver reports whether so little is left of a span that catching up from
// its key frame would only delay the next span.
func (pr *Presenter) isNearlyOver(span player.Span) bool {
	framesLeft := span.End - pr.dueFrame
	framesToCatchUp := pr.dueFrame - span.First
	return framesLeft < min(pr.minAheadFrames, framesToCatchUp)
}

// open points the stream at the first picture of a file. It does so even if the
// file is damaged, so that rejectFile can tell which file that was.
func (s *stream) open(file *player.File, span player.Span) error {
	segment, err := media.ParseSegment(file.Data)
	s.file = file
	s.samples = segment.Samples
	s.span = span
	s.nextFrame = span.First
	if err != nil {
		return err
	}

	if frames := span.End - span.First; len(s.samples) != frames {
		return fmt.Errorf("it has %d frames where the manifest says %d", len(s.samples), frames)
	}
	return nil
}

// rejectFile gives up on a stream's file. The base shows in place of a damaged
// tile, but a damaged base fails the presenter.
func (pr *Presenter) rejectFile(s *stream, err error) {
	s.badFile = s.file
	s.file = nil
	if s.kind == track.Base {
		pr.err = fmt.Errorf("segment %d of the video is damaged: %w", s.span.Segment, err)
	}
}

// decodeNextPicture sends the picture that findNextPicture found to the decoder of a slot.
func (pr *Presenter) decodeNextPicture(s *stream, slot *referenceSlot) {
	dec := slot.decoder
	picture := s.samples[s.nextFrame-s.span.First].Data
	isKeyFrame := s.nextFrame == s.span.First

	if dec.interleaver != nil {
		// A shared decoder sees one long stream, in which only the very first picture is a key frame.
		isKeyFrame = !dec.interleaver.Started()

		var err error
		pr.rewriteBuf, err = dec.interleaver.Append(pr.rewriteBuf[:0], slot.index, picture)
		if err != nil {
			pr.rejectFile(s, err)
			return
		}
		picture = pr.rewriteBuf
	}

	// A frame that is already past is decoded only as a reference for the next, and needs no surface.
	surfaceID := NoSurface
	if s.nextFrame >= pr.dueFrame {
		sf := pr.surfaces.enqueue(pr.now, s, dec)
		surfaceID = sf.id
	}
	s.nextFrame++

	if !dec.isBusy() {
		dec.busySince = pr.health.activeTime
	}
	dec.sentAt = append(dec.sentAt, pr.now)
	pr.host.Decode(dec.id, isKeyFrame, picture, surfaceID)
}
