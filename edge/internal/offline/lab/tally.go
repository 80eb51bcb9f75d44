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

// The histogram of tile latencies has a bucket for each millisecond up to
// maxLatency. Longer latencies fall in the last bucket.
const (
	latencyBucket = time.Millisecond
	maxLatency    = 10 * time.Second
)

// Tally holds a run's sums over all viewers and edges, from which its metrics are computed.
type Tally struct {
	Edge    core.Counters // the edge cores' own counters
	Length  time.Duration // of the run, until the last viewer left
	Lookups               // of all videos

	Viewings int           // how many have ended
	GaveUp   int           // viewers who left because no new picture came
	Stalls   int           // waits in mid-play
	Switches int           // changes of quality between segments
	Startup  time.Duration // spent waiting for playback to begin
	Played   time.Duration
	Stalled  time.Duration

	Scored int     // viewings that have a QoE score
	QoE    float64 // the sum of their scores

	SampledSeconds float64 // the time played that samples of the viewport stand for
	PSNR           float64 // the viewport's PSNR in dB, integrated over SampledSeconds
	Sharp          float64 // the share of the screen drawn from tiles, integrated over SampledSeconds

	// These two are means over the segments in the cache when the last viewer arrived.
	Aggregation float64 // the VRCT paper's aggregation degree, ξ
	Proportion  float64 // its cache proportion, ψ

	SentBytes int64              // to viewers, with the protocol's headers
	KindBytes [track.Kinds]int64 // of files sent, whole or not, by their track.Kind
	SeenBytes int64              // of tiles that came into view, and of their keys

	Delivered        int64         // tiles whose last byte reached a player
	Latency          time.Duration // from request to last byte, summed over those tiles
	latencyHistogram []int64

	Tiles        [][]TileTally // by video and tile; nil for a video that nobody watched
	TimelineStep time.Duration
	Timeline     []Interval // consecutive, each TimelineStep long
}

// Lookups counts the tiles that viewers asked the cache for.
type Lookups struct {
	Requested int64
	Hits      int64 // soft hits are not among them
}

// Add adds other's counts.
func (l *Lookups) Add(other Lookups) {
	l.Requested += other.Requested
	l.Hits += other.Hits
}

// TileTally holds the sums for one position in a video's grid, over all segments and qualities.
type TileTally struct {
	Lookups
	Seen float64 // seconds in view, weighted by the tile's share of the screen
}

// Interval holds the sums for one step of a run's timeline.
type Interval struct {
	Lookups
	OriginBytes int64
}

func newTally(setup Setup) *Tally {
	return &Tally{
		TimelineStep:     setup.TimelineStep,
		Tiles:            make([][]TileTally, len(setup.Videos)),
		latencyHistogram: make([]int64, maxLatency/latencyBucket+1),
	}
}

// addEdge adds an edge's counts, which are the unsigned fields of its counters.
// The other fields are means and rates, and stay those of the first edge.
func (t *Tally) addEdge(counters core.Counters) {
	if t.Edge == (core.Counters{}) {
		t.Edge = counters
		return
	}
	sums := reflect.ValueOf(&t.Edge).Elem()
	addends := reflect.ValueOf(counters)
	for i := range sums.NumField() {
		if sum := sums.Field(i); sum.CanUint() {
			sum.SetUint(sum.Uint() + addends.Field(i).Uint())
		}
	}
}

// tilesOf returns the tile sums of the video that has the given index in Setup.Videos. It makes them at first use.
func (t *Tally) tilesOf(index int, video *catalog.Video) []TileTally {
	if t.Tiles[index] == nil {
		t.Tiles[index] = make([]TileTally, video.Manifest.Grid.Tiles())
	}
	return t.Tiles[index]
}

// intervalAt returns the interval that holds a time, and extends the timeline that far if need be.
func (t *Tally) intervalAt(now time.Duration) *Interval {
	index := int(now / t.TimelineStep)
	for len(t.Timeline) <= index {
		t.Timeline = append(t.Timeline, Interval{})
	}
	return &t.Timeline[index]
}

// addLookup counts one request's files, which are all of one kind, if they are tiles.
func (t *Tally) addLookup(now time.Duration, video int, files []cache.File) {
	if files[0].Kind != abi.Tile {
		return
	}
	interval := t.intervalAt(now)
	for i := range files {
		file := &files[i]
		lookup := Lookups{Requested: 1}
		softHit := file.Below != 0 // served at a lower quality than was asked for
		if file.Hit && !softHit {
			lookup.Hits = 1
		}
		t.Add(lookup)
		interval.Add(lookup)
		t.Tiles[video][file.Tile].Add(lookup)
	}
}

// addLatency counts a delivered tile, with the time from its request to its last byte.
func (t *Tally) addLatency(latency time.Duration) {
	t.Latency += latency
	t.Delivered++
	t.latencyHistogram[min(latency, maxLatency)/latencyBucket]++
}

// LatencyQuantile returns the time within which a share, from 0 to 1, of the delivered tiles came.
func (t *Tally) LatencyQuantile(share float64) time.Duration {
	wanted := share * float64(t.Delivered)
	var cumulative int64
	for bucket, count := range t.latencyHistogram {
		cumulative += count
		if float64(cumulative) >= wanted {
			return time.Duration(bucket) * latencyBucket
		}
	}
	return maxLatency
}
