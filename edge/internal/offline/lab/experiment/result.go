package experiment

import (
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/shared/sphere"
)

// Version is the format version of a Result's JSON.
const Version = 1

// mappedVideos is how many videos, from the first, keep their figures by tile.
const mappedVideos = 3

// Result is an experiment's outcome.
type Result struct {
	Version int    `json:"version"`
	Title   string `json:"title"`
	About   string `json:"about"`
	Inputs  []Fact `json:"inputs"`
	Seed    int    `json:"first_seed"`
	Seeds   int    `json:"seeds"`
	Rows    []Row  `json:"rows"` // by Zipf shape, then size, then policy

	Maps []Map         `json:"-"`
	Step time.Duration `json:"-"` // of the rows' timelines

	focusZipf  float64
	focusBytes int64
}

// InFocus reports whether a row has the setting that stands for all: where the sweeps cross, or their middle.
func (r *Result) InFocus(row Row) bool {
	return row.Zipf == r.focusZipf && row.CacheBytes == r.focusBytes
}

// Reconstructs reports whether any row did.
func (r *Result) Reconstructs() bool {
	return slices.ContainsFunc(r.Rows, func(row Row) bool { return row.Metrics["reconstructed_ratio"].Mean > 0 })
}

// Softens reports whether any row had soft hits.
func (r *Result) Softens() bool {
	return slices.ContainsFunc(r.Rows, func(row Row) bool { return row.Metrics["soft_hit_ratio"].Mean > 0 })
}

// Map names a video whose figures are kept by tile.
type Map struct {
	Video string
	Grid  sphere.Grid
}

// Row is one policy at one cache size and Zipf shape.
type Row struct {
	Policy     string              `json:"policy"`
	CacheSize  string              `json:"cache_size"`
	CacheBytes int64               `json:"cache_bytes"`
	Zipf       float64             `json:"zipf"`
	Metrics    map[string]Estimate `json:"metrics"`

	// These are the first seed's.
	Tiles    [][]lab.Tile `json:"-"` // for each of Maps, nil if nobody watched it
	Timeline []lab.Moment `json:"-"`
	Lookups  lab.Lookups  `json:"-"`
}

func (r *Result) add(row *Row, seed int, t *lab.Tally) {
	if row.Metrics == nil {
		row.Metrics = map[string]Estimate{}
		for _, m := range Metrics() {
			row.Metrics[m.Key] = Estimate{Seeds: make([]float64, r.Seeds)}
		}
	}
	for _, m := range Metrics() {
		row.Metrics[m.Key].Seeds[seed] = m.of(t)
	}
	if seed == 0 {
		row.Tiles, row.Timeline, row.Lookups = append(row.Tiles, t.Tiles[:len(r.Maps)]...), t.Timeline, t.Lookups
	}
}

func (r *Result) finish() {
	for _, row := range r.Rows {
		for key, e := range row.Metrics {
			row.Metrics[key] = EstimateOf(e.Seeds)
		}
	}
}
