package core

import (
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// nextPrefetch returns a fetch that the cache policy wished for, or nil. One
// starts only while no miss is waiting and the backhaul is nearly idle, and it
// takes none of the places of misses.
func (e *Edge) nextPrefetch(now time.Duration) *Fetch {
	if e.cfg.Prefetch == nil || len(e.misses) > 0 || e.running >= (e.cfg.Fetches+3)/4 {
		return nil
	}
	for k, ok := e.cfg.Prefetch.NextHint(); ok; k, ok = e.cfg.Prefetch.NextHint() {
		if entry := e.unfetched(k); entry != nil && e.cfg.Prefetch.Offer(cache.File{Key: k, Size: entry.Size}) {
			if e.cfg.Disk.Has(*entry) { // it is loaded after all that viewers wait for
				e.scheduleLoad(e.newFetch(e.byHandle[k.Video], cache.FileOf(k), *entry, sendq.Never))
				continue
			}
			if e.cfg.Peers != nil && e.cfg.Peers.Lender(k) != nil {
				f := e.newFetch(e.byHandle[k.Video], cache.FileOf(k), *entry, sendq.Never)
				if f.wished = true; !e.scheduleBorrow(f) {
					e.dropIfUnwanted(f)
				}
				continue
			}
			e.counters.Prefetches++
			f := e.startAhead(now, k, entry)
			f.wished = true
			return f
		}
	}
	return nil
}

// unfetched returns the entry of a media file that exists, is indexed and is not being fetched, or nil.
func (e *Edge) unfetched(k cache.Key) *manifest.Entry {
	v, file := e.byHandle[k.Video], cache.FileOf(k)
	if v == nil || file.Kind > track.Audio || !v.Manifest.Has(file) || e.fetches[k] != nil {
		return nil
	}
	if page := e.page(v, int(k.Segment)); page != nil {
		return page.Entry(file)
	}
	return nil
}

// startAhead starts a fetch that nobody waits for.
func (e *Edge) startAhead(now time.Duration, k cache.Key, entry *manifest.Entry) *Fetch {
	f := e.newFetch(e.byHandle[k.Video], cache.FileOf(k), *entry, 0)
	f.ahead = true
	e.ahead++
	e.backlog += uint64(entry.Size)
	return e.start(now, f)
}
