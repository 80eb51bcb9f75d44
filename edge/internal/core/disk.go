package core

// A load is a Fetch from the disk tier. Loads have a queue of their own, do not count towards the
// backhaul, and are not put to the trigger. Those who wait for a load count as hits or misses only
// when it ends, since the disk's copy may be damaged.

import (
	"container/heap"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// MaxLoads is how many files are read from the disk at once.
const MaxLoads = 16

// Disk is the tier under the cache. No method waits for the disk. A *disk.Store implements it.
type Disk interface {
	// Has reports whether a load is likely to find a file.
	Has(entry manifest.Entry) bool
	// Keep stores a file that has been fetched. A vital file, such as an index page, stays longer.
	Keep(entry manifest.Entry, data []byte, vital bool)
	// Refresh says that a file was served from memory, so the disk should go on keeping it.
	Refresh(entry manifest.Entry, data []byte)
}

// noDisk is the Disk of an edge that has none.
type noDisk struct{}

func (noDisk) Has(manifest.Entry) bool           { return false }
func (noDisk) Keep(manifest.Entry, []byte, bool) {}
func (noDisk) Refresh(manifest.Entry, []byte)    {}

// queueLoad makes a new fetch a load, and queues it for NextLoad.
func (e *Edge) queueLoad(fetch *Fetch) {
	fetch.fromDisk = true
	fetch.state = fetchQueued
	heap.Push(&e.loadQueue, fetch)
}

// NextLoad returns a read of the disk to start, or nil. The driver ends it with
// Loaded or NotLoaded, and does not use it afterwards.
func (e *Edge) NextLoad() *Fetch {
	if len(e.loadQueue) == 0 || e.runningLoads == MaxLoads {
		return nil
	}
	fetch := heap.Pop(&e.loadQueue).(*Fetch)
	fetch.state = fetchRunning
	e.runningLoads++
	return fetch
}

// Loaded ends a load with bytes that the driver has checked against the fetch's Entry.
func (e *Edge) Loaded(fetch *Fetch, data []byte) {
	var page *manifest.Page
	if fetch.File.Kind == track.Page {
		page, _ = fetch.Video.Manifest.ParsePage(int(fetch.File.Segment), data)
		if page == nil {
			e.NotLoaded(fetch)
			return
		}
	}
	e.endLoad(fetch, true)
	e.cfg.Cache.Fill(fetch.key(), data)
	e.completeFetch(fetch, data, page, wire.Hit)
}

// NotLoaded ends a load that found the file missing or damaged. The origin is asked instead.
func (e *Edge) NotLoaded(fetch *Fetch) {
	e.endLoad(fetch, false)
	fetch.fromDisk = false
	e.queueForOrigin(fetch)
	e.dropIfUnwanted(fetch)
}

// endLoad takes a load off the running ones, and counts a hit or a miss for each of its waiters.
func (e *Edge) endLoad(fetch *Fetch, hit bool) {
	e.runningLoads--
	for _, w := range fetch.waiters {
		if w.session.warming {
			continue
		}
		e.counters.countLookup(fetch.File.Kind, fetch.Entry.Size, hit)
		if hit && fetch.File.Kind.IsMedia() {
			e.counters.DiskHits++
			e.counters.DiskHitBytes += uint64(fetch.Entry.Size)
		}
	}
}

// keepOnDisk gives the disk a file that has been fetched or borrowed. Index pages and their summaries
// are vital, since no media can be played without them.
func (e *Edge) keepOnDisk(fetch *Fetch, data []byte) {
	vital := !fetch.File.Kind.IsMedia()
	e.cfg.Disk.Keep(fetch.Entry, data, vital)
}

// keepPageOnDisk writes an index page that is in use to the disk again, if the disk has dropped it.
// The tiles on the disk are of no use without their page.
func (e *Edge) keepPageOnDisk(entry manifest.Entry, page *manifest.Page) {
	if e.cfg.Disk == (noDisk{}) {
		return // saves marshalling the page for every request
	}
	if !e.cfg.Disk.Has(entry) {
		e.cfg.Disk.Keep(entry, page.Marshal(), true)
	}
}
