package player

// This file follows each file from its request to its arrival: sending and
// cancelling requests, assembling chunks, checking hashes and retrying after failures.

import (
	"errors"
	"fmt"
	"time"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// A file that failed is requested again after minRetryDelay. The delay doubles
// with each further failure, up to maxRetryDelay.
const (
	minRetryDelay = 250 * time.Millisecond
	maxRetryDelay = 4 * time.Second
)

const (
	bitsPerKilobit = 1000
	// maxReportedKbps keeps the throughput in a request within its 32-bit field.
	maxReportedKbps = 1e9
)

// fileState is the player's place for one file: the copy that it holds, and the
// request that is in flight. A tile has both while a better quality is on its way.
type fileState struct {
	file *File // nil until a copy has arrived whole
	// askedQuality is the quality for which file was requested. The edge
	// may have served a lower one, which is no reason to ask again.
	askedQuality uint8

	key      *keyState // what the last requested file is predicted from, or nil
	awaiting *File     // that file, if it has arrived before its key

	requestID     uint32     // of the request in flight, or 0 if there is none
	requested     track.File // what the last request was for
	priority      uint8      // of the last request
	requestedAt   time.Duration
	listedBytes   float64 // the size that the index gives for a tile or its key in flight
	totalBytes    uint32  // the size of the file in flight, as its first chunk gave it
	receivedBytes uint32
	data          []byte // the file in flight, as far as it is assembled

	retryAt    time.Duration // the earliest time for another request, after a failure
	retryDelay time.Duration // the last delay, or 0 if the last transfer succeeded
	failures   int           // since the last transfer that succeeded
	failedAt   time.Duration // the time of the first of those
	lost       bool          // the edge has said that the file does not exist
}

func (s *fileState) isInFlight() bool { return s.requestID != 0 }

// canRequest reports whether the file is not on its way, and is not waiting out a retry delay.
func (s *fileState) canRequest(now time.Duration) bool {
	return s.requestID == 0 && s.awaiting == nil && now >= s.retryAt
}

// inFlightKey identifies one file of one request. It is an integer and not a
// struct, because maps are quickest with those and every chunk needs a lookup.
type inFlightKey uint64

// keyOf packs a request's ID and a tile into a key. The tile is 0 for a file of another kind.
func keyOf(requestID uint32, tile uint16) inFlightKey {
	return inFlightKey(requestID)<<16 | inFlightKey(tile)
}

// sendRequest gives a request its ID and the throughput estimate, and sends it.
// stateOf(i) is where the request's i'th file is to be received.
func (p *Player) sendRequest(now time.Duration, request *wire.Request, stateOf func(i int) *fileState) {
	p.lastRequestID++
	request.ID = p.lastRequestID
	request.Throughput = uint32(min(p.meter.Estimate()/bitsPerKilobit, maxReportedKbps))

	for i := range request.Files() {
		state := stateOf(i)
		state.requestID = request.ID
		state.requested = request.File(i)
		state.priority = request.Priority
		state.requestedAt = now
		p.inFlight[keyOf(request.ID, state.requested.Tile)] = state
	}

	p.meter.Waiting(now, true)
	p.send(request)
}

// cancel withdraws the request for a file, if one is in flight.
func (p *Player) cancel(now time.Duration, state *fileState) {
	if !state.isInFlight() {
		return
	}
	msg := p.queueCancel(state.requestID)
	if state.requested.Kind.PerTile() {
		msg.Tiles = append(msg.Tiles, state.requested.Tile)
	}
	p.endTransfer(now, state)
}

// queueCancel returns a Cancel for a request, at the end of the outbox. It reuses
// one that is already there, so that a run of cancelled tiles takes one message.
func (p *Player) queueCancel(requestID uint32) *wire.Cancel {
	if len(p.outbox) > 0 {
		last, isCancel := p.outbox[len(p.outbox)-1].(*wire.Cancel)
		if isCancel && last.ID == requestID {
			return last
		}
	}
	msg := &wire.Cancel{ID: requestID}
	p.send(msg)
	return msg
}

// endTransfer stops waiting for a file, whether it has arrived, failed or been cancelled.
func (p *Player) endTransfer(now time.Duration, state *fileState) {
	delete(p.inFlight, keyOf(state.requestID, state.requested.Tile))
	state.requestID = 0
	state.totalBytes = 0
	state.receivedBytes = 0
	state.data = nil
	p.meter.Waiting(now, len(p.inFlight) > 0)
}

// abandonTransfers stops waiting for every file in flight, without telling the edge.
func (p *Player) abandonTransfers(now time.Duration) {
	for _, state := range p.inFlight {
		p.endTransfer(now, state)
	}
	if p.video == nil {
		return
	}

	// A tile that has come without its key is chosen afresh too.
	for _, seg := range p.video.segments {
		for tile := range seg.tiles {
			seg.tiles[tile].awaiting = nil
		}
	}
}

// retryLater ends a transfer that has failed, and sets when the file may be requested again.
func (p *Player) retryLater(now time.Duration, state *fileState, reason string) {
	state.retryDelay = min(max(2*state.retryDelay, minRetryDelay), maxRetryDelay)
	state.retryAt = now + state.retryDelay
	if state.failures == 0 {
		state.failedAt = now
	}
	state.failures++

	// The base shows in place of a missing tile, so only other files count as trouble.
	if !state.requested.Kind.PerTile() {
		p.stats.Trouble = reason
	}
	p.endTransfer(now, state)

	if state.requested.Kind == track.TileKey {
		p.giveUpTilesOf(now, state)
	}
}

// receiveFailure handles the edge's word that a file will not come.
func (p *Player) receiveFailure(now time.Duration, failure *wire.Failure) {
	state := p.inFlight[keyOf(failure.ID, failure.Tile)]
	if state == nil {
		return // the file was cancelled
	}

	if failure.Code == wire.Expired {
		p.stats.Expired++
	} else {
		p.stats.Failed++
	}
	state.lost = failure.Code == wire.NotFound
	p.retryLater(now, state, failure.Text)
}

// receiveChunk adds a chunk to its file, and completes the file if that was the last one missing.
func (p *Player) receiveChunk(now time.Duration, chunk *wire.Chunk) {
	p.stats.Bytes += int64(len(chunk.Data))
	p.meter.Received(now, len(chunk.Data))

	state := p.inFlight[keyOf(chunk.ID, chunk.Tile)]
	if state == nil {
		return // the file was cancelled
	}

	// The manifest and the index are needed even when media are only counted.
	keepData := !p.cfg.CountOnly || !state.requested.Kind.IsMedia()
	if err := state.addChunk(chunk, keepData); err != nil {
		p.rejectDamaged(now, state, err)
		return
	}
	if state.receivedBytes < state.totalBytes {
		return
	}

	if keepData {
		if err := p.verify(state, chunk); err != nil {
			p.rejectDamaged(now, state, err)
			return
		}
	}
	p.completeFile(now, state, chunk)
}

// addChunk checks a chunk against the request and the earlier chunks, and counts
// its bytes. With keepData it also copies them to their place in the file.
func (s *fileState) addChunk(chunk *wire.Chunk, keepData bool) error {
	if s.receivedBytes == 0 {
		s.totalBytes = chunk.Size
	}

	chunkEnd := uint64(chunk.Offset) + uint64(len(chunk.Data))
	if chunk.Size != s.totalBytes || chunk.Size > manifest.MaxFileBytes || chunkEnd > uint64(chunk.Size) {
		return errors.New("its chunks do not fit its size")
	}
	// A lower quality of a keyed file would need another key.
	mayBeLower := s.key == nil || chunk.Source == wire.Reconstructed
	qualityFits := chunk.Quality == s.requested.Quality || (mayBeLower && chunk.Quality < s.requested.Quality)
	if !qualityFits || chunk.Source > wire.Reconstructed {
		return errors.New("its quality or source is out of range")
	}

	if keepData {
		if s.data == nil {
			s.data = make([]byte, s.totalBytes)
		}
		copy(s.data[chunk.Offset:], chunk.Data)
	}
	s.receivedBytes += uint32(len(chunk.Data))
	return nil
}

// verify checks the size and hash of an assembled file. It goes by the index where
// that has the file's hash and has arrived, and otherwise by what the edge put in the last chunk.
func (p *Player) verify(state *fileState, lastChunk *wire.Chunk) error {
	expected := manifest.Entry{Size: lastChunk.Size, Hash: lastChunk.Hash}

	indexed := state.requested.Kind.IsMedia() && lastChunk.Source != wire.Reconstructed && !p.video.IsCompact()
	if indexed {
		served := state.requested
		served.Quality = lastChunk.Quality
		if index := p.video.indexOf(int(served.Segment)); index != nil {
			expected = *index.Entry(served)
		}
	}
	return expected.Check(state.data)
}

// rejectDamaged discards a file in flight that has failed a check, to be requested again later.
func (p *Player) rejectDamaged(now time.Duration, state *fileState, err error) {
	p.stats.Corrupt++
	p.retryLater(now, state, fmt.Sprintf("%s arrived damaged: %v", state.requested, err))
}

// completeFile stores a file that has arrived whole, and acts on it.
func (p *Player) completeFile(now time.Duration, state *fileState, lastChunk *wire.Chunk) {
	// The time up to now passed without this file, so the clock must account for it first.
	p.advanceClock(now)

	state.awaiting = &File{
		Data:    state.data,
		Size:    state.totalBytes,
		Quality: lastChunk.Quality,
		Source:  lastChunk.Source,
		PSNR:    lastChunk.PSNR,
	}
	state.retryDelay = 0
	state.failures = 0
	state.lost = false
	p.endTransfer(now, state)

	if lastChunk.Source == wire.Fetched {
		p.lastFetchedAt = now
	}
	if lastChunk.Source == wire.Reconstructed {
		state.key = nil // the edge makes self-contained files
	}
	state.releaseIfKeyHeld()

	kind := state.requested.Kind
	switch kind {
	case track.Tile:
		p.stats.Tiles[lastChunk.Source]++
	case track.TileKey, track.BaseKey:
		p.video.releaseAwaitingFiles()
		p.scheduler.dirty = true // the next key may be due
	case track.Manifest:
		p.err = p.loadManifest(state.file.Data)
	case track.Page, track.Summary:
		p.err = p.video.loadPage(int(state.requested.Segment), state.file.Data)
	}

	// Playback waits for neither the sound nor, where there is a base, a tile. Any
	// other file ends the trouble on show, and may let the scheduler go further.
	optional := kind == track.Audio || (kind.PerTile() && !p.cfg.NoBase)
	if !optional {
		p.stats.Trouble = ""
		p.scheduler.dirty = true
	}
}

// loadManifest parses the manifest, and starts an empty buffer for its video.
func (p *Player) loadManifest(data []byte) error {
	m, err := manifest.Parse(data)
	if err != nil {
		return err
	}
	if compact := m.CompactRendition(); compact != nil && compact.Revision == p.revision {
		m = compact
	}
	p.video = newVideo(m)
	p.clampToVideoLength()
	return nil
}

// loadPage parses an index page or summary that was requested, and stores it.
func (v *video) loadPage(number int, data []byte) error {
	parse := v.ParsePage
	if v.IsCompact() {
		parse = v.ParseSummary
	}
	index, err := parse(number, data)
	v.pages[number].index = index // nil after an error
	return err
}
