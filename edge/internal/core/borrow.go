package core

import (
	"container/heap"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// MaxBorrows is how many files are read from neighbours at once.
const MaxBorrows = 64

// A borrow is a Fetch from a neighbour. Like a load it has a queue of its own,
// and is nothing to the backhaul or the trigger, but it counts as a miss.
func (e *Edge) scheduleBorrow(f *Fetch) (ok bool) {
	if e.cfg.Peers != nil {
		f.Lender = e.cfg.Peers.Lender(f.key())
	}
	if f.Lender != nil {
		f.state = pending
		heap.Push(&e.borrows, f)
	}
	return f.Lender != nil
}

// Borrowing reports whether NextBorrow has work, after which NextFetch may have more.
func (e *Edge) Borrowing() bool { return len(e.borrows) > 0 && e.borrowing < MaxBorrows }

// NextBorrow returns a read from f.Lender to start, or nil. The driver ends it
// with Borrowed or NotBorrowed, and does not use it afterwards.
func (e *Edge) NextBorrow(now time.Duration) *Fetch {
	if e.cfg.Peers == nil {
		return nil
	}
	for e.cfg.Peers.Advance(now); e.Borrowing(); {
		f := heap.Pop(&e.borrows).(*Fetch)
		if f.Lender = e.cfg.Peers.Lender(f.key()); f.Lender == nil { // it has failed while this waited
			e.schedule(f)
			continue
		}
		f.state, f.began = running, now
		e.borrowing++
		return f
	}
	return nil
}

// Borrowed ends a borrow with a neighbour's bytes. If they are not the file that
// the index describes, the origin is asked instead, and the error says why.
func (e *Edge) Borrowed(now time.Duration, f *Fetch, data []byte) error {
	page, err := e.check(f, data)
	if err != nil {
		e.NotBorrowed(f, false)
		return err
	}
	e.borrowing--
	e.counters.PeerFetches++
	e.counters.PeerBytes += uint64(f.Entry.Size)
	e.cfg.Peers.Took(f.Lender, now-f.began)
	e.cfg.Disk.Keep(f.Entry, data, page != nil)
	if f.wished || e.cfg.Peers.Keep(f.key()) {
		e.cfg.Cache.Fill(f.key(), data)
	} else {
		e.cfg.Cache.Abandon(f.key()) // the room goes to a file that no neighbour has
	}
	e.hand(f, data, page, wire.Fetched)
	return nil
}

// NotBorrowed ends a borrow that brought nothing, because the neighbour lacked the file or failed.
func (e *Edge) NotBorrowed(f *Fetch, lacked bool) {
	if e.borrowing--; lacked {
		e.counters.PeerMisses++
		e.cfg.Peers.Lacked(f.Lender, f.key())
	} else {
		e.counters.PeerFailures++
		e.cfg.Peers.Failed(f.Lender)
	}
	f.Lender = nil
	e.schedule(f)
	e.dropIfUnwanted(f)
}

// Lend returns a file, by its path in a video's folder, if it is in memory. It never
// fetches, so a file makes one hop at most. The cache policy sees a use by no viewer.
func (e *Edge) Lend(id, path string) (data []byte, ok bool) {
	v := e.videos[id]
	if v == nil {
		return nil, false
	}
	file, ok := v.Manifest.FileAt(path)
	if ok {
		data, ok = e.cfg.Contents.Peek(cache.KeyOf(v.handle, file))
	}
	if !ok {
		return nil, false
	}
	key := cache.KeyOf(v.handle, file)
	if clear(e.find(cache.Request{Files: append(e.lookup.Files[:0], cache.File{Key: key, Size: uint32(len(data))})})); !e.lookup.Files[0].Hit {
		e.cfg.Cache.Fill(key, data) // it was evicted just now
	}
	e.counters.Lent++
	e.counters.LentBytes += uint64(len(data))
	return data, true
}

// Holds reports whether a file is in memory, without counting as a use.
func (e *Edge) Holds(v *Video, f track.File) bool {
	_, ok := e.cfg.Contents.Peek(cache.KeyOf(v.handle, f))
	return ok
}

// check returns the page if the file is one, or how the bytes differ from the index.
func (e *Edge) check(f *Fetch, data []byte) (*manifest.Page, error) {
	switch {
	case f.File.Kind == track.Page:
		return f.Video.Manifest.ParsePage(int(f.File.Segment), data)
	case e.cfg.SizesOnly:
		return nil, nil
	}
	return nil, f.Entry.Check(data)
}
