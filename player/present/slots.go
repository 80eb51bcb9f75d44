package present

// This file assigns the decoders' reference slots to streams.

import "github.com/panotile/panotile/shared/track"

// referenceSlot is the place in a decoder that holds one stream's last anchor, from which the
// stream's next group is predicted. Package avc calls it a lane. A shared decoder has up to 16
// for a standard rendition, and up to 14 for a compact one. Any other decoder has one.
type referenceSlot struct {
	decoder *decoder
	index   int     // within the decoder
	owner   *stream // nil while the slot is empty
}

// vacate takes a slot from its owner, which must then start again from a key frame.
func (slot *referenceSlot) vacate() {
	if slot.owner == nil {
		return
	}
	slot.owner.slot = nil
	slot.owner.file = nil
	slot.owner = nil
}

// assignSlot gives a stream a reference slot unless it has one, and reports whether it has one afterwards.
func (pr *Presenter) assignSlot(s *stream) bool {
	if s.slot != nil {
		return true
	}

	// Shared decoders work side by side, so all that the budget allows are opened.
	// A separate decoder is opened only if none can be reused.
	slot := pr.decoders.availableSlot()
	preferNewDecoder := slot == nil || pr.decoders.mode == Shared
	if s.kind == track.Base || (preferNewDecoder && pr.decoders.canOpenForTiles()) {
		dec := pr.openDecoder(s.kind)
		slot = &dec.slots[0]
	}
	if slot == nil {
		return false
	}

	slot.vacate()
	slot.owner = s
	s.slot = slot
	return true
}

// availableSlot returns a slot that a tile may take, in the decoder with the fewest
// active tiles. It returns nil if active tiles own all the slots.
func (p *decoderPool) availableSlot() *referenceSlot {
	var best *referenceSlot
	fewestActive := 0

	for _, dec := range p.open {
		if dec.kind != track.Tile {
			continue
		}
		slot, activeTiles := dec.availableSlot()
		if slot != nil && (best == nil || activeTiles < fewestActive) {
			best = slot
			fewestActive = activeTiles
		}
	}
	return best
}

// availableSlot returns a slot of the decoder that no active tile owns, or nil, and the
// number of slots that active tiles do own. It prefers an empty slot to one that an
// inactive tile owns, so that a tile which has left the view can pick up where it was.
func (d *decoder) availableSlot() (available *referenceSlot, activeTiles int) {
	ownableSlots := max(len(d.slots)-1, 1) // a shared decoder's last slot is kept spare

	for i := range ownableSlots {
		slot := &d.slots[i]
		switch {
		case slot.owner != nil && slot.owner.active:
			activeTiles++
		case slot.owner == nil || available == nil:
			available = slot
		}
	}
	return available, activeTiles
}

// spareSlot returns the slot that is kept for bursts in a shared decoder that has
// room. It returns nil if there is none, or if a tile could still get a slot of its own.
func (p *decoderPool) spareSlot() *referenceSlot {
	if p.mode != Shared || p.canOpenForTiles() || p.availableSlot() != nil {
		return nil
	}
	for _, dec := range p.open {
		if dec.kind == track.Tile && dec.hasRoom() {
			return &dec.slots[len(dec.slots)-1]
		}
	}
	return nil
}
