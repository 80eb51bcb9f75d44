package player

import "time"

// Stats are a viewing's counters and present estimates.
type Stats struct {
	Startup   time.Duration // time from the first Play until the clock ran
	Played    time.Duration // time for which the clock has run
	Stalls    int           // waits in mid-play; those at the start and after a seek do not count
	StallTime time.Duration // time spent in those waits

	Bytes   int64  // bytes of files received, whether or not the files were completed
	Tiles   [3]int // tiles received, indexed by wire.Source
	Expired int    // tiles that the edge dropped at their deadline
	Failed  int    // files that the edge could not supply
	Corrupt int    // files that arrived damaged, as by failing their hash

	Quality    int           // the tile quality last chosen
	Throughput float64       // the estimated throughput in bit/s
	Buffer     time.Duration // how long the buffered base would last
	Trouble    string        // the edge's reason for the last failure that still matters
}

// Stats returns the counters, with the estimates brought up to date.
func (p *Player) Stats() Stats {
	stats := p.stats
	stats.Throughput = p.meter.Estimate()
	stats.Buffer = p.bufferLevel()
	return stats
}

// Played returns how long the clock has run in all. It is Stats().Played without the cost of the estimates.
func (p *Player) Played() time.Duration { return p.stats.Played }
