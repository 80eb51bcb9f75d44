package core

import (
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// MaxParked limits one session's requests that wait for an index page.
	MaxParked = 256
	// indexBytes bounds the parsed pages: ten hours of a usual video, or more.
	indexBytes = 64 << 20
)

// index holds parsed pages in two generations. When the young one is full, the
// old one is dropped, and with it every page that was not used meanwhile.
type index struct {
	young, old map[cache.Key]*manifest.Page
	bytes      int // of young
}

func (x *index) get(k cache.Key, size uint32) *manifest.Page {
	page := x.young[k]
	if page == nil {
		if page = x.old[k]; page != nil {
			x.put(k, size, page)
		}
	}
	return page
}

func (x *index) put(k cache.Key, size uint32, page *manifest.Page) {
	if x.young == nil || x.bytes > indexBytes/2 {
		x.young, x.old, x.bytes = map[cache.Key]*manifest.Page{}, x.young, 0
	}
	x.young[k] = page
	x.bytes += int(size)
}

// page returns the index page of a segment, if it is at hand.
func (e *Edge) page(v *Video, segment int) *manifest.Page {
	number := v.Manifest.PageOf(segment)
	return e.index.get(cache.KeyOf(v.handle, track.File{Kind: track.Page, Segment: uint32(number)}), v.Manifest.PageEntry(number).Size)
}

// parked is a request that waits for the page that gives its files' sizes and hashes.
type parked struct {
	request wire.Request
	first   sendq.Ticket
	due     time.Duration
	page    *Fetch
}

// serveIndexed serves a request for media as soon as its index page is at hand.
func (s *Session) serveIndexed(r *wire.Request, first sendq.Ticket, due time.Duration) {
	e, m := s.edge, s.video.Manifest
	number := m.PageOf(int(r.Segment))
	file, entry := track.File{Kind: track.Page, Segment: uint32(number)}, m.PageEntry(number)
	key := cache.KeyOf(s.video.handle, file)
	page := e.index.get(key, entry.Size)
	if page == nil && len(s.parked) >= MaxParked {
		s.failAll(r, first, wire.Busy, "too many requests wait for the video's index")
		return
	}
	if page == nil && e.fetches[key] == nil {
		// A miss gives no bytes, which do not parse.
		found := e.find(cache.Request{Files: append(e.lookup.Files[:0], cache.File{Key: key, Size: entry.Size})})
		if page, _ = m.ParsePage(number, found[0]); page != nil {
			e.index.put(key, entry.Size, page)
		}
		clear(found)
	}
	if page != nil {
		e.keepPage(entry, page)
		s.serve(r, first, due, page)
		return
	}
	fetch, _ := e.fetch(s.video, file, entry, due)
	if !slices.Contains(fetch.parked, s) {
		fetch.parked = append(fetch.parked, s)
	}
	kept := *r
	kept.Tiles = slices.Clone(r.Tiles)
	s.parked = append(s.parked, parked{kept, first, due, fetch})
}

func (s *Session) failAll(r *wire.Request, first sendq.Ticket, code wire.Code, text string) {
	for i := range r.Files() {
		s.queue.Fail(first.Plus(i), code, text)
	}
}

// resume hands over, in order, the requests that waited on a page's fetch.
func (s *Session) resume(page *Fetch, each func(p *parked)) {
	s.parked = slices.DeleteFunc(s.parked, func(p parked) bool {
		if p.page == page {
			each(&p)
		}
		return p.page == page
	})
	s.wake()
}

// unpark withdraws the session from every page that it waits for.
func (s *Session) unpark() {
	for _, p := range s.parked {
		if i := slices.Index(p.page.parked, s); i >= 0 {
			p.page.parked = slices.Delete(p.page.parked, i, i+1)
			s.edge.dropIfUnwanted(p.page)
		}
	}
	s.parked = nil
}
