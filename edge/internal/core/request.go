package core

import (
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// request gives each file a place in the queue at once, so that it can be
// cancelled or expire whatever it then has to wait for.
func (s *Session) request(now time.Duration, r *wire.Request) {
	if (r.Kind == track.Tile) != (len(r.Tiles) > 0) || repeats(r.Tiles) {
		s.refuse("request %d: a request for tiles lists each once, and any other lists none", r.ID)
		return
	}
	if r.Kind == track.Tile && s.viewer != 0 {
		s.edge.counters.TileRequests++
		s.edge.workshop.arrivals.add(now)
	}
	first, ok := s.queue.Add(now, r)
	if !ok {
		text := fmt.Sprintf("more than %d files are outstanding: wait for some, or cancel them", sendq.MaxFiles)
		for i := range r.Files() {
			s.queue.Post(&wire.Failure{ID: r.ID, Tile: r.File(i).Tile, Code: wire.Busy, Text: text})
		}
		return
	}
	m, exists := s.video.Manifest, false
	for i := range r.Files() {
		if f := r.File(i); m.Has(f) {
			exists = true
		} else {
			s.queue.Fail(first.Plus(i), wire.NotFound, fmt.Sprintf("the video has no %s", f))
		}
	}
	switch {
	case !exists:
	case r.Kind == track.Manifest:
		s.queue.Fill(first, sendq.Payload{Data: s.video.json, Size: uint32(len(s.video.json)), Hash: s.video.hash})
	case r.Kind == track.Page:
		s.serve(r, first, now+r.Buffer, nil)
	default:
		s.serveIndexed(r, first, now+r.Buffer)
	}
}

func repeats(tiles []uint16) bool {
	var seen [wire.MaxTiles / 64]uint64
	for _, t := range tiles {
		if t >= wire.MaxTiles {
			continue // it is not found
		}
		if seen[t/64]&(1<<(t%64)) != 0 {
			return true
		}
		seen[t/64] |= 1 << (t % 64)
	}
	return false
}

func (s *Session) entry(page *manifest.Page, f track.File) manifest.Entry {
	if f.Kind == track.Page {
		return s.video.Manifest.PageEntry(int(f.Segment))
	}
	return *page.Entry(f)
}

func scoreOf(page *manifest.Page, f track.File) uint8 {
	if f.Kind != track.Tile {
		return 0
	}
	return page.Score(int(f.Segment), int(f.Tile))
}

// serve looks up those of a request's files that are still in the queue. Hits
// can go out at once, and each miss waits on a fetch. due is when the viewer needs them.
func (s *Session) serve(r *wire.Request, first sendq.Ticket, due time.Duration, page *manifest.Page) {
	e := s.edge
	files, places := e.lookup.Files[:0], e.places[:0]
	for i := range r.Files() {
		if f := r.File(i); s.video.Manifest.Has(f) {
			if size := s.entry(page, f).Size; s.queue.Reserve(first.Plus(i), size) {
				files, places = append(files, cache.File{Key: cache.KeyOf(s.video.handle, f), Size: size, Score: scoreOf(page, f)}), append(places, i)
			}
		}
	}
	if len(files) == 0 {
		return
	}
	e.places = places
	found := e.find(cache.Request{Viewer: s.viewer, Buffer: r.Buffer, Throughput: 1000 * float64(r.Throughput), Files: files})
	defer clear(found)

	toDecide := false
	for n, i := range places {
		f := r.File(i)
		entry := s.entry(page, f)
		if files[n].Hit {
			if s.count(f.Kind, entry.Size, files[n].Below == 0); files[n].Below > 0 {
				e.counters.SoftHits++
				f.Quality -= files[n].Below
				entry = s.entry(page, f)
			}
			e.cfg.Disk.Refresh(entry, found[n])
			s.queue.Fill(first.Plus(i), sendq.Payload{Data: found[n], Size: entry.Size, Hash: entry.Hash, Quality: f.Quality, Source: wire.Hit})
			continue
		}
		fetch, isNew := e.fetch(s.video, f, entry, due)
		if fetch.waiters = append(fetch.waiters, waiter{s, first.Plus(i)}); s.viewer == 0 && fetch.state == rebuilding {
			e.schedule(fetch) // a download must be the origin's
		}
		if fetch.wished = fetch.wished || isNew && s.stocking; !fetch.onDisk {
			s.count(f.Kind, entry.Size, false)
		}
		files[n].Hit = fetch.aside() // as the trigger will see it
		toDecide = toDecide || isNew && fetch.state == undecided
	}
	if toDecide {
		miss := reuse(&e.spareMisses)
		kept := append(miss.Files[:0], files...)
		miss.Request = e.lookup
		miss.Files, miss.video, miss.due, miss.deadline = kept, s.video, due, first.Deadline
		e.misses = append(e.misses, miss)
	}
}

// find asks the cache, and returns the bytes of the hits. The next call overwrites them.
func (e *Edge) find(r cache.Request) [][]byte {
	e.lookup, e.found = r, slices.Grow(e.found[:0], len(r.Files))[:len(r.Files)]
	e.lookup.Backhaul = e.backhaul.rate()
	e.cfg.Cache.Lookup(&e.lookup, e.found)
	return e.found
}

func (s *Session) count(kind track.Kind, size uint32, hit bool) {
	if !s.stocking {
		s.edge.count(kind, size, hit)
	}
}

func (e *Edge) count(kind track.Kind, size uint32, hit bool) {
	c := &e.counters
	files, bytes, tiles := &c.Misses, &c.MissBytes, &c.TileMisses
	if hit {
		files, bytes, tiles = &c.Hits, &c.HitBytes, &c.TileHits
	}
	if kind != track.Page {
		*files, *bytes = *files+1, *bytes+uint64(size)
	}
	if kind == track.Tile {
		*tiles++
	}
}
