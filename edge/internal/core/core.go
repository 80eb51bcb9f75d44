// Package core is the edge as a state machine, with no socket, goroutine or
// clock. The live server and the lab drive the same code. Times are offsets
// from any fixed moment, and never go back.
//
// A driver passes in what viewers send, and after every call collects what the
// edge wants done:
//
//	s.Receive(now, m)                             // from a viewer
//	for m := e.NextMiss(now); m != nil; … {}      // ask the trigger, then e.Decided(m) or e.Reconstruct
//	for j := e.NextJob(now); j != nil; … {}       // make a tile, then e.JobDone; also at e.JobExpiry()
//	for f := e.NextFetch(now); f != nil; … {}     // read the origin, then e.Fetched or e.Failed
//	for f := e.NextLoad(); f != nil; … {}         // read the disk, then e.Loaded or e.NotLoaded
//	for f := e.NextBorrow(now); f != nil; … {}    // ask a neighbour, then e.Borrowed or e.NotBorrowed
//	for m := s.Next(now, room); m != nil; … {}    // to a viewer: once woken, and at s.Expiry()
//
// The trigger is the plugin that chooses between fetching missing tiles and
// reconstructing them from cached files. Nothing in this package is safe for
// concurrent use.
//
// This package is also the root of the core group. The group holds the code that
// decides, with no clock and no I/O: what to cache, what to send next, which
// neighbour to ask and how to reconstruct a tile. It imports no other group, and
// no package of ours that reaches os or net.
package core

import (
	"cmp"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/heatmap"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/core/reconplan"
)

// DefaultFetches is how many files are read from the origin at once, unless Config says otherwise.
const DefaultFetches = 32

// Config sets up an Edge. Only Cache is required.
type Config struct {
	// Cache is the cache in memory.
	Cache Cache
	// Prefetch is the same cache as Cache, or nil to ignore its policy's prefetch hints.
	Prefetch Prefetcher
	// Fetches is the most reads of the origin at once, or 0 for DefaultFetches. A quarter as
	// many prefetches may run beside them.
	Fetches int
	// MaxFetches, if it is more than Fetches, is how far that limit may grow on a backhaul
	// with a long round trip.
	MaxFetches int
	// Disk is the tier under Cache, or nil for none.
	Disk Disk
	// Peers has the neighbouring edges that files are borrowed from, or is nil outside a fleet.
	Peers *peers.Table
	// Contents gives the bytes that Cache holds. Lending to a neighbour needs it.
	Contents CacheContents
	// Reconstruction sets up the making of missing tiles.
	Reconstruction ReconstructionConfig
	// SizesOnly is for the lab: media are fetched and cached as nil, unchecked,
	// and sent as zeros of the right length. Index pages and summaries are real all the same.
	SizesOnly bool
}

// Edge is the state of one edge.
type Edge struct {
	cfg      Config
	counters Counters

	videos         map[string]*Video // the standard rendition of each video's latest revision, by ID
	videosByHandle map[uint32]*Video // every rendition in use of the same revisions
	lastHandle     uint32
	pages          pageCache
	gaze           heatmap.Counts // where viewers reported looking

	// fetches has the one Fetch of each missing file, whatever its state and source.
	fetches        map[cache.Key]*Fetch
	lastFetchOrder uint64
	misses         []*Miss // requests that the trigger has yet to see, oldest first

	// Reads of the origin.
	originQueue       fetchHeap
	runningFetches    int
	runningBackground int    // of runningFetches, those that started with nobody waiting
	backlogBytes      uint64 // of the fetches that are queued or running
	backhaul          throughputMeter
	window            fetchWindow

	// Reads of the disk tier.
	loadQueue    fetchHeap
	runningLoads int

	// Reads from neighbours.
	borrowQueue    fetchHeap
	runningBorrows int

	// Reconstruction.
	jobQueue  jobQueue
	toReplace []cache.Key // reconstructed tiles that wait for the origin's, the most recently used last

	// Memory that is reused between calls, so that a request allocates nothing.
	freeFetches freeList[Fetch]
	freeMisses  freeList[Miss]
	buffers     buffers
}

// buffers is the memory that an Edge reuses from call to call. The contents of each last only
// until its next use.
type buffers struct {
	lookup        cache.Request    // the argument of Cache.Lookup
	lookupData    [][]byte         // the bytes of that lookup's hits
	positions     []int            // for each file looked up, its position in the viewer's request
	cachedVideo   cachedVideo      // the argument of reconplan.Plan.Make
	finishedPlans []reconplan.Plan // plans for tiles that are reconstructed already
}

// New returns an edge with no viewers.
func New(cfg Config) *Edge {
	cfg.Fetches = cmp.Or(cfg.Fetches, DefaultFetches)
	if cfg.Disk == nil {
		cfg.Disk = noDisk{}
	}
	return &Edge{
		cfg:            cfg,
		videos:         map[string]*Video{},
		videosByHandle: map[uint32]*Video{},
		fetches:        map[cache.Key]*Fetch{},
		jobQueue:       jobQueue{slowdown: 1},
	}
}
