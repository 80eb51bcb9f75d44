package core

// This file takes a viewer's request from its arrival to the cache lookup. Hits are then ready to
// send, and each miss waits on a Fetch.

import (
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// bitsPerKilobit converts a request's throughput, in kbit/s, to the bit/s that policies are told.
const bitsPerKilobit = 1000

// handleRequest checks a request and begins to serve it. Each file gets its place in the send queue
// at once, so that it can be cancelled or expire whatever it then has to wait for.
func (s *Session) handleRequest(now time.Duration, request *wire.Request) {
	listsTiles := len(request.Tiles) > 0
	if request.Kind.PerTile() != listsTiles || hasDuplicates(request.Tiles) {
		s.refuse("request %d: a request for tiles or their keys lists each once, and any other lists none",
			request.ID)
		return
	}
	if request.Kind == track.Tile && !s.isDownload() {
		s.edge.counters.TileRequests++
		s.edge.jobQueue.tileRequests.add(now)
	}

	firstTicket, ok := s.queue.Add(now, request)
	if !ok {
		s.rejectAsBusy(request)
		return
	}
	remaining := s.failUnknownFiles(request, firstTicket)
	if remaining == 0 {
		return
	}

	due := now + request.Buffer
	switch request.Kind {
	case track.Manifest:
		s.queue.Fill(firstTicket, sendq.Payload{
			Data: s.video.manifestJSON,
			Size: uint32(len(s.video.manifestJSON)),
			Hash: s.video.manifestHash,
		})
	case track.Page:
		s.serve(request, firstTicket, due, nil)
	default:
		s.serveIndexed(request, firstTicket, due)
	}
}

// hasDuplicates reports whether a tile is listed twice.
func hasDuplicates(tiles []uint16) bool {
	var seen [wire.MaxTiles / 64]uint64 // a bit for each tile
	for _, tile := range tiles {
		if tile >= wire.MaxTiles {
			continue // no video has this tile, so it will fail as not found
		}
		word := tile / 64
		bit := uint64(1) << (tile % 64)
		if seen[word]&bit != 0 {
			return true
		}
		seen[word] |= bit
	}
	return false
}

// rejectAsBusy fails every file of a request for which the send queue has no room.
func (s *Session) rejectAsBusy(request *wire.Request) {
	text := fmt.Sprintf("more than %d files are outstanding: wait for some, or cancel them", sendq.MaxFiles)
	for i := range request.Files() {
		s.queue.Post(&wire.Failure{ID: request.ID, Tile: request.File(i).Tile, Code: wire.Busy, Text: text})
	}
}

// failUnknownFiles fails those of a request's files that the video does not have, and returns how many remain.
func (s *Session) failUnknownFiles(request *wire.Request, firstTicket sendq.Ticket) (remaining int) {
	for i := range request.Files() {
		file := request.File(i)
		if s.video.Manifest.Has(file) {
			remaining++
			continue
		}
		s.failAsUnknown(firstTicket.Plus(i), file)
	}
	return remaining
}

// failAsUnknown fails a file that the video does not have.
func (s *Session) failAsUnknown(ticket sendq.Ticket, file track.File) {
	s.queue.Fail(ticket, wire.NotFound, fmt.Sprintf("the video has no %s", file))
}

// serve looks up those of a request's files that are still in the send queue. Hits can go out at
// once, and each miss waits on a fetch. due is when the viewer needs the files. page is the index
// page that describes them, or nil if the request is itself for an index page.
func (s *Session) serve(request *wire.Request, firstTicket sendq.Ticket, due time.Duration, page *manifest.Page) {
	e := s.edge
	files, positions := s.reserveFiles(request, firstTicket, page)
	if len(files) == 0 {
		return
	}

	lookedUp, data := e.lookup(cache.Request{
		Viewer:     s.viewer,
		Buffer:     request.Buffer,
		Throughput: bitsPerKilobit * float64(request.Throughput),
		Files:      files,
	})
	defer clear(data)

	needsTrigger := false
	for i, position := range positions {
		file := request.File(position)
		ticket := firstTicket.Plus(position)
		result := &lookedUp.Files[i]
		if result.Hit {
			s.serveHit(ticket, file, result.Below, data[i], page)
			continue
		}

		fetch, isNew := s.joinFetch(ticket, file, s.entryOf(page, file), due)
		// The trigger is shown a file from the disk or a neighbour as a hit: it has no choice to make there.
		result.Hit = fetch.bypassesBackhaul()
		if isNew && fetch.state == fetchUndecided {
			needsTrigger = true
		}
	}
	if needsTrigger {
		e.queueMiss(lookedUp, s.video, due, firstTicket.Deadline)
	}
}

// reserveFiles counts the sizes of a request's files against the send queue's limit. It returns
// the files that are still queued after that, and the position of each in the request. Both slices
// are reused buffers, valid until the next request or lookup. A key that the page does not list fails here.
func (s *Session) reserveFiles(
	request *wire.Request, firstTicket sendq.Ticket, page *manifest.Page,
) (files []cache.File, positions []int) {
	buffers := &s.edge.buffers
	files = buffers.lookup.Files[:0]
	positions = buffers.positions[:0]

	for i := range request.Files() {
		file := request.File(i)
		if !s.video.Manifest.Has(file) {
			continue
		}
		if file.Kind.IsKey() && !page.Lists(file) {
			s.failAsUnknown(firstTicket.Plus(i), file)
			continue
		}

		size := s.entryOf(page, file).Size
		reserved := s.queue.Reserve(firstTicket.Plus(i), size)
		if !reserved {
			continue
		}
		files = append(files, cache.File{
			Key:   s.video.cacheKey(file),
			Size:  size,
			Score: scoreOf(page, file),
			Keyed: isKeyed(page, file),
			Life:  cache.LifeOf(page, file),
		})
		positions = append(positions, i)
	}

	buffers.positions = positions
	return files, positions
}

// serveHit makes a cached file ready to send. For a soft hit, data is the tile at qualitiesBelow
// steps under the quality that was asked for, and the file counts as a miss.
func (s *Session) serveHit(
	ticket sendq.Ticket, file track.File, qualitiesBelow uint8, data []byte, page *manifest.Page,
) {
	entry := s.entryOf(page, file)
	isSoftHit := qualitiesBelow > 0
	s.countLookup(file.Kind, entry.Size, !isSoftHit)
	if isSoftHit {
		s.edge.counters.SoftHits++
		file.Quality -= qualitiesBelow
		entry = s.entryOf(page, file)
	}

	s.edge.cfg.Disk.Refresh(entry, data)
	s.queue.Fill(ticket, sendq.Payload{
		Data:    data,
		Size:    entry.Size,
		Hash:    entry.Hash,
		Quality: file.Quality,
		Source:  wire.Hit,
	})
}

// joinFetch makes the session wait for a missing file's fetch, which it creates if there is none.
func (s *Session) joinFetch(
	ticket sendq.Ticket, file track.File, entry manifest.Entry, due time.Duration,
) (fetch *Fetch, isNew bool) {
	fetch, isNew = s.edge.findOrCreateFetch(s.video, file, entry, due)
	fetch.waiters = append(fetch.waiters, waiter{session: s, ticket: ticket})

	if s.isDownload() && fetch.state == fetchReconstructing {
		s.edge.queueForOrigin(fetch) // a download must get the origin's bytes
	}
	if isNew && s.warming {
		fetch.prefetch = true
	}
	if !fetch.fromDisk { // a load is counted when it ends, as a hit or a miss
		s.countLookup(file.Kind, entry.Size, false)
	}
	return fetch, isNew
}

// entryOf returns a file's size and hash: from the manifest for an index page, and from page for any other.
func (s *Session) entryOf(page *manifest.Page, file track.File) manifest.Entry {
	if file.Kind == track.Page {
		return s.video.Manifest.PageEntry(int(file.Segment))
	}
	return *page.Entry(file)
}

// scoreOf returns the packager's score of how engaging a tile is, or 0 for any other file.
func scoreOf(page *manifest.Page, file track.File) uint8 {
	if file.Kind != track.Tile {
		return 0
	}
	return page.Score(int(file.Segment), int(file.Tile))
}

// isKeyed reports whether a file is a tile or a base that is predicted from a key.
func isKeyed(page *manifest.Page, file track.File) bool {
	if !file.Kind.IsMedia() {
		return false
	}
	_, keyed := page.KeyOf(file)
	return keyed
}

// countLookup counts one file as a hit or a miss, unless the session is only warming the cache.
func (s *Session) countLookup(kind track.Kind, size uint32, hit bool) {
	if !s.warming {
		s.edge.counters.countLookup(kind, size, hit)
	}
}

// lookup asks the cache for a request's files. It returns the request with Hit set on each file that
// is cached, and those files' bytes at the same indexes. Both use buffers that the next lookup
// overwrites. The caller clears data when it is done, so that the buffer keeps no evicted file alive.
func (e *Edge) lookup(request cache.Request) (lookedUp cache.Request, data [][]byte) {
	count := len(request.Files)
	data = slices.Grow(e.buffers.lookupData[:0], count)[:count]
	e.buffers.lookupData = data

	// A pointer to the parameter would escape through the interface, and cost an allocation.
	e.buffers.lookup = request
	e.buffers.lookup.Backhaul = e.backhaul.rate()
	e.cfg.Cache.Lookup(&e.buffers.lookup, data)
	return e.buffers.lookup, data
}

// lookupOne asks the cache for one file, on behalf of no viewer.
func (e *Edge) lookupOne(key cache.Key, size uint32) (data []byte, hit bool) {
	files := append(e.buffers.lookup.Files[:0], cache.File{Key: key, Size: size})
	lookedUp, found := e.lookup(cache.Request{Files: files})
	data = found[0]
	clear(found)
	return data, lookedUp.Files[0].Hit
}
