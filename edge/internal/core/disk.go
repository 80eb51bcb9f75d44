package core

import (
	"container/heap"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// MaxLoads is how many files are read from the disk at once.
const MaxLoads = 16

// Disk is the tier under the cache. No method waits. A *disk.Store is one.
type Disk interface {
	// Has reports whether a load is likely to find a file.
	Has(e manifest.Entry) bool
	// Keep takes a file that has come from the origin.
	Keep(e manifest.Entry, data []byte, vital bool)
	// Refresh says that a file was served from memory.
	Refresh(e manifest.Entry, data []byte)
}

type noDisk struct{}

func (noDisk) Has(manifest.Entry) bool           { return false }
func (noDisk) Keep(manifest.Entry, []byte, bool) {}
func (noDisk) Refresh(manifest.Entry, []byte)    {}

// A load is a Fetch from the disk. It has a queue of its own, and is nothing to
// the backhaul or the trigger. Those who wait for it count as hits or misses only
// when it ends, since the disk's copy may be damaged.
func (e *Edge) scheduleLoad(f *Fetch) {
	f.onDisk, f.state = true, pending
	heap.Push(&e.loads, f)
}

func (e *Edge) queueOf(f *Fetch) *fetchHeap {
	if f.onDisk {
		return &e.loads
	} else if f.Lender != nil {
		return &e.borrows
	}
	return &e.pending
}

// NextLoad returns a read of the disk to start, or nil. The driver ends it with
// Loaded or NotLoaded, and does not use it afterwards.
func (e *Edge) NextLoad() *Fetch {
	if len(e.loads) == 0 || e.loading == MaxLoads {
		return nil
	}
	f := heap.Pop(&e.loads).(*Fetch)
	f.state = running
	e.loading++
	return f
}

// Loaded ends a load with bytes that the driver has checked against the entry.
func (e *Edge) Loaded(f *Fetch, data []byte) {
	var page *manifest.Page
	if f.File.Kind == track.Page {
		if page, _ = f.Video.Manifest.ParsePage(int(f.File.Segment), data); page == nil {
			e.NotLoaded(f)
			return
		}
	}
	e.endLoad(f, true)
	e.complete(f, data, page, wire.Hit)
}

// NotLoaded ends a load that found nothing sound. The origin is asked instead.
func (e *Edge) NotLoaded(f *Fetch) {
	e.endLoad(f, false)
	f.onDisk = false
	e.schedule(f)
	e.dropIfUnwanted(f)
}

func (e *Edge) endLoad(f *Fetch, hit bool) {
	e.loading--
	for _, w := range f.waiters {
		if w.session.stocking {
			continue
		}
		if e.count(f.File.Kind, f.Entry.Size, hit); hit && f.File.Kind != track.Page {
			e.counters.DiskHits++
			e.counters.DiskHitBytes += uint64(f.Entry.Size)
		}
	}
}

// keepPage sees to it that a page in use stays on the disk, whose tiles are of no use without it.
func (e *Edge) keepPage(entry manifest.Entry, page *manifest.Page) {
	if e.cfg.Disk != (noDisk{}) && !e.cfg.Disk.Has(entry) {
		e.cfg.Disk.Keep(entry, page.Marshal(), true)
	}
}
