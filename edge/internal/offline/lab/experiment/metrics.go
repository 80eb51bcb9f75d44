package experiment

import (
	"slices"

	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/shared/track"
)

// Metric is one figure that is computed for every run. Its value is in bytes, seconds or shares of 1.
type Metric struct {
	Key   string // its name in JSON and CSV
	Label string // its name for people

	// People see the value times Scale, with so many Decimals, in Unit.
	Unit     string
	Scale    float64
	Decimals int

	// Better is +1 if a higher value is better, −1 if a lower one is, and 0 if neither.
	Better int

	compute func(t *lab.Tally) float64
}

// Values of Metric.Better.
const (
	higherIsBetter = +1
	lowerIsBetter  = -1
)

// Metrics returns every metric, in the order of a report's columns. docs/guides/lab.md defines them.
func Metrics() []Metric {
	return slices.Clone(allMetrics)
}

// MetricOf returns the metric that has a key. It panics if there is none.
func MetricOf(key string) Metric {
	for _, metric := range allMetrics {
		if metric.Key == key {
			return metric
		}
	}
	panic("there is no metric " + key)
}

var allMetrics = []Metric{
	{
		Key: "hit_ratio", Label: "Tile hit ratio",
		Unit: "%", Scale: 100, Decimals: 1, Better: higherIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.Hits, t.Requested) },
	},
	{
		Key: "byte_hit_ratio", Label: "Byte hit ratio",
		Unit: "%", Scale: 100, Decimals: 1, Better: higherIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.Edge.HitBytes, t.Edge.HitBytes+t.Edge.MissBytes) },
	},
	{
		Key: "backhaul_bytes", Label: "Backhaul",
		Unit: "MB", Scale: 1e-6, Decimals: 0, Better: lowerIsBetter,
		compute: func(t *lab.Tally) float64 { return float64(t.Edge.OriginBytes) },
	},
	{
		Key: "qoe", Label: "QoE score",
		Unit: "", Scale: 1, Decimals: 2, Better: higherIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.QoE, t.Scored) },
	},
	{
		Key: "viewport_psnr_db", Label: "Viewport PSNR",
		Unit: "dB", Scale: 1, Decimals: 2, Better: higherIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.PSNR, t.SampledSeconds) },
	},
	{
		Key: "sharp_fraction", Label: "Sharp view",
		Unit: "%", Scale: 100, Decimals: 1, Better: higherIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.Sharp, t.SampledSeconds) },
	},
	{
		Key: "latency_s", Label: "Tile latency",
		Unit: "ms", Scale: 1000, Decimals: 0, Better: lowerIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.Latency.Seconds(), t.Delivered) },
	},
	{
		Key: "latency_p95_s", Label: "95th percentile latency",
		Unit: "ms", Scale: 1000, Decimals: 0, Better: lowerIsBetter,
		compute: func(t *lab.Tally) float64 { return t.LatencyQuantile(0.95).Seconds() },
	},
	{
		Key: "startup_s", Label: "Start-up",
		Unit: "ms", Scale: 1000, Decimals: 0, Better: lowerIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.Startup.Seconds(), t.Viewings) },
	},
	{
		Key: "stall_ratio", Label: "Time stalled",
		Unit: "%", Scale: 100, Decimals: 2, Better: lowerIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.Stalled, t.Stalled+t.Played) },
	},
	{
		Key: "stalls_per_minute", Label: "Stalls",
		Unit: "/min", Scale: 1, Decimals: 2, Better: lowerIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.Stalls, t.Played.Minutes()) },
	},
	{
		Key: "switches_per_minute", Label: "Quality switches",
		Unit: "/min", Scale: 1, Decimals: 1, Better: lowerIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.Switches, t.Played.Minutes()) },
	},
	{
		Key: "wasted_bytes", Label: "Wasted",
		Unit: "MB", Scale: 1e-6, Decimals: 0, Better: lowerIsBetter,
		compute: func(t *lab.Tally) float64 { return float64(wastedBytes(t)) },
	},
	{
		Key: "wasted_fraction", Label: "Wasted share",
		Unit: "%", Scale: 100, Decimals: 1, Better: lowerIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(wastedBytes(t), t.SentBytes) },
	},
	{
		Key: "viewer_bit_s", Label: "Rate to a viewer",
		Unit: "Mbit/s", Scale: 1e-6, Decimals: 2,
		compute: func(t *lab.Tally) float64 { return ratio(8*t.SentBytes, t.Played.Seconds()) },
	},
	{
		Key: "file_hit_ratio", Label: "File hit ratio",
		Unit: "%", Scale: 100, Decimals: 1, Better: higherIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.Edge.Hits, t.Edge.Hits+t.Edge.Misses) },
	},
	{
		Key: "gave_up_fraction", Label: "Gave up",
		Unit: "%", Scale: 100, Decimals: 1, Better: lowerIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.GaveUp, t.Viewings) },
	},
	{
		Key: "reconstructed_ratio", Label: "Tiles reconstructed",
		Unit: "%", Scale: 100, Decimals: 1,
		compute: func(t *lab.Tally) float64 { return ratio(t.Edge.Reconstructed, t.Requested) },
	},
	{
		Key: "served_ratio", Label: "Hit or reconstructed",
		Unit: "%", Scale: 100, Decimals: 1, Better: higherIsBetter,
		compute: func(t *lab.Tally) float64 { return ratio(t.Hits+int64(t.Edge.Reconstructed), t.Requested) },
	},
	{
		Key: "reconstructed_requests", Label: "Requests reconstructed",
		Unit: "%", Scale: 100, Decimals: 1,
		compute: func(t *lab.Tally) float64 { return ratio(t.Edge.ReconstructedRequests, t.Edge.TileRequests) },
	},
	{
		Key: "soft_hit_ratio", Label: "Soft hits",
		Unit: "%", Scale: 100, Decimals: 1,
		compute: func(t *lab.Tally) float64 { return ratio(t.Edge.SoftHits, t.Requested) },
	},
	{
		Key: "peer_bytes", Label: "From neighbours",
		Unit: "MB", Scale: 1e-6, Decimals: 0,
		compute: func(t *lab.Tally) float64 { return float64(t.Edge.PeerBytes) },
	},
	{
		Key: "aggregation_degree", Label: "Aggregation degree",
		Unit: "", Scale: 1, Decimals: 2,
		compute: func(t *lab.Tally) float64 { return t.Aggregation },
	},
	{
		Key: "cache_proportion", Label: "Cache proportion",
		Unit: "%", Scale: 100, Decimals: 1,
		compute: func(t *lab.Tally) float64 { return t.Proportion },
	},
}

// wastedBytes returns the bytes of tiles and their keys that were sent and never seen.
func wastedBytes(t *lab.Tally) int64 {
	return t.KindBytes[track.Tile] + t.KindBytes[track.TileKey] - t.SeenBytes
}

// number is any type that a tally counts in.
type number interface {
	~int | ~int64 | ~uint64 | ~float64
}

// ratio returns part divided by whole, or 0 if whole is 0.
func ratio[A, B number](part A, whole B) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
