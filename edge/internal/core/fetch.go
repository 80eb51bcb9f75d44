package core

// This file has the life of a Fetch, whatever its source. What is particular to each source is in
// origin.go, disk.go and borrow.go.

import (
	"container/heap"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// Fetch is one read of a missing file, shared by all who miss the file meanwhile. It belongs to none
// of them: once started it runs to the end, for the cache. It reads the origin, or else the disk tier
// (a load) or a neighbouring edge (a borrow).
type Fetch struct {
	Video *Video
	File  track.File
	// Entry has the size and hash that the file must have.
	Entry manifest.Entry
	// Lender is the neighbour to read from, for a borrow, and otherwise nil.
	Lender *peers.Neighbour

	state       fetchState
	fromDisk    bool // the fetch is a load
	background  bool // it started with nobody waiting, and does not count against the limit of fetches
	prefetch    bool // it counts as a prefetch: a hint or cache warming caused it
	startedIdle bool // no other read of the origin was running when it started
	startedAt   time.Duration

	due       time.Duration // when the most urgent waiter needs the file
	order     uint64        // rises with each new fetch, and breaks ties of due
	heapIndex int           // in its fetchHeap, while it is queued

	waiters        []waiter
	parkedSessions []*Session // for an index page: the sessions with requests that wait for it
}

// fetchState is how far a Fetch has come. Only a tile's fetch stays in the first two states.
type fetchState uint8

const (
	fetchUndecided      fetchState = iota // the trigger has yet to choose between fetching and reconstructing
	fetchReconstructing                   // a Job is making the tile
	fetchQueued                           // in the fetchHeap of its source
	fetchRunning                          // the driver is reading the file
)

// waiter is a place in a session's send queue that a Fetch is to fill.
type waiter struct {
	session *Session
	ticket  sendq.Ticket
}

func (w waiter) isDownload() bool { return w.session.isDownload() }

// Path returns where the file lies in the library.
func (f *Fetch) Path() string { return f.Video.ID + "/" + f.Video.Manifest.Path(f.File) }

func (f *Fetch) key() cache.Key { return f.Video.cacheKey(f.File) }

// bypassesBackhaul reports whether the file comes from the disk or a neighbour, and not from the origin.
func (f *Fetch) bypassesBackhaul() bool { return f.fromDisk || f.Lender != nil }

func (f *Fetch) isQueuedOrRunning() bool { return f.state == fetchQueued || f.state == fetchRunning }

// findOrCreateFetch returns the fetch of a file that is needed at the time due. A new fetch goes to the
// nearest source that has the file: the disk, a neighbour, or the origin.
func (e *Edge) findOrCreateFetch(
	video *Video, file track.File, entry manifest.Entry, due time.Duration,
) (fetch *Fetch, isNew bool) {
	if existing := e.fetches[video.cacheKey(file)]; existing != nil {
		if file.Kind.IsMedia() && !existing.fromDisk {
			e.counters.SharedMisses++
		}
		e.expedite(existing, due)
		return existing, false
	}

	fetch = e.newFetch(video, file, entry, due)
	if e.cfg.Disk.Has(entry) {
		e.queueLoad(fetch)
		return fetch, true
	}
	borrowing := e.tryQueueBorrow(fetch)
	if !borrowing && file.Kind != track.Tile { // a tile may be reconstructed, so it waits for the trigger
		e.queueForOrigin(fetch)
	}
	return fetch, true
}

// newFetch registers a fetch, which is undecided and in no queue.
func (e *Edge) newFetch(video *Video, file track.File, entry manifest.Entry, due time.Duration) *Fetch {
	e.lastFetchOrder++
	fetch := e.freeFetches.get()
	*fetch = Fetch{
		Video:   video,
		File:    file,
		Entry:   entry,
		due:     due,
		order:   e.lastFetchOrder,
		waiters: fetch.waiters, // empty, and kept for its capacity
	}
	e.fetches[fetch.key()] = fetch
	return fetch
}

// expedite moves a fetch up its queue, if a new waiter needs the file sooner than the others do.
func (e *Edge) expedite(fetch *Fetch, due time.Duration) {
	if due >= fetch.due {
		return
	}
	fetch.due = due
	if fetch.state == fetchQueued {
		heap.Fix(e.queueOf(fetch), fetch.heapIndex)
	}
}

// queueOf returns the queue of a fetch's source.
func (e *Edge) queueOf(fetch *Fetch) *fetchHeap {
	switch {
	case fetch.fromDisk:
		return &e.loadQueue
	case fetch.Lender != nil:
		return &e.borrowQueue
	default:
		return &e.originQueue
	}
}

// leaveFetch stops the session from waiting for a file. The send queue calls it when the file is
// cancelled or expires.
func (s *Session) leaveFetch(ticket sendq.Ticket, file track.File) {
	fetch := s.edge.fetches[s.video.cacheKey(file)]
	if fetch == nil {
		return
	}
	i := slices.Index(fetch.waiters, waiter{session: s, ticket: ticket})
	if i < 0 {
		return
	}
	fetch.waiters = slices.Delete(fetch.waiters, i, i+1)
	s.edge.dropIfUnwanted(fetch)
}

// dropIfUnwanted cancels a fetch that has not started, if nobody waits for it.
func (e *Edge) dropIfUnwanted(fetch *Fetch) {
	wanted := len(fetch.waiters) > 0 || len(fetch.parkedSessions) > 0
	if wanted || fetch.state == fetchRunning {
		return
	}
	if fetch.state == fetchQueued {
		heap.Remove(e.queueOf(fetch), fetch.heapIndex)
	}
	// A reconstructed tile lives in the room that the cache reserved for the miss, so that room must stay.
	if e.reconstructedTile(fetch.key()) == nil {
		e.cfg.Cache.Abandon(fetch.key())
	}
	e.releaseFetch(fetch)
}

// verify checks fetched bytes against the index, and returns how they differ if they do.
// For an index page it also returns the parsed page.
func (e *Edge) verify(fetch *Fetch, data []byte) (*manifest.Page, error) {
	if fetch.File.Kind == track.Page {
		return fetch.Video.Manifest.ParsePage(int(fetch.File.Segment), data)
	}
	if e.cfg.SizesOnly && fetch.File.Kind.IsMedia() {
		return nil, nil
	}
	return nil, fetch.Entry.Check(data)
}

// completeFetch gives a verified file to all who wait for it, and releases the fetch. The caller has
// already filled or abandoned the file in the cache. If the file is an index page, page is its parsed
// form, and the requests that were parked on it are served.
func (e *Edge) completeFetch(fetch *Fetch, data []byte, page *manifest.Page, source wire.Source) {
	payload := sendq.Payload{
		Data:    data,
		Size:    fetch.Entry.Size,
		Hash:    fetch.Entry.Hash,
		Quality: fetch.File.Quality,
		Source:  source,
	}
	for _, w := range fetch.waiters {
		w.session.queue.Fill(w.ticket, payload)
		w.session.wake()
	}

	if page != nil {
		e.pages.put(fetch.key(), fetch.Entry.Size, page)
		for _, session := range fetch.parkedSessions {
			session.resumeParked(fetch, func(parked *parkedRequest) {
				session.serve(&parked.request, parked.firstTicket, parked.due, page)
			})
		}
	}
	e.releaseFetch(fetch)
}

// releaseFetch removes a fetch that has ended or was cancelled, and keeps its memory for reuse.
func (e *Edge) releaseFetch(fetch *Fetch) {
	if fetch.isQueuedOrRunning() && !fetch.bypassesBackhaul() {
		e.backlogBytes -= uint64(fetch.Entry.Size)
	}
	if fetch.background {
		e.runningBackground--
	}
	delete(e.fetches, fetch.key())

	clear(fetch.waiters)
	*fetch = Fetch{waiters: fetch.waiters[:0]}
	e.freeFetches.put(fetch)
}

// fetchHeap is a priority queue of fetches, for container/heap. Tiles and their keys come after all
// other files, since only a late base stalls playback. Within each class, the file needed soonest is first.
type fetchHeap []*Fetch

func (h fetchHeap) Len() int { return len(h) }

func (h fetchHeap) Less(i, j int) bool {
	a, b := h[i], h[j]
	aIsTile := a.File.Kind.PerTile()
	bIsTile := b.File.Kind.PerTile()
	if aIsTile != bIsTile {
		return bIsTile
	}
	if a.due != b.due {
		return a.due < b.due
	}
	return a.order < b.order
}

func (h fetchHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].heapIndex = i
	h[j].heapIndex = j
}

func (h *fetchHeap) Push(value any) {
	fetch := value.(*Fetch)
	fetch.heapIndex = len(*h)
	*h = append(*h, fetch)
}

func (h *fetchHeap) Pop() any {
	last := len(*h) - 1
	fetch := (*h)[last]
	*h = (*h)[:last]
	return fetch
}
