package present

import (
	"fmt"
	"slices"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
)

// burstBytes bounds the frames decoded early for tiles that have no lane.
const burstBytes = 256 << 20

// stream is the base or one tile, and how far it has been decoded.
type stream struct {
	kind track.Kind
	tile int

	file    *player.File // being decoded; nil to start again from a key frame
	bad     *player.File // could not be decoded
	samples []media.Sample
	span    player.Span
	next    int // frame to decode

	lane   *lane
	active bool       // in view, and within what the decoders can do
	queue  []*surface // frames not yet past, decoded or not
	shown  *surface
}

// decoded returns the stream's newest copy of a frame, or nil.
func (s *stream) decoded(frame int) *surface {
	for _, sf := range slices.Backward(s.queue) {
		if sf.frame == frame && sf.awaited == nil {
			return sf
		}
	}
	return nil
}

// awaited counts the queued frames from first to last that a decoder has yet to return.
func (s *stream) awaited(first, last int) (n int) {
	for _, sf := range s.queue {
		if sf.awaited != nil && sf.frame >= first && sf.frame <= last {
			n++
		}
	}
	return n
}

// still reports whether the picture is standing, so that no decoding can be too slow.
func (pr *Presenter) still() bool { return pr.src.Paused() || pr.m.Frames == 1 }

// cue finds the next picture of a stream, and reports whether it is due by the frame horizon.
func (pr *Presenter) cue(s *stream, horizon int) bool {
	span, still := player.SpanAt(pr.m, pr.frame), pr.still()
	if pr.m.Frames == 1 {
		horizon = 0
	}
	if still && s.file != nil && pr.outdone(s, span) {
		s.file = nil
	}
	if s.file != nil && s.span.End > pr.frame {
		if s.next < s.span.End {
			return s.next <= horizon
		}
		span = player.SpanAt(pr.m, s.span.End)
	}
	for ; span.First <= horizon && span.First < pr.src.EndFrame(); span = player.SpanAt(pr.m, span.End) {
		file := pr.src.File(s.kind, span.Segment, s.tile)
		// Catching up with the last frames of a segment would only delay the next.
		tooLate := s.kind == track.Tile && !still && span.End-pr.frame < min(pr.near, pr.frame-span.First)
		if file != nil && file != s.bad && !tooLate && pr.cueFile(s, file, span) {
			return true
		}
	}
	return false
}

// outdone reports whether the player holds a file for the frame that is due
// which the stream has not used and is not about to.
func (pr *Presenter) outdone(s *stream, span player.Span) bool {
	file := pr.src.File(s.kind, span.Segment, s.tile)
	if file == nil || file == s.bad || file == s.file && s.span == span && s.next <= pr.frame {
		return false
	}
	return !slices.ContainsFunc(s.queue, func(sf *surface) bool { return sf.frame == pr.frame && sf.file == file })
}

func (pr *Presenter) cueFile(s *stream, file *player.File, span player.Span) bool {
	segment, err := media.ParseSegment(file.Data)
	if err == nil && len(segment.Samples) != span.End-span.First {
		err = fmt.Errorf("it has %d frames where the manifest says %d", len(segment.Samples), span.End-span.First)
	}
	s.file, s.samples, s.span, s.next = file, segment.Samples, span, span.First
	if err != nil {
		pr.reject(s, err)
	}
	return err == nil
}

// reject gives up on a stream's file. For a tile, the base shows instead.
func (pr *Presenter) reject(s *stream, err error) {
	if s.bad, s.file = s.file, nil; s.kind == track.Base {
		pr.err = fmt.Errorf("segment %d of the video is damaged: %w", s.span.Segment, err)
	}
}

// decodeNext sends the picture that cue found. A frame already past is decoded only as a reference.
func (pr *Presenter) decodeNext(s *stream, l *lane) {
	d, picture, key := l.decoder, s.samples[s.next-s.span.First].Data, s.next == s.span.First
	if d.interleaver != nil {
		var err error
		key = !d.interleaver.Started()
		if pr.rewritten, err = d.interleaver.Append(pr.rewritten[:0], l.index, picture); err != nil {
			pr.reject(s, err)
			return
		}
		picture = pr.rewritten
	}
	id := NoSurface
	if s.next >= pr.frame {
		id = pr.take(pr.now, s, d).id
	}
	s.next++
	if len(d.sentAt) == 0 {
		d.busySince = pr.watched
	}
	d.sentAt = append(d.sentAt, pr.now)
	pr.host.Decode(d.id, key, picture, id)
}

// keepUp decodes a stream so many frames ahead, unless its decoder is far behind with it.
func (pr *Presenter) keepUp(s *stream, ahead int) {
	for s.awaited(0, pr.frame) < pr.far && pr.cue(s, pr.frame+ahead) && pr.seat(s) {
		pr.decodeNext(s, s.lane)
	}
}

// topUp decodes a stream so many frames ahead while its decoder has room.
func (pr *Presenter) topUp(s *stream, ahead int) {
	for pr.cue(s, pr.frame+ahead) && pr.seat(s) {
		if !s.lane.decoder.hasRoom() {
			pr.hungry = true
			return
		}
		pr.decodeNext(s, s.lane)
	}
}

// feedTiles serves the tiles that are keeping time first. Those that have just
// come into view get what room is left, one after another from the middle out.
// Any room after that goes to getting further ahead.
func (pr *Presenter) feedTiles() {
	active := pr.wanted[:min(len(pr.wanted), pr.capacity())]
	if !pr.still() {
		active = active[:min(len(active), pr.limit)]
	}
	for i := range pr.tiles {
		pr.tiles[i].active = false
	}
	for _, tile := range active {
		pr.tiles[tile].active = true
	}
	pr.activeTiles = len(active)
	for _, tile := range active {
		if s := &pr.tiles[tile]; s.lane != nil && s.file != nil && (s.shown != nil || s.next > pr.frame) {
			pr.keepUp(s, pr.near)
		}
	}
	if pr.hungry = pr.owes(pr.frame - maxLag); pr.hungry {
		return
	}
	for i, tile := range active {
		s := &pr.tiles[tile]
		if pr.topUp(s, pr.near); s.lane == nil && i < pr.inView {
			pr.burst(s)
		}
	}
	for _, tile := range active {
		pr.topUp(&pr.tiles[tile], pr.far)
	}
}

// burst decodes all of a segment in one go, for a tile in view when every lane
// is taken. It borrows a decoder's spare lane, and pays in memory instead.
func (pr *Presenter) burst(s *stream) {
	if !pr.cue(s, pr.frame+pr.far) {
		return
	}
	l := pr.spareLane()
	if l == nil {
		pr.hungry = true
		return
	}
	for s.file != nil && s.next < s.span.End {
		pr.decodeNext(s, l)
	}
}

// burstTiles returns how many tiles can be decoded in bursts.
func (pr *Presenter) burstTiles() int {
	return burstBytes / (4 * pr.m.Tile.CodedWidth * pr.m.Tile.CodedHeight) / (pr.m.SegmentFrames + pr.far)
}
