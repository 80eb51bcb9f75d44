package load

import (
	"maps"
	"sync"
	"time"
)

const (
	// maxFailureCauses is how many causes of failure a report lists by their own text. Any more count as "other
	// causes".
	maxFailureCauses = 5
	// minUptimeShare is the share of a run by which the edge's uptime must have grown, or else it has restarted. It
	// is below 1 because the two clocks may differ a little.
	minUptimeShare = 0.99
)

// Report is how a run went, or has gone so far.
type Report struct {
	Viewers  int            `json:"viewers"`         // all who have arrived
	Watching int            `json:"-"`               // those who have not left yet
	Compact  int            `json:"compact_viewers"` // those whose last rendition was the compact one
	Failed   int            `json:"failed"`
	Causes   map[string]int `json:"failures,omitempty"` // the failed viewers, by the text of their error
	Duration float64        `json:"duration_s"`

	StallRatio float64 `json:"stall_ratio"` // waits in mid-play, as a share of waiting and playing
	Stalls     int     `json:"stalls"`
	Played     float64 `json:"played_s"`       // by all viewers together
	Startup    float64 `json:"startup_s"`      // the mean time to the first picture, of those who got one
	QoE        float64 `json:"qoe"`            // the mean over the segments played
	Sharp      float64 `json:"sharp_fraction"` // the mean share of the view that was drawn from tiles

	Tiles      int   `json:"tiles"`
	Corrupt    int   `json:"corrupt_tiles"` // files that failed their hash, base and audio included
	Lost       int   `json:"lost_files"`    // files that missed their deadline, or that the edge could not supply
	Bytes      int64 `json:"bytes"`
	Reconnects int   `json:"reconnects"`

	*Cache // nil if the edge gave no status, or restarted
}

// Cache is what the edge counted during a run. It includes any viewers from outside the run.
type Cache struct {
	Policy       string  `json:"cache_policy"`
	Capacity     int64   `json:"cache_capacity"` // in bytes
	HitRatio     float64 `json:"hit_ratio"`      // of tiles
	ByteHitRatio float64 `json:"byte_hit_ratio"`
	OriginBytes  int64   `json:"origin_bytes"`
}

// cacheBetween returns the change in the edge's counters over a run. It returns nil if either status is missing, or if
// the edge restarted between them.
func cacheBetween(before, after *edgeStatus, runSeconds float64) *Cache {
	if before == nil || after == nil {
		return nil
	}
	restarted := after.Uptime-before.Uptime < minUptimeShare*runSeconds
	if restarted {
		return nil
	}

	hits := float64(after.TileHits - before.TileHits)
	misses := float64(after.TileMisses - before.TileMisses)
	hitBytes := float64(after.HitBytes - before.HitBytes)
	missBytes := float64(after.MissBytes - before.MissBytes)
	return &Cache{
		Policy:       after.Policy,
		Capacity:     after.Capacity,
		HitRatio:     ratioOrZero(hits, hits+misses),
		ByteHitRatio: ratioOrZero(hitBytes, hitBytes+missBytes),
		OriginBytes:  after.OriginBytes - before.OriginBytes,
	}
}

func ratioOrZero(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}

// resultTotals adds up viewers' results.
type resultTotals struct {
	counts Report // only the fields that are plain sums; the means and ratios come from the fields below

	stalledSeconds float64
	startupSeconds float64
	started        int // viewers who got a picture
	qoe            float64
	sharp          float64
	segments       int // over which qoe and sharp are summed
}

func (t *resultTotals) add(result ViewerResult) {
	t.counts.Viewers++
	if result.Compact {
		t.counts.Compact++
	}
	t.counts.Stalls += result.Stalls
	t.counts.Played += result.Played.Seconds()
	for _, tiles := range result.Tiles {
		t.counts.Tiles += tiles
	}
	t.counts.Corrupt += result.Corrupt
	t.counts.Lost += result.Lost()
	t.counts.Bytes += result.Bytes
	t.counts.Reconnects += result.Reconnects

	t.stalledSeconds += result.StallTime.Seconds()
	if result.Played > 0 {
		t.started++
		t.startupSeconds += result.Startup.Seconds()
	}
	t.segments += result.Segments
	t.qoe += result.QoE
	t.sharp += result.Sharp
}

// addFailure counts a failed viewer under a cause.
func (t *resultTotals) addFailure(cause string) {
	t.counts.Failed++
	if t.counts.Causes == nil {
		t.counts.Causes = map[string]int{}
	}
	isNewCause := t.counts.Causes[cause] == 0
	if isNewCause && len(t.counts.Causes) >= maxFailureCauses {
		cause = "other causes"
	}
	t.counts.Causes[cause]++
}

// resultCollector gathers the results of a run's viewers. It is safe for concurrent use.
type resultCollector struct {
	began time.Time

	mu       sync.Mutex
	watching map[int]ViewerResult // the latest result of each unfinished viewing, by its index in the plan
	finished resultTotals
}

// update records an unfinished viewing's result so far.
func (c *resultCollector) update(index int, result ViewerResult) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.watching[index] = result
}

// finish records a viewing's final result, and its failure unless that is nil.
func (c *resultCollector) finish(index int, result ViewerResult, failure error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.watching, index)
	c.finished.add(result)
	if failure != nil {
		c.finished.addFailure(failure.Error())
	}
}

// report returns the figures of all viewings so far, finished or not, without the edge's cache.
func (c *resultCollector) report() Report {
	c.mu.Lock()
	defer c.mu.Unlock()
	totals := c.finished
	for _, result := range c.watching {
		totals.add(result)
	}

	report := totals.counts
	report.Watching = len(c.watching)
	report.Causes = maps.Clone(report.Causes)
	report.Duration = time.Since(c.began).Seconds()
	report.StallRatio = ratioOrZero(totals.stalledSeconds, totals.stalledSeconds+report.Played)
	report.Startup = ratioOrZero(totals.startupSeconds, float64(totals.started))
	report.QoE = ratioOrZero(totals.qoe, float64(totals.segments))
	report.Sharp = ratioOrZero(totals.sharp, float64(totals.segments))
	return report
}
