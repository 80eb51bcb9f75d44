package monitor

// This file keeps the edge's recent history, as one sample a second, for the dashboard's charts.

import (
	"maps"
	"math"
	"sync"

	"github.com/panotile/panotile/edge/internal/policy"
)

// MaxSamples is the length of the history: a quarter of an hour.
const MaxSamples = 900

// Sample is what happened in about one second. It holds sums and not ratios, so that samples can be added up.
type Sample struct {
	N       int     `json:"n"`       // the sample's number, from 1
	Time    float64 `json:"time"`    // of its end, in seconds since the edge started
	Seconds float64 `json:"seconds"` // its length

	// The state at its end.
	Policy   string `json:"policy"`             // the cache policy
	Switched bool   `json:"switched,omitempty"` // the cache policy, its module or its settings changed in this sample
	Viewers  int    `json:"viewers"`

	// The traffic during it.
	TileHits    uint64 `json:"tile_hits"`
	TileMisses  uint64 `json:"tile_misses"`
	HitBytes    uint64 `json:"hit_bytes"`
	MissBytes   uint64 `json:"miss_bytes"`
	OriginBytes uint64 `json:"origin_bytes"`
	SentBytes   uint64 `json:"sent_bytes"`

	// The number of played segments that viewers reported during it, and sums over those segments.
	Reports uint64  `json:"reports"`
	QoE     float64 `json:"qoe"`
	Sharp   float64 `json:"sharp"` // each segment adds the share of the view that was drawn from tiles
	Stalled float64 `json:"stalled_s"`

	Shadows []Trial `json:"shadows,omitempty"`
}

// Trial compares a shadow policy, which decides beside the active one and serves nothing, with the active policy.
type Trial struct {
	Name       string `json:"name"`
	Requested  int64  `json:"requested"`   // tiles that were asked for
	Hits       int64  `json:"hits"`        // those that the shadow would have had
	ActiveHits int64  `json:"active_hits"` // those that the active policy had
}

// trialOf returns a shadow's counts since it started.
func trialOf(shadow policy.Shadow) Trial {
	return Trial{Name: shadow.Name, Requested: shadow.Requested, Hits: shadow.Hits, ActiveHits: shadow.ActiveHits}
}

// history is the last MaxSamples samples. It is safe for concurrent use.
type history struct {
	mu      sync.Mutex
	last    reading  // the end of the latest sample, and so the start of the next
	count   int      // the samples ever added, and so the number of the latest
	samples []Sample // the oldest first
}

// add appends the sample from the last reading to this one.
func (h *history) add(current reading) {
	h.mu.Lock()
	defer h.mu.Unlock()

	h.count++
	sample := sampleBetween(h.last, current)
	sample.N = h.count
	h.last = current

	if len(h.samples) == MaxSamples {
		h.samples = h.samples[1:]
	}
	h.samples = append(h.samples, sample)
}

// after returns a copy of the samples whose number is above n. It is never nil, so that none is [] in JSON.
func (h *history) after(n int) []Sample {
	h.mu.Lock()
	defer h.mu.Unlock()

	newer := max(h.count-max(n, 0), 0)
	available := min(newer, len(h.samples))
	return append([]Sample{}, h.samples[len(h.samples)-available:]...)
}

// sampleBetween returns what happened between two readings. It leaves the sample's number unset.
func sampleBetween(start, end reading) Sample {
	switched := start.CachePolicy != end.CachePolicy ||
		start.Cache.Digest != end.Cache.Digest ||
		!maps.Equal(start.Cache.Settings, end.Cache.Settings)

	sample := Sample{
		Time:        roundToThousandths(end.at.Seconds()),
		Seconds:     roundToThousandths((end.at - start.at).Seconds()),
		Policy:      end.CachePolicy,
		Switched:    switched,
		Viewers:     end.Viewers,
		TileHits:    end.TileHits - start.TileHits,
		TileMisses:  end.TileMisses - start.TileMisses,
		HitBytes:    end.HitBytes - start.HitBytes,
		MissBytes:   end.MissBytes - start.MissBytes,
		OriginBytes: end.OriginBytes - start.OriginBytes,
		SentBytes:   end.SentBytes - start.SentBytes,
		Reports:     end.Reports - start.Reports,
		QoE:         roundToThousandths(end.qoeSum() - start.qoeSum()),
		Sharp:       roundToThousandths(end.sharpSum() - start.sharpSum()),
		Stalled:     roundToThousandths(end.Stalled - start.Stalled),
	}
	for _, shadow := range end.Shadows {
		sample.Shadows = append(sample.Shadows, trialSince(start.Shadows, shadow))
	}
	return sample
}

// trialSince returns what a shadow has counted since an earlier reading of all shadows. For a shadow that has started
// since, that is all its counts.
func trialSince(earlier []policy.Shadow, shadow policy.Shadow) Trial {
	trial := trialOf(shadow)
	for _, old := range earlier {
		// Counts that went down belong to a new shadow of the same name.
		countsWentDown := trial.Requested < old.Requested || trial.Hits < old.Hits || trial.ActiveHits < old.ActiveHits
		if old.Name != trial.Name || countsWentDown {
			continue
		}
		trial.Requested -= old.Requested
		trial.Hits -= old.Hits
		trial.ActiveHits -= old.ActiveHits
		break
	}
	return trial
}

// roundToThousandths rounds to three decimals, which keeps the JSON short.
func roundToThousandths(x float64) float64 { return math.Round(1000*x) / 1000 }
