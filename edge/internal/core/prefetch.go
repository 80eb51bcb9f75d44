package core

import (
	"time"

	"github.com/panotile/panotile/edge/internal/cache"
	"github.com/panotile/panotile/shared/track"
)

// nextPrefetch returns a fetch that the cache policy wished for, or nil. One
// starts only while no miss is waiting and the backhaul is nearly idle, and it
// takes none of the places of misses.
func (e *Edge) nextPrefetch(now time.Duration) *Fetch {
	if e.cfg.Prefetch == nil || len(e.misses) > 0 || e.running >= (e.cfg.Fetches+3)/4 {
		return nil
	}
	for k, ok := e.cfg.Prefetch.NextWish(); ok; k, ok = e.cfg.Prefetch.NextWish() {
		v, file := e.byHandle[k.Video], track.File{Kind: track.Kind(k.Kind), Segment: k.Segment, Tile: k.Tile, Quality: k.Quality}
		if v == nil || file.Kind > track.Audio || !v.Manifest.Has(file) || e.fetches[k] != nil {
			continue
		}
		number := v.Manifest.PageOf(int(k.Segment))
		page := e.index.get(cache.KeyOf(v.handle, track.File{Kind: track.Page, Segment: uint32(number)}), v.Manifest.PageEntry(number).Size)
		if page == nil || !e.cfg.Prefetch.Offer(cache.File{Key: k, Size: page.Entry(file).Size}) {
			continue
		}
		f := reuse(&e.spareFetches)
		*f = Fetch{Video: v, File: file, Entry: *page.Entry(file), ahead: true, waiters: f.waiters}
		e.fetches[k] = f
		e.ahead++
		e.counters.Prefetches++
		return e.start(now, f)
	}
	return nil
}
