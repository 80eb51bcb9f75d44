package experiment

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/shared/track"
)

// Metric is one figure of a run.
type Metric struct {
	Key   string // in JSON and CSV
	Label string
	// People see the value times Scale, with so many Decimals, in Unit.
	Unit     string
	Scale    float64
	Decimals int
	Better   int // +1 if more is, −1 if less is, and 0 if neither
	of       func(t *lab.Tally) float64
}

type number interface {
	~int | ~int64 | ~uint64 | ~float64
}

// ratio is 0 where there is nothing to divide by.
func ratio[A, B number](part A, whole B) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

// Metrics returns every metric. docs/guides/lab.md defines them.
func Metrics() []Metric {
	type T = *lab.Tally
	return []Metric{
		{"hit_ratio", "Tile hit ratio", "%", 100, 1, +1, func(t T) float64 { return ratio(t.Hits, t.Requested) }},
		{"byte_hit_ratio", "Byte hit ratio", "%", 100, 1, +1, func(t T) float64 { return ratio(t.Edge.HitBytes, t.Edge.HitBytes+t.Edge.MissBytes) }},
		{"backhaul_bytes", "Backhaul", "MB", 1e-6, 0, -1, func(t T) float64 { return float64(t.Edge.OriginBytes) }},
		{"qoe", "QoE score", "", 1, 2, +1, func(t T) float64 { return ratio(t.QoE, t.Scored) }},
		{"viewport_psnr_db", "Viewport PSNR", "dB", 1, 2, +1, func(t T) float64 { return ratio(t.PSNR, t.Looked) }},
		{"sharp_fraction", "Sharp view", "%", 100, 1, +1, func(t T) float64 { return ratio(t.Sharp, t.Looked) }},
		{"latency_s", "Tile latency", "ms", 1000, 0, -1, func(t T) float64 { return ratio(t.Latency.Seconds(), t.Delivered) }},
		{"latency_p95_s", "95th percentile latency", "ms", 1000, 0, -1, func(t T) float64 { return t.LatencyWithin(0.95).Seconds() }},
		{"startup_s", "Start-up", "ms", 1000, 0, -1, func(t T) float64 { return ratio(t.Startup.Seconds(), t.Viewings) }},
		{"stall_ratio", "Time stalled", "%", 100, 2, -1, func(t T) float64 { return ratio(t.Stalled, t.Stalled+t.Played) }},
		{"stalls_per_minute", "Stalls", "/min", 1, 2, -1, func(t T) float64 { return ratio(t.Stalls, t.Played.Minutes()) }},
		{"switches_per_minute", "Quality switches", "/min", 1, 1, -1, func(t T) float64 { return ratio(t.Switches, t.Played.Minutes()) }},
		{"wasted_bytes", "Wasted", "MB", 1e-6, 0, -1, func(t T) float64 { return float64(t.KindBytes[track.Tile] - t.SeenBytes) }},
		{"wasted_fraction", "Wasted share", "%", 100, 1, -1, func(t T) float64 { return ratio(t.KindBytes[track.Tile]-t.SeenBytes, t.SentBytes) }},
		{"viewer_bit_s", "Rate to a viewer", "Mbit/s", 1e-6, 2, 0, func(t T) float64 { return ratio(8*t.SentBytes, t.Played.Seconds()) }},
		{"file_hit_ratio", "File hit ratio", "%", 100, 1, +1, func(t T) float64 { return ratio(t.Edge.Hits, t.Edge.Hits+t.Edge.Misses) }},
		{"gave_up_fraction", "Gave up", "%", 100, 1, -1, func(t T) float64 { return ratio(t.GaveUp, t.Viewings) }},
		{"reconstructed_ratio", "Tiles reconstructed", "%", 100, 1, 0, func(t T) float64 { return ratio(t.Edge.Reconstructed, t.Requested) }},
		{"served_ratio", "Hit or reconstructed", "%", 100, 1, +1, func(t T) float64 { return ratio(t.Hits+int64(t.Edge.Reconstructed), t.Requested) }},
		{"reconstructed_requests", "Requests reconstructed", "%", 100, 1, 0, func(t T) float64 { return ratio(t.Edge.ReconstructedRequests, t.Edge.TileRequests) }},
		{"soft_hit_ratio", "Soft hits", "%", 100, 1, 0, func(t T) float64 { return ratio(t.Edge.SoftHits, t.Requested) }},
		{"peer_bytes", "From neighbours", "MB", 1e-6, 0, 0, func(t T) float64 { return float64(t.Edge.PeerBytes) }},
		{"aggregation_degree", "Aggregation degree", "", 1, 2, 0, func(t T) float64 { return t.Aggregation }},
		{"cache_proportion", "Cache proportion", "%", 100, 1, 0, func(t T) float64 { return t.Proportion }},
	}
}

// MetricOf returns the metric with a key, which must exist.
func MetricOf(key string) Metric {
	for _, m := range Metrics() {
		if m.Key == key {
			return m
		}
	}
	panic("there is no metric " + key)
}

// Estimate is a metric over seeds.
type Estimate struct {
	Mean float64 `json:"mean"`
	// CI95 is half the width of Student's 95% interval for the mean, or nil for one seed.
	CI95 *float64 `json:"ci95"`
	// Seeds holds each seed's value. Every row has the same viewings for the same seed and Zipf shape.
	Seeds []float64 `json:"seeds"`
}

// EstimateOf sums up one or more values.
func EstimateOf(values []float64) Estimate {
	e := Estimate{Mean: stat.Mean(values, nil), Seeds: values}
	if n := float64(len(values)); n > 1 {
		half := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * stat.StdDev(values, nil) / math.Sqrt(n)
		e.CI95 = &half
	}
	return e
}

// Minus returns the difference from another row's estimate, seed by seed. Its
// interval is free of the luck that both share.
func (e Estimate) Minus(other Estimate) Estimate {
	differences := make([]float64, len(e.Seeds))
	for i := range differences {
		differences[i] = e.Seeds[i] - other.Seeds[i]
	}
	return EstimateOf(differences)
}
