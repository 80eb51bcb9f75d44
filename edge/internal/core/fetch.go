package core

import (
	"container/heap"
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// Fetch is one read from the origin, shared by all who miss the file meanwhile.
// It belongs to none of them: once started it runs to the end, for the cache.
type Fetch struct {
	Video *Video
	File  track.File
	Entry manifest.Entry
	// Lender is set for a borrow.
	Lender *peers.Neighbour

	state   fetchState
	onDisk  bool // a load
	alone   bool // it began on an idle backhaul
	began   time.Duration
	ahead   bool          // started with nobody waiting
	wished  bool          // by the cache policy: a prefetch
	due     time.Duration // when the most pressed waiter needs it
	order   uint64
	place   int // in the heap, while pending
	waiters []waiter
	parked  []*Session // for an index page: those with requests that wait for it
}

type fetchState uint8

const (
	undecided  fetchState = iota // the trigger has yet to answer
	rebuilding                   // a Job is making the tile
	pending
	running
)

type waiter struct {
	session *Session
	ticket  sendq.Ticket
}

// Path returns where the file lies in the library.
func (f *Fetch) Path() string { return f.Video.ID + "/" + f.Video.Manifest.Path(f.File) }

// aside reports whether the file comes another way than over the backhaul.
func (f *Fetch) aside() bool { return f.onDisk || f.Lender != nil }

func (f *Fetch) key() cache.Key { return cache.KeyOf(f.Video.handle, f.File) }

// fetch returns a file's fetch, making one if there is none.
func (e *Edge) fetch(v *Video, file track.File, entry manifest.Entry, due time.Duration) (f *Fetch, isNew bool) {
	key := cache.KeyOf(v.handle, file)
	if f = e.fetches[key]; f != nil {
		if file.Kind != track.Page && !f.onDisk {
			e.counters.SharedMisses++
		}
		if due < f.due {
			if f.due = due; f.state == pending {
				heap.Fix(e.queueOf(f), f.place)
			}
		}
		return f, false
	}
	if f = e.newFetch(v, file, entry, due); e.cfg.Disk.Has(entry) {
		e.scheduleLoad(f)
	} else if !e.scheduleBorrow(f) && file.Kind != track.Tile { // only a tile can be reconstructed
		e.schedule(f)
	}
	return f, true
}

func (e *Edge) newFetch(v *Video, file track.File, entry manifest.Entry, due time.Duration) *Fetch {
	e.order++
	f := reuse(&e.spareFetches)
	*f = Fetch{Video: v, File: file, Entry: entry, due: due, order: e.order, waiters: f.waiters}
	e.fetches[f.key()] = f
	return f
}

func (e *Edge) schedule(f *Fetch) {
	f.state = pending
	e.backlog += uint64(f.Entry.Size)
	heap.Push(&e.pending, f)
}

// abandon hears from the queue of a file that is no longer wanted.
func (s *Session) abandon(t sendq.Ticket, file track.File) {
	if f := s.edge.fetches[cache.KeyOf(s.video.handle, file)]; f != nil {
		if i := slices.Index(f.waiters, waiter{s, t}); i >= 0 {
			f.waiters = slices.Delete(f.waiters, i, i+1)
			s.edge.dropIfUnwanted(f)
		}
	}
}

func (e *Edge) dropIfUnwanted(f *Fetch) {
	if f.state == running || len(f.waiters) > 0 || len(f.parked) > 0 {
		return
	}
	if f.state == pending {
		heap.Remove(e.queueOf(f), f.place)
	}
	if e.standIn(f.key()) == nil { // or that keeps the room
		e.cfg.Cache.Abandon(f.key())
	}
	e.forget(f)
}

func (e *Edge) forget(f *Fetch) {
	if f.state >= pending && !f.aside() {
		e.backlog -= uint64(f.Entry.Size)
	}
	if delete(e.fetches, f.key()); f.ahead {
		e.ahead--
	}
	clear(f.waiters)
	*f = Fetch{waiters: f.waiters[:0]}
	release(&e.spareFetches, f)
}

// NextFetch returns a read to start, or nil. The driver ends it with Fetched,
// Failed or Replaced, and does not use it afterwards.
func (e *Edge) NextFetch(now time.Duration) *Fetch {
	if len(e.pending) == 0 {
		if f := e.nextReplacement(now); f != nil {
			return f
		}
		return e.nextPrefetch(now)
	}
	limit := e.fetchLimit()
	if e.pending[0].File.Kind == track.Tile {
		limit -= limit / 4 // only a late base stalls, so tiles may not take every place
	}
	if e.running-e.ahead >= limit {
		return nil
	}
	if e.pending[0].wished {
		e.counters.Prefetches++
	}
	return e.start(now, heap.Pop(&e.pending).(*Fetch))
}

func (e *Edge) start(now time.Duration, f *Fetch) *Fetch {
	f.state = running
	if e.running++; e.running == 1 {
		e.backhaul.resume(now)
	}
	e.window.begin(now, f, e.running == 1)
	e.counters.OriginFetches++
	return f
}

// Fetched ends a fetch with the origin's bytes, which it keeps. If they are not
// the file that the index describes, it fails the fetch and returns why.
func (e *Edge) Fetched(now time.Duration, f *Fetch, data []byte) error {
	page, err := e.check(f, data)
	size := len(data)
	if e.cfg.SizesOnly {
		size = int(f.Entry.Size)
	}
	if e.counters.OriginBytes += uint64(size); f.wished {
		e.counters.PrefetchedBytes += uint64(size)
	}
	e.backhaul.add(now, size)
	if err != nil {
		e.fail(now, f, fmt.Sprintf("the origin's copy of %s is damaged", f.File))
		return err
	}
	e.running--
	if e.window.end(now, f, true); e.cfg.Peers != nil {
		e.cfg.Peers.Took(nil, now-f.began)
	}
	e.cfg.Disk.Keep(f.Entry, data, page != nil)
	e.complete(f, data, page, wire.Fetched)
	return nil
}

// complete gives a checked file to the cache and to all who wait for it. page is set if it is one.
func (e *Edge) complete(f *Fetch, data []byte, page *manifest.Page, source wire.Source) {
	e.cfg.Cache.Fill(f.key(), data)
	e.hand(f, data, page, source)
}

// hand is complete without the cache.
func (e *Edge) hand(f *Fetch, data []byte, page *manifest.Page, source wire.Source) {
	for _, w := range f.waiters {
		w.session.queue.Fill(w.ticket, sendq.Payload{Data: data, Size: f.Entry.Size, Hash: f.Entry.Hash, Quality: f.File.Quality, Source: source})
		w.session.wake()
	}
	if page != nil {
		e.index.put(f.key(), f.Entry.Size, page)
		for _, s := range f.parked {
			s.resume(f, func(p *parked) { s.serve(&p.request, p.first, p.due, page) })
		}
	}
	e.forget(f)
}

// Failed ends a fetch that the origin did not answer with the file.
func (e *Edge) Failed(now time.Duration, f *Fetch) {
	e.fail(now, f, fmt.Sprintf("the origin did not deliver %s", f.File))
}

func (e *Edge) fail(now time.Duration, f *Fetch, text string) {
	e.running--
	e.window.end(now, f, false)
	e.counters.OriginFailures++
	e.backhaul.resume(now)
	e.cfg.Cache.Abandon(f.key())
	for _, w := range f.waiters {
		w.session.queue.Fail(w.ticket, wire.Unavailable, text)
		w.session.wake()
	}
	for _, s := range f.parked {
		s.resume(f, func(p *parked) { s.failAll(&p.request, p.first, wire.Unavailable, text) })
	}
	e.forget(f)
}

// Replaced ends a fetch whose file is gone because the video was packed again or
// deleted. Those who wait for it are told to start over.
func (e *Edge) Replaced(now time.Duration, f *Fetch) {
	sessions := slices.Clone(f.parked)
	for _, w := range f.waiters {
		sessions = append(sessions, w.session)
	}
	for _, s := range sessions {
		s.End(&wire.Goodbye{Code: wire.Closing, Text: "the video was packed again or removed"})
	}
	e.Failed(now, f)
}

// fetchHeap orders pending fetches: tiles after all else, then the one needed soonest.
type fetchHeap []*Fetch

func (h fetchHeap) Len() int { return len(h) }

func (h fetchHeap) Less(i, j int) bool {
	a, b := h[i], h[j]
	if tile := b.File.Kind == track.Tile; tile != (a.File.Kind == track.Tile) {
		return tile
	}
	return a.due < b.due || (a.due == b.due && a.order < b.order)
}

func (h fetchHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place, h[j].place = i, j
}

func (h *fetchHeap) Push(f any) {
	f.(*Fetch).place = len(*h)
	*h = append(*h, f.(*Fetch))
}

func (h *fetchHeap) Pop() any {
	f := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return f
}
