package monitor

import (
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/panotile/panotile/edge/internal/policy"
)

// MaxSamples is the length of the history: a quarter of an hour.
const MaxSamples = 900

// Sample is what happened in about one second. It holds sums and not ratios, so
// that samples can be added up.
type Sample struct {
	N       int     `json:"n"`    // counts from 1
	Time    float64 `json:"time"` // of its end, in seconds from the start
	Seconds float64 `json:"seconds"`

	// At its end:
	Policy   string `json:"policy"`
	Switched bool   `json:"switched,omitempty"` // the cache policy, its module or its settings changed
	Viewers  int    `json:"viewers"`

	TileHits    uint64 `json:"tile_hits"`
	TileMisses  uint64 `json:"tile_misses"`
	HitBytes    uint64 `json:"hit_bytes"`
	MissBytes   uint64 `json:"miss_bytes"`
	OriginBytes uint64 `json:"origin_bytes"`
	SentBytes   uint64 `json:"sent_bytes"`

	// Sums over the segments that viewers reported:
	Reports uint64  `json:"reports"`
	QoE     float64 `json:"qoe"`
	Sharp   float64 `json:"sharp"`
	Stalled float64 `json:"stalled_s"`

	Shadows []Trial `json:"shadows,omitempty"`
}

// Trial counts the tiles asked of a shadow, its hits, and the active policy's among the same.
type Trial struct {
	Name       string `json:"name"`
	Requested  int64  `json:"requested"`
	Hits       int64  `json:"hits"`
	ActiveHits int64  `json:"active_hits"`
}

func trialOf(s policy.Shadow) Trial { return Trial{s.Name, s.Requested, s.Hits, s.ActiveHits} }

type history struct {
	mu      sync.Mutex
	last    reading
	count   int
	samples []Sample
}

func (h *history) add(now reading) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.count++
	s := between(h.last, now)
	s.N, h.last = h.count, now
	h.samples = append(h.samples[max(0, len(h.samples)+1-MaxSamples):], s)
}

func (h *history) after(n int) []Sample {
	h.mu.Lock()
	defer h.mu.Unlock()
	wanted := min(max(h.count-max(n, 0), 0), len(h.samples))
	return append([]Sample{}, h.samples[len(h.samples)-wanted:]...)
}

// qoeSum and sharpSum turn the means over all reports back into sums.
func (r *reading) qoeSum() float64   { return r.QoE * float64(r.Reports) }
func (r *reading) sharpSum() float64 { return r.Sharp * float64(r.Reports) }

func between(a, b reading) Sample {
	s := Sample{
		Time: rounded(b.at.Seconds()), Seconds: rounded((b.at - a.at).Seconds()), Policy: b.CachePolicy, Viewers: b.Viewers,
		Switched: a.CachePolicy != b.CachePolicy || a.Cache.Digest != b.Cache.Digest || !maps.Equal(a.Cache.Settings, b.Cache.Settings),
		TileHits: b.TileHits - a.TileHits, TileMisses: b.TileMisses - a.TileMisses, HitBytes: b.HitBytes - a.HitBytes, MissBytes: b.MissBytes - a.MissBytes,
		OriginBytes: b.OriginBytes - a.OriginBytes, SentBytes: b.SentBytes - a.SentBytes, Reports: b.Reports - a.Reports,
		QoE: rounded(b.qoeSum() - a.qoeSum()), Sharp: rounded(b.sharpSum() - a.sharpSum()), Stalled: rounded(b.Stalled - a.Stalled),
	}
	for _, shadow := range b.Shadows {
		t := trialOf(shadow)
		// Counts that went down belong to a new shadow of the same name.
		if i := slices.IndexFunc(a.Shadows, func(old policy.Shadow) bool {
			return old.Name == t.Name && old.Requested <= t.Requested && old.Hits <= t.Hits && old.ActiveHits <= t.ActiveHits
		}); i >= 0 {
			old := a.Shadows[i]
			t.Requested, t.Hits, t.ActiveHits = t.Requested-old.Requested, t.Hits-old.Hits, t.ActiveHits-old.ActiveHits
		}
		s.Shadows = append(s.Shadows, t)
	}
	return s
}

// rounded keeps the JSON short.
func rounded(x float64) float64 { return math.Round(1000*x) / 1000 }
