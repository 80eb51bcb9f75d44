package core

import "github.com/panotile/panotile/shared/track"

// Counters are an edge's figures since it started.
type Counters struct {
	Viewers  int    `json:"viewers"`  // sessions that are open now
	Sessions uint64 `json:"sessions"` // sessions ever opened

	// Hits and misses count tiles, base, keys and audio, but not index pages or their summaries.
	// TileHits and TileMisses leave the keys out too.
	Hits          uint64 `json:"hits"`
	Misses        uint64 `json:"misses"`
	HitBytes      uint64 `json:"hit_bytes"`
	MissBytes     uint64 `json:"miss_bytes"`
	TileHits      uint64 `json:"tile_hits"`
	TileMisses    uint64 `json:"tile_misses"`
	SoftHits      uint64 `json:"soft_hits"` // misses that were answered with a lower quality from the cache
	DiskHits      uint64 `json:"disk_hits"` // hits that were read from the disk tier
	DiskHitBytes  uint64 `json:"disk_hit_bytes"`
	Reconstructed uint64 `json:"reconstructed"` // misses that were answered with a reconstructed tile
	Expired       uint64 `json:"expired"`       // files that were dropped at their deadline
	SentBytes     uint64 `json:"sent_bytes"`

	// The origin's figures count index pages too, and a shared fetch once.
	OriginFetches   uint64  `json:"origin_fetches"`
	OriginBytes     uint64  `json:"origin_bytes"`
	Prefetches      uint64  `json:"prefetches"` // among OriginFetches
	PrefetchedBytes uint64  `json:"prefetched_bytes"`
	OriginFailures  uint64  `json:"origin_failures"`
	SharedMisses    uint64  `json:"shared_misses"`  // misses that joined a fetch that another had caused
	Backhaul        float64 `json:"backhaul_bit_s"` // the recent throughput from the origin, in bit/s

	// The figures of borrowing and lending in a fleet count index pages too.
	PeerFetches  uint64 `json:"peer_fetches"` // misses that a neighbour answered
	PeerBytes    uint64 `json:"peer_bytes"`
	PeerMisses   uint64 `json:"peer_misses"` // borrows of a file that the neighbour no longer had
	PeerFailures uint64 `json:"peer_failures"`
	Lent         uint64 `json:"lent"`
	LentBytes    uint64 `json:"lent_bytes"`

	// The figures of reconstruction.
	TileRequests          uint64 `json:"tile_requests"`    // viewers' requests for tiles
	ReconstructedRequests uint64 `json:"rebuilt_requests"` // those that the trigger chose to reconstruct
	Jobs                  uint64 `json:"rebuild_jobs"`
	FailedJobs            uint64 `json:"rebuild_failures"`
	LateJobs              uint64 `json:"rebuild_late"`
	Replacements          uint64 `json:"rebuild_replacements"` // fetches that replace a reconstructed tile

	// What viewers reported, one Report for each segment played.
	Reports uint64  `json:"reports"`
	Stalled float64 `json:"stalled_s"`      // the total time stalled, in seconds
	Sharp   float64 `json:"sharp_fraction"` // the mean share of the view that was drawn from tiles
}

// Counters returns the current figures.
func (e *Edge) Counters() Counters {
	counters := e.counters
	counters.Backhaul = e.backhaul.rate()
	return counters
}

// countLookup counts one file as a hit or a miss. Only media count.
func (c *Counters) countLookup(kind track.Kind, size uint32, hit bool) {
	if !kind.IsMedia() {
		return
	}
	if hit {
		c.Hits++
		c.HitBytes += uint64(size)
		if kind == track.Tile {
			c.TileHits++
		}
		return
	}
	c.Misses++
	c.MissBytes += uint64(size)
	if kind == track.Tile {
		c.TileMisses++
	}
}
