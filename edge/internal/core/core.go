// Package core is the edge as a state machine, with no socket, goroutine or
// clock. The live server and the lab drive the same code. Times are offsets
// from any fixed moment, and never go back.
//
// A driver passes in what viewers send, and after every call collects what the
// edge wants done:
//
//	s.Receive(now, m)                             // from a viewer
//	for m := e.NextMiss(now); m != nil; … {}      // ask the trigger, then e.Decided(m) or e.Reconstruct
//	for j := e.NextJob(now); j != nil; … {}       // make a tile, then e.Rebuilt; also at e.JobExpiry()
//	for f := e.NextFetch(now); f != nil; … {}     // read the origin, then e.Fetched or e.Failed
//	for f := e.NextLoad(); f != nil; … {}         // read the disk, then e.Loaded or e.NotLoaded
//	for f := e.NextBorrow(now); f != nil; … {}    // ask a neighbour, then e.Borrowed or e.NotBorrowed
//	for m := s.Next(now, room); m != nil; … {}    // to a viewer: once woken, and at s.Expiry()
//
// Nothing here is safe for concurrent use.
package core

import (
	"bytes"
	"cmp"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/heatmap"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/shared/manifest"
)

// DefaultFetches is how many files are read from the origin at once, unless Config says otherwise.
const DefaultFetches = 32

// Config sets up an Edge.
type Config struct {
	Cache    Cache
	Prefetch Prefetcher // the same cache, or nil to ignore its wishes
	Fetches  int        // the most at once, beside a quarter as many prefetches
	// MostFetches, if it is more, is how far Fetches may grow on a long backhaul.
	MostFetches int
	Disk        Disk // or nil
	// Peers, unless it is nil, has the neighbours that files are borrowed from. Lending needs Stock, the bytes of Cache.
	Peers          *peers.Table
	Contents       CacheContents
	Reconstruction ReconstructionConfig
	// SizesOnly is for the lab: media are fetched and cached as nil, unchecked,
	// and sent as zeros of the right length. Index pages are real all the same.
	SizesOnly bool
}

// Counters are an edge's figures since it started.
type Counters struct {
	Viewers  int    `json:"viewers"`  // now
	Sessions uint64 `json:"sessions"` // ever

	// Hits and misses count tiles, base and audio.
	Hits          uint64 `json:"hits"`
	Misses        uint64 `json:"misses"`
	HitBytes      uint64 `json:"hit_bytes"`
	MissBytes     uint64 `json:"miss_bytes"`
	TileHits      uint64 `json:"tile_hits"`
	TileMisses    uint64 `json:"tile_misses"`
	SoftHits      uint64 `json:"soft_hits"` // misses that were answered with a lower quality from the cache
	DiskHits      uint64 `json:"disk_hits"` // among the hits
	DiskHitBytes  uint64 `json:"disk_hit_bytes"`
	Reconstructed uint64 `json:"reconstructed"` // misses that were answered with a tile of the edge's making
	Expired       uint64 `json:"expired"`
	SentBytes     uint64 `json:"sent_bytes"`

	// The origin's figures count index pages too, and a shared fetch once.
	OriginFetches   uint64  `json:"origin_fetches"`
	OriginBytes     uint64  `json:"origin_bytes"`
	Prefetches      uint64  `json:"prefetches"` // among the fetches
	PrefetchedBytes uint64  `json:"prefetched_bytes"`
	OriginFailures  uint64  `json:"origin_failures"`
	SharedMisses    uint64  `json:"shared_misses"` // joined a fetch that another had caused
	Backhaul        float64 `json:"backhaul_bit_s"`

	// In a fleet. These count index pages too.
	PeerFetches  uint64 `json:"peer_fetches"` // misses that a neighbour answered
	PeerBytes    uint64 `json:"peer_bytes"`
	PeerMisses   uint64 `json:"peer_misses"` // it no longer had the file
	PeerFailures uint64 `json:"peer_failures"`
	Lent         uint64 `json:"lent"`
	LentBytes    uint64 `json:"lent_bytes"`

	// Of reconstruction.
	TileRequests          uint64 `json:"tile_requests"`
	ReconstructedRequests uint64 `json:"rebuilt_requests"` // those for which the trigger chose it
	Jobs                  uint64 `json:"rebuild_jobs"`
	FailedJobs            uint64 `json:"rebuild_failures"`
	LateJobs              uint64 `json:"rebuild_late"`
	Replacements          uint64 `json:"rebuild_replacements"` // fetches of the origin's tile, for want of other work

	// What viewers reported, one Report a segment played.
	Reports uint64  `json:"reports"`
	Stalled float64 `json:"stalled_s"`
	Sharp   float64 `json:"sharp_fraction"` // the mean
}

// Edge is the state of one edge.
type Edge struct {
	cfg      Config
	counters Counters
	videos   map[string]*Video
	byHandle map[uint32]*Video // the same videos
	handles  uint32
	index    index
	crowd    heatmap.Counts

	fetches   map[cache.Key]*Fetch
	pending   fetchHeap
	running   int
	ahead     int // of those, the prefetches
	order     uint64
	misses    []*Miss
	backhaul  meter
	backlog   uint64 // bytes of the fetches that are pending or running
	window    window
	loads     fetchHeap
	loading   int
	borrows   fetchHeap
	borrowing int
	workshop  workshop

	// Kept between calls, so that a request allocates nothing.
	spareFetches []*Fetch
	spareMisses  []*Miss
	lookup       cache.Request
	found        [][]byte
	places       []int
}

// New returns an edge with no viewers.
func New(cfg Config) *Edge {
	cfg.Fetches = cmp.Or(cfg.Fetches, DefaultFetches)
	if cfg.Disk == nil {
		cfg.Disk = noDisk{}
	}
	return &Edge{cfg: cfg, videos: map[string]*Video{}, byHandle: map[uint32]*Video{}, fetches: map[cache.Key]*Fetch{}, workshop: workshop{pace: 1}}
}

// Counters returns the current figures.
func (e *Edge) Counters() Counters {
	c := e.counters
	c.Backhaul = e.backhaul.rate()
	return c
}

// Video is one revision of a video. It is immutable.
type Video struct {
	ID       string
	Manifest *manifest.Manifest
	json     []byte
	hash     manifest.Hash
	handle   uint32
}

// Video introduces a valid manifest and the bytes that it was read from, or
// finds them again. A changed manifest shares nothing with the one before,
// whose sessions keep it.
func (e *Edge) Video(id string, m *manifest.Manifest, json []byte) *Video {
	if v := e.videos[id]; v != nil && (v.Manifest == m || bytes.Equal(v.json, json)) {
		return v
	} else if v != nil {
		delete(e.byHandle, v.handle)
	}
	e.handles++
	v := &Video{ID: id, Manifest: m, json: json, hash: manifest.EntryFor(json).Hash, handle: e.handles}
	e.videos[id], e.byHandle[v.handle] = v, v
	if e.cfg.Cache.Describe(cache.VideoOf(v.handle, id, m)); e.cfg.Peers != nil {
		e.cfg.Peers.Describe(v.handle, id, m.Revision)
	}
	return v
}

// reuse returns a spare value, or a new one.
func reuse[T any](spare *[]*T) *T {
	n := len(*spare) - 1
	if n < 0 {
		return new(T)
	}
	v := (*spare)[n]
	*spare = (*spare)[:n]
	return v
}

// release keeps a value for reuse, unless a burst has left plenty already.
func release[T any](spare *[]*T, v *T) {
	if len(*spare) < 1024 {
		*spare = append(*spare, v)
	}
}
