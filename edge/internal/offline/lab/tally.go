package lab

import (
	"reflect"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/track"
)

// Latencies are counted by the millisecond, the longer ones with the last.
const maxLatency = 10 * time.Second

// Tally holds a run's sums.
type Tally struct {
	Edge   core.Counters
	Length time.Duration // until the last viewer left
	Lookups

	Viewings, GaveUp, Stalls, Switches int
	Startup, Played, Stalled           time.Duration

	QoE    float64 // summed over the viewings that were
	Scored int

	Looked      float64 // seconds of looks, by which the next two are weighted
	PSNR, Sharp float64

	// Means over the cached segments when the last viewer came: the VRCT paper's ξ and ψ.
	Aggregation, Proportion float64

	SentBytes int64                     // to viewers, with the protocol's headers
	KindBytes [track.Manifest + 1]int64 // of files, whole or not
	SeenBytes int64                     // of tiles that came into view

	Latency   time.Duration // from a tile's request to its last byte, summed over those
	Delivered int64
	latencies []int64

	Tiles    [][]Tile // by video, nil if nobody came
	Step     time.Duration
	Timeline []Moment // each of Step
}

// Lookups counts tiles.
type Lookups struct{ Requested, Hits int64 }

// Tile is the sums for one place in a video's grid.
type Tile struct {
	Lookups
	Seen float64 // seconds, weighted by its share of the screen
}

// Moment is the sums for a stretch of a run.
type Moment struct {
	Lookups
	OriginBytes int64
}

func newTally(s Setup) *Tally {
	return &Tally{Step: s.Step, Tiles: make([][]Tile, len(s.Videos)), latencies: make([]int64, maxLatency/time.Millisecond+1)}
}

// addEdge sums an edge's counts. Its means and rates stay the first edge's.
func (t *Tally) addEdge(c core.Counters) {
	if t.Edge == (core.Counters{}) {
		t.Edge = c
		return
	}
	sum, more := reflect.ValueOf(&t.Edge).Elem(), reflect.ValueOf(c)
	for i := range sum.NumField() {
		if field := sum.Field(i); field.CanUint() {
			field.SetUint(field.Uint() + more.Field(i).Uint())
		}
	}
}

func (t *Tally) tiles(place int, v *catalog.Video) []Tile {
	if t.Tiles[place] == nil {
		t.Tiles[place] = make([]Tile, v.Manifest.Grid.Tiles())
	}
	return t.Tiles[place]
}

func (t *Tally) moment(now time.Duration) *Moment {
	for int(now/t.Step) >= len(t.Timeline) {
		t.Timeline = append(t.Timeline, Moment{})
	}
	return &t.Timeline[now/t.Step]
}

// Add adds other's counts.
func (l *Lookups) Add(other Lookups) {
	l.Requested += other.Requested
	l.Hits += other.Hits
}

func (t *Tally) lookedUp(now time.Duration, video int, files []cache.File) {
	if files[0].Kind != abi.Tile {
		return
	}
	moment := t.moment(now)
	for i := range files {
		one := Lookups{Requested: 1}
		if files[i].Hit && files[i].Below == 0 {
			one.Hits = 1
		}
		t.Add(one)
		moment.Add(one)
		t.Tiles[video][files[i].Tile].Add(one)
	}
}

func (t *Tally) delivered(after time.Duration) {
	t.Latency += after
	t.Delivered++
	t.latencies[min(after, maxLatency)/time.Millisecond]++
}

// LatencyWithin returns the time within which a share of the delivered tiles came.
func (t *Tally) LatencyWithin(share float64) time.Duration {
	var count int64
	for ms, n := range t.latencies {
		if count += n; float64(count) >= share*float64(t.Delivered) {
			return time.Duration(ms) * time.Millisecond
		}
	}
	return maxLatency
}
