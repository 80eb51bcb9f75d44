package present

// This file walks one stream through its files: it finds the group of pictures to decode next, and sends it to a
// decoder.

import (
	"fmt"
	"slices"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/track"
)

// stream is the base or one tile, and how far it has been decoded. Each file of a stream starts
// from an intra picture, its own or its key's, and each later group depends on the one before.
type stream struct {
	kind track.Kind
	tile int // 0 for the base

	file      *player.File  // the file being decoded; nil to start again from an intra picture
	span      player.Span   // the frames that file is for
	unsent    []avc.Picture // the groups of file that have yet to go to the decoder, in decoding order
	nextFrame int           // the earliest frame in unsent, or span.End if there is none
	badFile   *player.File  // the last file that could not be decoded, which is not tried again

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

// findNextGroup points a stream at the group to decode next, opening another file if need be. It reports whether
// there is such a group, and it is time to decode it for a stream that is to be aheadFrames past the frame that is due.
func (pr *Presenter) findNextGroup(s *stream, aheadFrames int) bool {
	horizon := pr.dueFrame + aheadFrames
	if pr.isStillImage() {
		horizon = 0
	}
	found := pr.findUnsentPictures(s, horizon)
	if !found {
		return false
	}

	// Busy decoders take as long over all the streams' groups as a group takes to play.
	next := firstGroup(s.unsent)
	urgent := s.nextFrame <= pr.dueFrame+max(pr.minAheadFrames, len(next))

	// Each frame ahead takes a surface, and rides out a little more of a hiccup. Going by the middle of a group
	// keeps both about as they are for single pictures.
	middleFrame := next.lastFrame() - len(next)/2
	return urgent || middleFrame <= horizon
}

// findUnsentPictures reports whether a stream has pictures to send. If its file is used up or past, it opens the
// next one that starts at or before the frame horizon.
func (pr *Presenter) findUnsentPictures(s *stream, horizon int) bool {
	dueSpan := player.SpanAt(pr.manifest, pr.dueFrame)
	frozen := pr.isFrozen()

	// A frozen picture has time to start again for a better file.
	if frozen && s.file != nil && pr.isSuperseded(s, dueSpan) {
		s.file = nil
	}

	fileIsCurrent := s.file != nil && s.span.End > pr.dueFrame
	if !fileIsCurrent {
		return pr.openNextFile(s, dueSpan, horizon, frozen)
	}
	if len(s.unsent) > 0 {
		return true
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
			err := pr.openFile(s, file, span)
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
// its start would only delay the next span.
func (pr *Presenter) isNearlyOver(span player.Span) bool {
	framesLeft := span.End - pr.dueFrame
	framesToCatchUp := pr.dueFrame - span.First
	return framesLeft < min(pr.minAheadFrames, framesToCatchUp)
}

// openFile points a stream at the first picture of a file. It does so even if the
// file is damaged, so that rejectFile can tell which file that was.
func (pr *Presenter) openFile(s *stream, file *player.File, span player.Span) error {
	pictures, err := pr.readPictures(file, span)
	s.file = file
	s.span = span
	s.unsent = pictures
	s.nextFrame = span.First
	return err
}

// rejectFile gives up on a stream's file. The base shows in place of a damaged
// tile, but a damaged base fails the presenter.
func (pr *Presenter) rejectFile(s *stream, err error) {
	s.badFile = s.file
	s.file = nil
	if s.kind == track.Base {
		pr.fail(fmt.Errorf("segment %d of the video is damaged: %w", s.span.Segment, err))
	}
}

// decodeNextGroup sends the group that findNextGroup found to the decoder of a slot.
// It leaves out the pictures that are past, unless a later one is predicted from them.
func (pr *Presenter) decodeNextGroup(s *stream, slot *referenceSlot) {
	next := firstGroup(s.unsent)
	s.unsent = s.unsent[len(next):]
	s.nextFrame = max(s.nextFrame, next.lastFrame()+1) // a key leaves it as it is
	pr.longestGroup = max(pr.longestGroup, len(next))

	for _, picture := range next {
		if !next.needs(picture, pr.dueFrame) {
			continue
		}
		if err := pr.decodePicture(s, slot, picture); err != nil {
			pr.rejectFile(s, err)
			return
		}
	}
}

// decodePicture sends one picture of a stream to the decoder of a slot.
func (pr *Presenter) decodePicture(s *stream, slot *referenceSlot, picture avc.Picture) error {
	dec := slot.decoder
	isKeyFrame := dec.bitstream.IsKeyFrame(picture)

	var err error
	pr.bitstreamBuf, err = dec.bitstream.Append(pr.bitstreamBuf[:0], slot.index, picture)
	if err != nil {
		return err
	}

	// A key, or a frame that is already past, is decoded only as a reference for others, and needs no surface.
	surfaceID := NoSurface
	if picture.Frame >= pr.dueFrame {
		sf := pr.surfaces.enqueue(pr.now, s, picture.Frame, dec)
		surfaceID = sf.id
	}

	if !dec.isBusy() {
		dec.busySince = pr.health.activeTime
	}
	dec.sentAt = append(dec.sentAt, pr.now)
	pr.host.Decode(dec.id, isKeyFrame, pr.bitstreamBuf, surfaceID)
	return nil
}
