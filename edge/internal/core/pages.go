package core

// An index page gives the size and hash of each media file in a run of segments, so no media can be
// served without it. This file keeps the parsed pages, and parks requests while their page is fetched.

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
	// maxPageCacheBytes bounds the parsed pages: ten hours of a usual video, or more.
	maxPageCacheBytes = 64 << 20
)

// pageCache holds parsed index pages in two generations, each of half of maxPageCacheBytes. When the
// young one is full, the old one is dropped, and with it every page that was not used meanwhile.
type pageCache struct {
	young      map[cache.Key]*manifest.Page
	old        map[cache.Key]*manifest.Page
	youngBytes int
}

// get returns a page, or nil. A page that is found in the old generation joins the young one.
func (c *pageCache) get(key cache.Key, size uint32) *manifest.Page {
	if page := c.young[key]; page != nil {
		return page
	}
	page := c.old[key]
	if page != nil {
		c.put(key, size, page)
	}
	return page
}

// put adds a page, whose file has size bytes, to the young generation.
func (c *pageCache) put(key cache.Key, size uint32, page *manifest.Page) {
	if c.young == nil || c.youngBytes > maxPageCacheBytes/2 {
		c.old = c.young
		c.young = map[cache.Key]*manifest.Page{}
		c.youngBytes = 0
	}
	c.young[key] = page
	c.youngBytes += int(size)
}

// pageFile returns the file of an index page, with its size and hash.
func (v *Video) pageFile(number int) (track.File, manifest.Entry) {
	return track.File{Kind: track.Page, Segment: uint32(number)}, v.Manifest.PageEntry(number)
}

// parsedPage returns the index page of a segment, or nil if the page cache does not have it.
func (e *Edge) parsedPage(video *Video, segment int) *manifest.Page {
	file, entry := video.pageFile(video.Manifest.PageOf(segment))
	return e.pages.get(video.cacheKey(file), entry.Size)
}

// parseCachedPage parses an index page whose bytes are in the main cache, and adds it to the page
// cache. It returns nil if the bytes are not there.
func (e *Edge) parseCachedPage(video *Video, file track.File, size uint32) *manifest.Page {
	key := video.cacheKey(file)
	data, _ := e.lookupOne(key, size)
	page, _ := video.Manifest.ParsePage(int(file.Segment), data) // a miss gives no bytes, which do not parse
	if page != nil {
		e.pages.put(key, size, page)
	}
	return page
}

// parkedRequest is a request for media or a summary that waits for its index page.
type parkedRequest struct {
	request     wire.Request
	firstTicket sendq.Ticket
	due         time.Duration // when the viewer needs the files
	pageFetch   *Fetch
}

// serveIndexed serves a request for media or a summary: now if the edge has the index page that lists
// them, and otherwise when the page has been fetched.
func (s *Session) serveIndexed(request *wire.Request, firstTicket sendq.Ticket, due time.Duration) {
	e := s.edge
	pageFile, pageEntry := s.video.pageFile(s.video.Manifest.PageListing(request.File(0)))
	pageKey := s.video.cacheKey(pageFile)

	page := e.pages.get(pageKey, pageEntry.Size)
	if page == nil && len(s.parked) >= MaxParked {
		s.failRequest(request, firstTicket, wire.Busy, "too many requests wait for the video's index")
		return
	}
	if page == nil && e.fetches[pageKey] == nil {
		page = e.parseCachedPage(s.video, pageFile, pageEntry.Size)
	}
	if page == nil {
		pageFetch, _ := e.findOrCreateFetch(s.video, pageFile, pageEntry, due)
		s.park(request, firstTicket, due, pageFetch)
		return
	}

	e.keepPageOnDisk(pageEntry, page)
	s.serve(request, firstTicket, due, page)
}

// park keeps a copy of a request until the fetch of its index page ends.
func (s *Session) park(request *wire.Request, firstTicket sendq.Ticket, due time.Duration, pageFetch *Fetch) {
	if !slices.Contains(pageFetch.parkedSessions, s) {
		pageFetch.parkedSessions = append(pageFetch.parkedSessions, s)
	}
	parked := parkedRequest{request: *request, firstTicket: firstTicket, due: due, pageFetch: pageFetch}
	parked.request.Tiles = slices.Clone(request.Tiles)
	s.parked = append(s.parked, parked)
}

// resumeParked removes the requests that waited for a page's fetch, and calls handle on each, oldest first.
func (s *Session) resumeParked(pageFetch *Fetch, handle func(*parkedRequest)) {
	s.parked = slices.DeleteFunc(s.parked, func(parked parkedRequest) bool {
		if parked.pageFetch != pageFetch {
			return false
		}
		handle(&parked)
		return true
	})
	s.wake()
}

// dropParked withdraws the session from the fetch of every page that it waits for.
func (s *Session) dropParked() {
	for _, parked := range s.parked {
		fetch := parked.pageFetch
		if i := slices.Index(fetch.parkedSessions, s); i >= 0 {
			fetch.parkedSessions = slices.Delete(fetch.parkedSessions, i, i+1)
			s.edge.dropIfUnwanted(fetch)
		}
	}
	s.parked = nil
}

// failRequest fails every file of a request that is still in the send queue.
func (s *Session) failRequest(request *wire.Request, firstTicket sendq.Ticket, code wire.Code, text string) {
	for i := range request.Files() {
		s.queue.Fail(firstTicket.Plus(i), code, text)
	}
}
