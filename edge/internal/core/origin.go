package core

// This file starts and ends the fetches that cross the backhaul, the link from the origin to the edge.

import (
	"container/heap"
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// queueForOrigin puts a fetch in the queue from which NextFetch takes.
func (e *Edge) queueForOrigin(fetch *Fetch) {
	fetch.state = fetchQueued
	e.backlogBytes += uint64(fetch.Entry.Size)
	heap.Push(&e.originQueue, fetch)
}

// NextFetch returns a read of the origin to start, or nil. The driver ends it with Fetched,
// Failed, Missing or Replaced, and does not use it afterwards.
//
// Misses come first. When none is queued, the edge replaces reconstructed tiles, and then prefetches.
func (e *Edge) NextFetch(now time.Duration) *Fetch {
	if len(e.originQueue) == 0 {
		if replacement := e.nextReplacement(now); replacement != nil {
			return replacement
		}
		return e.nextPrefetch(now)
	}

	next := e.originQueue[0]
	limit := e.fetchLimit()
	if next.File.Kind.PerTile() {
		limit -= limit / 4 // only a late base stalls, so tiles leave a quarter of the limit free
	}
	if e.runningFetches-e.runningBackground >= limit {
		return nil
	}

	heap.Pop(&e.originQueue)
	if next.prefetch {
		e.counters.Prefetches++
	}
	e.startFetch(now, next)
	return next
}

// startFetch accounts for a read of the origin that the driver is about to begin.
func (e *Edge) startFetch(now time.Duration, fetch *Fetch) {
	wasIdle := e.runningFetches == 0
	if wasIdle {
		e.backhaul.skipTo(now)
	}
	fetch.state = fetchRunning
	fetch.startedAt = now
	fetch.startedIdle = wasIdle

	e.runningFetches++
	e.window.fetchStarted(fetch)
	e.counters.OriginFetches++
}

// Fetched ends a fetch with the origin's bytes, which the edge keeps. If they are not
// the file that the index describes, it fails the fetch and returns why.
func (e *Edge) Fetched(now time.Duration, fetch *Fetch, data []byte) error {
	page, err := e.verify(fetch, data)
	e.countOriginBytes(now, fetch, data) // damaged bytes crossed the backhaul too
	if err != nil {
		e.failFetch(now, fetch, wire.Unavailable, fmt.Sprintf("the origin's copy of %s is damaged", fetch.File))
		return err
	}

	e.runningFetches--
	e.window.fetchEnded(fetch)
	e.window.sampleRoundTrip(now, fetch)
	if e.cfg.Peers != nil {
		e.cfg.Peers.RecordLatency(nil, now-fetch.startedAt) // nil stands for the origin
	}

	e.keepOnDisk(fetch, data)
	e.cfg.Cache.Fill(fetch.key(), data)
	e.completeFetch(fetch, data, page, wire.Fetched)
	return nil
}

// countOriginBytes adds what a fetch brought to the counters and to the estimate of the backhaul's throughput.
func (e *Edge) countOriginBytes(now time.Duration, fetch *Fetch, data []byte) {
	size := len(data)
	if e.cfg.SizesOnly {
		size = int(fetch.Entry.Size)
	}
	e.counters.OriginBytes += uint64(size)
	if fetch.prefetch {
		e.counters.PrefetchedBytes += uint64(size)
	}
	e.backhaul.add(now, size)
}

// Failed ends a fetch that the origin did not answer with the file.
func (e *Edge) Failed(now time.Duration, fetch *Fetch) {
	e.failFetch(now, fetch, wire.Unavailable, fmt.Sprintf("the origin did not deliver %s", fetch.File))
}

// Missing ends a fetch whose file the origin says that it lacks, though it still has the revision.
//
// A file that only the compact rendition has fails as NotFound, which tells a player to do without it. Such
// files are missing for good from a partial copy of a library, and from an origin that is an older edge.
// Any other file has no substitute, so it fails as Unavailable, and the player asks again.
func (e *Edge) Missing(now time.Duration, fetch *Fetch) {
	onlyCompact := fetch.Video.Manifest.IsCompact() && fetch.File.Kind != track.Audio
	if !onlyCompact {
		e.Failed(now, fetch)
		return
	}
	e.failFetch(now, fetch, wire.NotFound, fmt.Sprintf("the origin lacks the compact rendition's %s", fetch.File))
}

// Replaced ends a fetch whose file is gone because the video was packed again or
// deleted. The sessions that wait for it are ended, so that their players start over.
func (e *Edge) Replaced(now time.Duration, fetch *Fetch) {
	// Ending a session removes it from the fetch's lists, so the loop runs over a copy.
	sessions := slices.Clone(fetch.parkedSessions)
	for _, w := range fetch.waiters {
		sessions = append(sessions, w.session)
	}
	for _, session := range sessions {
		session.End(&wire.Goodbye{Code: wire.Closing, Text: "the video was packed again or removed"})
	}
	e.Failed(now, fetch)
}

// failFetch ends a running fetch, and sends a Failure with the code and the text to all who wait for it.
func (e *Edge) failFetch(now time.Duration, fetch *Fetch, code wire.Code, text string) {
	e.runningFetches--
	e.window.fetchEnded(fetch)
	e.counters.OriginFailures++
	e.backhaul.skipTo(now)
	e.cfg.Cache.Abandon(fetch.key())

	for _, w := range fetch.waiters {
		w.session.queue.Fail(w.ticket, code, text)
		w.session.wake()
	}
	for _, session := range fetch.parkedSessions {
		session.resumeParked(fetch, func(parked *parkedRequest) {
			session.failRequest(&parked.request, parked.firstTicket, code, text)
		})
	}
	e.releaseFetch(fetch)
}
