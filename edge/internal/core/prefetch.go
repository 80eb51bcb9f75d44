package core

// This file has the background fetches, which nobody waits for: prefetches that the cache policy
// hints at, and fetches that replace a reconstructed tile with the origin's.

import (
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/shared/manifest"
)

// maxReplacements bounds the list of reconstructed tiles that wait for the origin's tile.
const maxReplacements = 4096

// nextPrefetch starts a read of the origin that the cache policy hinted at, or returns nil. One
// starts only while no miss is waiting and the backhaul is nearly idle. Hinted files that the disk
// or a neighbour has are queued there on the way.
func (e *Edge) nextPrefetch(now time.Duration) *Fetch {
	maxRunning := (e.cfg.Fetches + 3) / 4 // a quarter, rounded up
	if e.cfg.Prefetch == nil || len(e.misses) > 0 || e.runningFetches >= maxRunning {
		return nil
	}

	for {
		key, ok := e.cfg.Prefetch.NextHint()
		if !ok {
			return nil
		}
		entry := e.fetchableEntry(key)
		if entry == nil {
			continue
		}
		page := e.parsedPage(e.videosByHandle[key.Video], int(key.Segment))
		life := cache.LifeOf(page, cache.FileOf(key))
		missing := e.cfg.Prefetch.Offer(cache.File{Key: key, Size: entry.Size, Life: life})
		if !missing {
			continue
		}
		queued := e.tryPrefetchNearby(key, entry)
		if queued {
			continue
		}

		e.counters.Prefetches++
		fetch := e.startBackgroundFetch(now, key, entry)
		fetch.prefetch = true
		return fetch
	}
}

// tryPrefetchNearby queues a prefetch from the disk or a neighbour, and reports false if neither has
// the file. The fetch is never due, so it comes after those that viewers wait for.
func (e *Edge) tryPrefetchNearby(key cache.Key, entry *manifest.Entry) bool {
	video := e.videosByHandle[key.Video]
	file := cache.FileOf(key)

	if e.cfg.Disk.Has(*entry) {
		fetch := e.newFetch(video, file, *entry, sendq.Never)
		e.queueLoad(fetch)
		return true
	}
	if e.cfg.Peers == nil || e.cfg.Peers.Lender(key) == nil {
		return false
	}

	fetch := e.newFetch(video, file, *entry, sendq.Never)
	fetch.prefetch = true
	queued := e.tryQueueBorrow(fetch)
	if !queued { // another goroutine has changed the table of neighbours meanwhile
		e.dropIfUnwanted(fetch)
	}
	return true
}

// replaceLater lists a reconstructed tile that was just made or used, so that the origin's tile is
// fetched in its place when the backhaul is idle.
func (e *Edge) replaceLater(key cache.Key) {
	if len(e.toReplace) == maxReplacements {
		// The oldest quarter goes. A tile among them is listed again if it is used.
		e.toReplace = slices.Delete(e.toReplace, 0, maxReplacements/4)
	}
	e.toReplace = append(e.toReplace, key)
}

// nextReplacement starts the fetch of a tile that is cached only as a reconstruction, the most
// recently used first, or returns nil. One starts only on an idle backhaul.
func (e *Edge) nextReplacement(now time.Duration) *Fetch {
	if e.runningFetches > 0 || len(e.misses) > 0 {
		return nil
	}
	for len(e.toReplace) > 0 {
		last := len(e.toReplace) - 1
		key := e.toReplace[last]
		e.toReplace = e.toReplace[:last]

		entry := e.fetchableEntry(key)
		if entry != nil && e.reconstructedTile(key) != nil {
			e.counters.Replacements++
			return e.startBackgroundFetch(now, key, entry)
		}
	}
	return nil
}

// fetchableEntry returns the size and hash of a file that a background fetch could bring. It returns
// nil unless the key names a media file that exists, is not being fetched, and has a parsed index page.
func (e *Edge) fetchableEntry(key cache.Key) *manifest.Entry {
	video := e.videosByHandle[key.Video]
	file := cache.FileOf(key)
	if video == nil || !file.Kind.IsMedia() || !video.Manifest.Has(file) {
		return nil
	}
	if e.fetches[key] != nil {
		return nil
	}
	page := e.parsedPage(video, int(key.Segment))
	if page == nil || !page.Lists(file) {
		return nil
	}
	return page.Entry(file)
}

// startBackgroundFetch starts a read of the origin that nobody waits for, without queueing it.
func (e *Edge) startBackgroundFetch(now time.Duration, key cache.Key, entry *manifest.Entry) *Fetch {
	fetch := e.newFetch(e.videosByHandle[key.Video], cache.FileOf(key), *entry, 0)
	fetch.background = true
	e.runningBackground++
	e.backlogBytes += uint64(entry.Size)
	e.startFetch(now, fetch)
	return fetch
}
