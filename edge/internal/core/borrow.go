package core

// A borrow is a Fetch from a neighbouring edge of the fleet, and lending is the other end of one.
// Borrows have a queue of their own, do not count towards the backhaul, and are not put to the
// trigger. Unlike a read of the disk, a borrow counts as a miss.

import (
	"container/heap"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// MaxBorrows is how many files are read from neighbours at once.
const MaxBorrows = 64

// tryQueueBorrow makes a new fetch a borrow, and queues it for NextBorrow. It reports false, and
// leaves the fetch as it was, if no neighbour is worth asking for the file.
func (e *Edge) tryQueueBorrow(fetch *Fetch) bool {
	if e.cfg.Peers == nil {
		return false
	}
	fetch.Lender = e.cfg.Peers.Lender(fetch.key())
	if fetch.Lender == nil {
		return false
	}
	fetch.state = fetchQueued
	heap.Push(&e.borrowQueue, fetch)
	return true
}

// HasBorrowWork reports whether NextBorrow has work to do. That work may turn borrows into reads of
// the origin, so the driver calls NextFetch after it.
func (e *Edge) HasBorrowWork() bool {
	return len(e.borrowQueue) > 0 && e.runningBorrows < MaxBorrows
}

// NextBorrow returns a read from the fetch's Lender to start, or nil. The driver ends it
// with Borrowed or NotBorrowed, and does not use it afterwards.
func (e *Edge) NextBorrow(now time.Duration) *Fetch {
	if e.cfg.Peers == nil {
		return nil
	}
	e.cfg.Peers.Advance(now)

	for e.HasBorrowWork() {
		fetch := heap.Pop(&e.borrowQueue).(*Fetch)

		// The lender is chosen again, since the first choice may have failed while the fetch was queued.
		fetch.Lender = e.cfg.Peers.Lender(fetch.key())
		if fetch.Lender == nil {
			e.queueForOrigin(fetch)
			continue
		}

		fetch.state = fetchRunning
		fetch.startedAt = now
		e.runningBorrows++
		return fetch
	}
	return nil
}

// Borrowed ends a borrow with a neighbour's bytes. If they are not the file that
// the index describes, the origin is asked instead, and the error says why.
func (e *Edge) Borrowed(now time.Duration, fetch *Fetch, data []byte) error {
	page, err := e.verify(fetch, data)
	if err != nil {
		e.NotBorrowed(fetch, false)
		return err
	}

	e.runningBorrows--
	e.counters.PeerFetches++
	e.counters.PeerBytes += uint64(fetch.Entry.Size)
	e.cfg.Peers.RecordLatency(fetch.Lender, now-fetch.startedAt)

	e.keepOnDisk(fetch, data)

	worthCaching := fetch.prefetch
	if !fetch.prefetch {
		worthCaching = e.cfg.Peers.RecordBorrow(fetch.key())
	}
	if worthCaching {
		e.cfg.Cache.Fill(fetch.key(), data)
	} else {
		e.cfg.Cache.Abandon(fetch.key()) // the room goes to a file that no neighbour has
	}

	e.completeFetch(fetch, data, page, wire.Fetched)
	return nil
}

// NotBorrowed ends a borrow that brought nothing, because the neighbour lacked the file or else
// failed. The origin is asked instead.
func (e *Edge) NotBorrowed(fetch *Fetch, lacked bool) {
	e.runningBorrows--
	if lacked {
		e.counters.PeerMisses++
		e.cfg.Peers.RecordMiss(fetch.Lender, fetch.key())
	} else {
		e.counters.PeerFailures++
		e.cfg.Peers.RecordFailure(fetch.Lender)
	}

	fetch.Lender = nil
	e.queueForOrigin(fetch)
	e.dropIfUnwanted(fetch)
}

// Lend returns a file for a neighbour, by its path in a video's folder, if it is in memory. It never
// fetches, so a file makes one hop at most. The cache policy sees a request by no viewer.
func (e *Edge) Lend(videoID, path string) (data []byte, ok bool) {
	video := e.videos[videoID]
	if video == nil {
		return nil, false
	}
	key, data, ok := e.peekPath(video, path)
	if !ok {
		return nil, false
	}

	// The lookup shows the policy that the file was used. It misses if the file was evicted since
	// the Peek, and a miss has to be filled.
	_, hit := e.lookupOne(key, uint32(len(data)))
	if !hit {
		e.cfg.Cache.Fill(key, data)
	}

	e.counters.Lent++
	e.counters.LentBytes += uint64(len(data))
	return data, true
}

// peekPath finds the file at a path of a video's folder in memory. The sound has one path in both
// renditions, and either's copy will do.
func (e *Edge) peekPath(video *Video, path string) (key cache.Key, data []byte, ok bool) {
	for _, rendition := range video.Renditions() {
		file, exists := rendition.Manifest.FileAt(path)
		if !exists {
			continue
		}
		key = rendition.cacheKey(file)
		data, ok = e.cfg.Contents.Peek(key)
		if ok {
			return key, data, true
		}
	}
	return cache.Key{}, nil, false
}

// Holds reports whether a file is in memory, without counting as a use of it.
func (e *Edge) Holds(video *Video, file track.File) bool {
	_, ok := e.cfg.Contents.Peek(video.cacheKey(file))
	return ok
}
