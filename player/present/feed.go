package present

// This file decides which streams are fed to the decoders, in what order, and how far ahead.

const (
	// maxBurstBytes bounds the memory of the frames that are decoded early, in bursts.
	maxBurstBytes = 256 << 20
	// surfaceBytesPerPixel is what a decoded pixel is taken to cost, as in an RGBA texture.
	surfaceBytesPerPixel = 4
)

// feedTiles shares the decoders among the wanted tiles, in three rounds of falling urgency.
func (pr *Presenter) feedTiles() {
	activeTiles := pr.activateTiles()

	// First come the tiles that are keeping time, since the picture waits for them.
	for _, tile := range activeTiles {
		s := &pr.tiles[tile]
		decoding := s.slot != nil && s.file != nil
		keepingTime := s.shown != nil || s.nextFrame > pr.dueFrame
		if decoding && keepingTime {
			pr.feedOnSchedule(s, pr.minAheadFrames)
		}
	}

	// While one of those is late, the decoders get nothing else.
	pr.hungry = pr.shownTileIsPending(pr.dueFrame - maxLagFrames)
	if pr.hungry {
		return
	}

	// Tiles that have just come into view get what room is left, one after another from the middle out.
	for rank, tile := range activeTiles {
		s := &pr.tiles[tile]
		pr.feedWhileRoom(s, pr.minAheadFrames)

		inView := rank < pr.inViewCount
		if s.slot == nil && inView {
			pr.feedBurst(s)
		}
	}

	// Any room after that goes to getting further ahead.
	for _, tile := range activeTiles {
		pr.feedWhileRoom(&pr.tiles[tile], pr.maxAheadFrames)
	}
}

// activateTiles marks as active the most important of the wanted tiles, as many as
// the decoders can hold and the device can decode in time, and returns them.
func (pr *Presenter) activateTiles() []uint16 {
	count := min(len(pr.wantedTiles), pr.TileCapacity())
	if !pr.isFrozen() {
		count = min(count, pr.overload.tileLimit)
	}
	activeTiles := pr.wantedTiles[:count]

	for tile := range pr.tiles {
		pr.tiles[tile].active = false
	}
	for _, tile := range activeTiles {
		pr.tiles[tile].active = true
	}
	pr.activeCount = count
	return activeTiles
}

// TileCapacity returns how many tiles can be decoded at once: one for each reference slot that a tile can own and,
// where decoders are shared, as many more as bursts have memory for. An overload does not lower it.
func (pr *Presenter) TileCapacity() int {
	if pr.decoders.mode != Shared {
		return pr.decoders.tileBudget
	}
	return pr.decoders.tileBudget*pr.decoders.tilesPerSharedDecoder + pr.maxBurstTiles()
}

// maxBurstTiles returns for how many tiles the frames of a burst fit in maxBurstBytes.
func (pr *Presenter) maxBurstTiles() int {
	tile := &pr.manifest.Tile
	frameBytes := surfaceBytesPerPixel * tile.CodedWidth * tile.CodedHeight
	framesPerTile := pr.manifest.SegmentFrames + pr.maxAheadFrames
	return maxBurstBytes / frameBytes / framesPerTile
}

// feedOnSchedule decodes a stream up to aheadFrames past the frame that is due, however
// full its decoder is. It stops only if the decoder is far behind with this very stream.
func (pr *Presenter) feedOnSchedule(s *stream, aheadFrames int) {
	for s.pendingFrames(0, pr.dueFrame) < pr.maxAheadFrames {
		ready := pr.prepareToDecode(s, aheadFrames)
		if !ready {
			return
		}
		pr.decodeNextGroup(s, s.slot)
	}
}

// feedWhileRoom decodes a stream up to aheadFrames past the frame that is due, for as long as its decoder has room.
func (pr *Presenter) feedWhileRoom(s *stream, aheadFrames int) {
	for {
		ready := pr.prepareToDecode(s, aheadFrames)
		if !ready {
			return
		}
		if !s.slot.decoder.hasRoom() {
			pr.hungry = true
			return
		}
		pr.decodeNextGroup(s, s.slot)
	}
}

// prepareToDecode finds a stream's next group, within aheadFrames of the frame that is
// due, and gives the stream a reference slot. It reports whether both succeeded.
func (pr *Presenter) prepareToDecode(s *stream, aheadFrames int) bool {
	found := pr.findNextGroup(s, aheadFrames)
	if !found {
		return false
	}
	return pr.assignSlot(s)
}

// feedBurst decodes all of a segment in one go, for a tile in view when every
// reference slot is taken. The burst borrows a decoder's spare slot, which is free
// again straight after, and pays in memory: all the frames wait in surfaces.
func (pr *Presenter) feedBurst(s *stream) {
	found := pr.findNextGroup(s, pr.maxAheadFrames)
	if !found {
		return
	}

	slot := pr.decoders.spareSlot()
	if slot == nil {
		pr.hungry = true
		return
	}
	for s.file != nil && len(s.unsent) > 0 {
		pr.decodeNextGroup(s, slot)
	}
}
