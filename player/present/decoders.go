package present

// This file opens and closes the host's decoders, and keeps track of what each has been sent.

import (
	"slices"
	"time"

	"github.com/panotile/panotile/shared/track"
)

// Mode is how tiles reach decoders. A device that misbehaves moves down the list.
type Mode uint8

// The modes, from the best to the last resort.
const (
	Shared   Mode = iota // many tiles through each decoder
	Separate             // one decoder a tile
	BaseOnly             // no tiles are decoded
)

// String returns the mode's name as the player's statistics give it.
func (m Mode) String() string { return [...]string{"shared", "separate", "base"}[m] }

// A decoder's window is how many pictures it may have queued and still take more
// for catching up or getting ahead. The window shrinks by one for each picture that
// takes longer than slowDecode, since the pictures of the tiles on show wait in the
// same queue. It grows by one for each that does not.
const (
	minWindow     = 4
	maxWindow     = 64
	initialWindow = maxWindow / 2
	slowDecode    = 80 * time.Millisecond
)

// decoder is the presenter's record of one of the host's decoders.
type decoder struct {
	id        int
	kind      track.Kind      // track.Tile or track.Base
	bitstream bitstream       // writes the decoder's input
	slots     []referenceSlot // one, unless the decoder is shared; then the last is kept spare for bursts

	sentAt    []time.Duration // when each picture that has not come back was sent, the oldest first
	window    int             // the decoder has room while fewer pictures than this are outstanding
	busySince time.Duration   // when sentAt was last empty, by decoderHealth.activeTime

	hasOutput bool          // the decoder has returned at least one frame, so it is known to work
	silentFor time.Duration // the time since its last frame, counting only while one was needed
}

func (d *decoder) hasRoom() bool { return len(d.sentAt) < d.window }

func (d *decoder) isBusy() bool { return len(d.sentAt) > 0 }

// decoderPool is the open decoders, and the limits on opening more.
type decoderPool struct {
	mode                  Mode
	tileBudget            int // the most decoders to open for tiles
	tilesPerSharedDecoder int // the reference slots that tiles can own in a shared decoder

	open   []*decoder
	lastID int
}

// find returns the open decoder with an ID, or nil.
func (p *decoderPool) find(id int) *decoder {
	for _, dec := range p.open {
		if dec.id == id {
			return dec
		}
	}
	return nil
}

// tileDecoders returns how many decoders are open for tiles.
func (p *decoderPool) tileDecoders() int {
	count := 0
	for _, dec := range p.open {
		if dec.kind == track.Tile {
			count++
		}
	}
	return count
}

// canOpenForTiles reports whether the budget allows another decoder for tiles.
func (p *decoderPool) canOpenForTiles() bool { return p.tileDecoders() < p.tileBudget }

// Mode returns how tiles reach decoders at present.
func (pr *Presenter) Mode() Mode { return pr.decoders.mode }

// Decoders returns how many decoders are open.
func (pr *Presenter) Decoders() int { return len(pr.decoders.open) }

// setInitialMode starts with shared decoders, unless the configuration or the tiles' encoding rules that out.
func (pr *Presenter) setInitialMode() {
	shared, err := pr.newBitstream(track.Tile, true)
	if pr.cfg.Separate || err != nil || shared.Lanes() < minSharedLanes {
		pr.setMode(Separate)
		return
	}
	pr.decoders.tilesPerSharedDecoder = shared.Lanes() - 1 // one slot is kept spare for bursts
	pr.setMode(Shared)
}

// checkEncoding fails the presenter if the base or the tiles cannot even go to a decoder of their own.
func (pr *Presenter) checkEncoding() {
	for _, kind := range []track.Kind{track.Base, track.Tile} {
		if _, err := pr.newBitstream(kind, false); err != nil {
			pr.fail(err)
		}
	}
}

// setMode closes the tiles' decoders, and sets the budget for new ones. A mode
// whose budget leaves no decoder for tiles becomes BaseOnly.
func (pr *Presenter) setMode(mode Mode) {
	pr.closeDecoders(track.Tile)
	pr.health.failures[track.Tile] = 0

	// The configured counts include the base's decoder.
	budget := 0
	switch mode {
	case Shared:
		budget = min(pr.cfg.Decoders, pr.cfg.MaxDecoders) - 1
	case Separate:
		budget = pr.cfg.MaxDecoders - 1
	}
	if budget <= 0 {
		mode = BaseOnly
		budget = 0
	}

	pr.decoders.mode = mode
	pr.decoders.tileBudget = budget
}

// openDecoder has the host open a decoder for the base or for tiles, with all its reference slots empty.
func (pr *Presenter) openDecoder(kind track.Kind) *decoder {
	pr.decoders.lastID++
	dec := &decoder{id: pr.decoders.lastID, kind: kind, window: initialWindow}

	// This cannot fail: checkEncoding and setInitialMode have tried the same.
	shared := kind == track.Tile && pr.decoders.mode == Shared
	dec.bitstream, _ = pr.newBitstream(kind, shared)
	for index := range dec.bitstream.Lanes() {
		dec.slots = append(dec.slots, referenceSlot{decoder: dec, index: index})
	}

	pr.decoders.open = append(pr.decoders.open, dec)
	pr.host.Open(dec.id, kind, dec.bitstream.Params())
	return dec
}

// closeDecoder closes a decoder, and gives up the frames that it has not returned.
// The streams that used it start again from a key frame.
func (pr *Presenter) closeDecoder(dec *decoder) {
	pr.host.Close(dec.id)
	pr.decoders.open = slices.DeleteFunc(pr.decoders.open, func(other *decoder) bool { return other == dec })
	for i := range dec.slots {
		dec.slots[i].vacate()
	}

	// A stream that was decoded in a burst owns no slot, but may lose frames too.
	isLost := func(sf *surface) bool { return sf.pendingOn == dec }
	pr.forEachStream(func(s *stream) {
		if slices.ContainsFunc(s.queue, isLost) {
			s.file = nil
			pr.surfaces.dequeueIf(s, isLost)
		}
	})

	for _, sf := range pr.surfaces.all {
		if isLost(sf) {
			pr.surfaces.endPending(sf)
		}
	}
}

// closeDecoders closes every decoder of a kind.
func (pr *Presenter) closeDecoders(kind track.Kind) {
	// The loop is over a copy, since closeDecoder changes the list.
	for _, dec := range slices.Clone(pr.decoders.open) {
		if dec.kind == kind {
			pr.closeDecoder(dec)
		}
	}
}

// Decoded reports that a decoder has returned its oldest outstanding frame, and that the frame is in its surface.
func (pr *Presenter) Decoded(now time.Duration, decoderID, surfaceID int) {
	dec := pr.decoders.find(decoderID)
	if dec == nil || !dec.isBusy() {
		return
	}

	if latency := now - dec.sentAt[0]; latency > slowDecode {
		dec.window = max(dec.window-1, minWindow)
	} else {
		dec.window = min(dec.window+1, maxWindow)
	}
	dec.sentAt = slices.Delete(dec.sentAt, 0, 1)
	dec.hasOutput = true
	dec.silentFor = 0

	if surfaceID < 0 || surfaceID >= len(pr.surfaces.all) {
		return // such as NoSurface
	}
	if sf := pr.surfaces.all[surfaceID]; sf.pendingOn == dec {
		pr.surfaces.endPending(sf)
	}
}
