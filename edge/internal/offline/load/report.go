package load

import (
	"maps"
	"sync"
	"time"
)

// maxCauses bounds the causes of failure that are told apart.
const maxCauses = 5

// Report is how a run went, or has gone so far.
type Report struct {
	Viewers  int            `json:"viewers"` // who have come
	Watching int            `json:"-"`
	Failed   int            `json:"failed"`
	Causes   map[string]int `json:"failures,omitempty"`
	Duration float64        `json:"duration_s"`

	StallRatio float64 `json:"stall_ratio"`
	Stalls     int     `json:"stalls"`
	Played     float64 `json:"played_s"`
	Startup    float64 `json:"startup_s"` // the mean, of those who got a picture
	QoE        float64 `json:"qoe"`
	Sharp      float64 `json:"sharp_fraction"`

	Tiles      int   `json:"tiles"`
	Corrupt    int   `json:"corrupt_tiles"` // base and audio files count too
	Lost       int   `json:"lost_files"`
	Bytes      int64 `json:"bytes"`
	Reconnects int   `json:"reconnects"`

	*Cache // nil if the edge did not tell, or restarted
}

// Cache is what the edge counted during a run, of all its viewers.
type Cache struct {
	Policy       string  `json:"cache_policy"`
	Capacity     int64   `json:"cache_capacity"`
	HitRatio     float64 `json:"hit_ratio"` // of tiles
	ByteHitRatio float64 `json:"byte_hit_ratio"`
	OriginBytes  int64   `json:"origin_bytes"`
}

func cacheBetween(a, b *status, seconds float64) *Cache {
	if a == nil || b == nil || b.Uptime-a.Uptime < 0.99*seconds { // the two clocks may differ a little
		return nil
	}
	hits, hitBytes := float64(b.TileHits-a.TileHits), float64(b.HitBytes-a.HitBytes)
	return &Cache{
		Policy: b.Policy, Capacity: b.Capacity, OriginBytes: b.OriginBytes - a.OriginBytes,
		HitRatio: share(hits, hits+float64(b.TileMisses-a.TileMisses)), ByteHitRatio: share(hitBytes, hitBytes+float64(b.MissBytes-a.MissBytes)),
	}
}

func share(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}

// sums is a Report before its divisions.
type sums struct {
	Report
	stalled           float64
	started, segments int
}

func (s *sums) add(r ViewerResult) {
	s.Viewers++
	if r.Played > 0 {
		s.started++
		s.Startup += r.Startup.Seconds()
	}
	s.Stalls, s.stalled, s.Played = s.Stalls+r.Stalls, s.stalled+r.StallTime.Seconds(), s.Played+r.Played.Seconds()
	s.segments, s.QoE, s.Sharp = s.segments+r.Segments, s.QoE+r.QoE, s.Sharp+r.Sharp
	for _, n := range r.Tiles {
		s.Tiles += n
	}
	s.Corrupt, s.Lost, s.Bytes, s.Reconnects = s.Corrupt+r.Corrupt, s.Lost+r.Lost(), s.Bytes+r.Bytes, s.Reconnects+r.Reconnects
}

// tally gathers the viewers' results.
type tally struct {
	began time.Time

	mu       sync.Mutex
	watching map[int]ViewerResult
	finished sums
}

func (t *tally) update(i int, r ViewerResult) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.watching[i] = r
}

func (t *tally) finish(i int, r ViewerResult, failure error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.watching, i)
	s := &t.finished
	if s.add(r); failure == nil {
		return
	}
	if s.Failed++; s.Causes == nil {
		s.Causes = map[string]int{}
	}
	cause := failure.Error()
	if s.Causes[cause] == 0 && len(s.Causes) >= maxCauses {
		cause = "other causes"
	}
	s.Causes[cause]++
}

func (t *tally) report() Report {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.finished
	for _, r := range t.watching {
		s.add(r)
	}
	s.Watching, s.Causes, s.Duration = len(t.watching), maps.Clone(s.Causes), time.Since(t.began).Seconds()
	s.StallRatio, s.Startup = share(s.stalled, s.stalled+s.Played), share(s.Startup, float64(s.started))
	s.QoE, s.Sharp = share(s.QoE, float64(s.segments)), share(s.Sharp, float64(s.segments))
	return s.Report
}
