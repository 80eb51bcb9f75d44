package experiment

import (
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// Version is the format version of a Result's JSON.
const Version = 1

// Result is an experiment's outcome.
type Result struct {
	Version int    `json:"version"`
	Title   string `json:"title"`
	About   string `json:"about"`
	Inputs  []Fact `json:"inputs"`
	Seed    int    `json:"first_seed"`
	Seeds   int    `json:"seeds"` // how many
	Rows    []Row  `json:"rows"`  // ordered by Zipf shape, then cache size, then policy

	HeatMaps     []HeatMapVideo `json:"-"` // the videos whose figures are kept by tile
	TimelineStep time.Duration  `json:"-"` // the length of an interval of the rows' timelines

	// The focus is the setting at which a report compares the policies in detail:
	// where the sweeps cross, or else their middle.
	focusZipf       float64
	focusCacheBytes int64
}

// HeatMapVideo names a video whose figures are kept by tile.
type HeatMapVideo struct {
	Video string
	Grid  sphere.Grid
}

// Row is the outcome of one policy at one cache size and Zipf shape.
type Row struct {
	Policy     string              `json:"policy"`
	CacheSize  string              `json:"cache_size"` // for people, such as "10%"
	CacheBytes int64               `json:"cache_bytes"`
	Zipf       float64             `json:"zipf"`
	Metrics    map[string]Estimate `json:"metrics"` // by Metric.Key

	// The remaining fields are those of the first seed's run alone.

	Tiles    [][]lab.TileTally `json:"-"` // for each of Result.HeatMaps; nil if nobody watched that video
	Timeline []lab.Interval    `json:"-"`
	Lookups  lab.Lookups       `json:"-"`

	SentBytes int64              `json:"-"` // to viewers, with the protocol's headers
	KindBytes [track.Kinds]int64 `json:"-"` // of the files among those, by their track.Kind
}

// InFocus reports whether a row has the cache size and Zipf shape that represent
// the whole experiment: where the sweeps cross, or else their middle.
func (r *Result) InFocus(row Row) bool {
	return row.Zipf == r.focusZipf && row.CacheBytes == r.focusCacheBytes
}

// AnyPositive reports whether the mean of the metric with the given key is above zero in any row.
func (r *Result) AnyPositive(key string) bool {
	return slices.ContainsFunc(r.Rows, func(row Row) bool { return row.Metrics[key].Mean > 0 })
}

// record stores the metrics of one run in its row. The experiment's first seed has seedIndex 0.
func (r *Result) record(row *Row, seedIndex int, tally *lab.Tally) {
	if row.Metrics == nil {
		row.Metrics = map[string]Estimate{}
		for _, metric := range allMetrics {
			row.Metrics[metric.Key] = Estimate{Seeds: make([]float64, r.Seeds)}
		}
	}
	for _, metric := range allMetrics {
		row.Metrics[metric.Key].Seeds[seedIndex] = metric.compute(tally)
	}

	if seedIndex == 0 {
		row.Tiles = slices.Clone(tally.Tiles[:len(r.HeatMaps)])
		row.Timeline = tally.Timeline
		row.Lookups = tally.Lookups
		row.SentBytes = tally.SentBytes
		row.KindBytes = tally.KindBytes
	}
}

// summarise computes every mean and interval, once all runs are recorded.
func (r *Result) summarise() {
	for _, row := range r.Rows {
		for key, estimate := range row.Metrics {
			row.Metrics[key] = EstimateOf(estimate.Seeds)
		}
	}
}
