// Package scenario reads the files that describe an experiment: the videos, the
// audience, the links and the caches to compare. docs/guides/lab.md lists the keys.
package scenario

import (
	"fmt"
	"strconv"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/abr"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/shared/sphere"
)

// Version is the format version of scenario files.
const Version = 1

// Scenario is an experiment. Every combination of a policy, a cache size and a
// Zipf shape runs once for each seed.
type Scenario struct {
	Title, About string
	Seed, Seeds  int // the first, and how many

	Videos           Videos
	Viewers          Viewers
	Player           Player
	Detail           Detail
	Access, Backhaul Link
	Fetches          int // the most that the edge has on the backhaul at once; 0 for its usual number
	Fleet            Fleet
	Reconstruction   Reconstruction
	Policies         []string // names or .wasm files, with any settings and +TRIGGER; empty means all that are bundled
	Sizes            []Size
	// With both set, sizes are swept at this Zipf shape alone, and shapes at this size alone.
	AroundSize Size
	AroundZipf float64

	where map[string]string // for each key that was set, the place to name in an error
}

// Videos is a packed library or, without one, a set of stated sizes.
type Videos struct {
	Library string
	// Count and Length repeat or cut the library's videos. Zero leaves them as
	// packed; for stated sizes it follows the head traces.
	Count  int
	Length time.Duration

	Grid        sphere.Grid
	Segment     time.Duration
	Bitrates    []float64 // bit/s of the whole sphere, lowest first
	PSNR        []float64 // of each bitrate; empty means estimated from it
	BaseBitrate float64
	BasePSNR    float64
	Spread      float64 // the standard deviation of the logarithm of the tiles' sizes
	Saliency    string  // FlatSaliency or a folder of maps, for the CNN to score tiles from; "" for no scores
}

// FlatSaliency stands for maps that show nothing, so that scores follow from position alone.
const FlatSaliency = "flat"

// Viewers describes the audience.
type Viewers struct {
	Count     int
	PerMinute float64 // Poisson arrivals
	InTurn    bool    // instead, each starts when the one before has had time to finish
	Zipf      []float64
	Heads     string          // a file or folder of traces; empty means generated ones
	Excerpts  bool            // videos that share a set of traces each play another stretch of it
	View      sphere.Viewport // its size alone

	// Mean times, with zero for never: played until quitting, played between
	// seeks, and between one video's rise to the top and the next.
	QuitAfter, SeekEvery, DriftEvery time.Duration

	// At each of FlashAt, FlashViewers more arrive within FlashWithin, all for
	// one video: the first crowd for the least popular, the second for the next.
	FlashAt      []time.Duration
	FlashViewers int
	FlashWithin  time.Duration
}

// Player holds the player's settings.
type Player struct {
	Predictor string
	Margin    float64
	Lead      time.Duration
	Quality   int // or player.Auto
	Uniform   bool
	NoBase    bool
}

// Config returns the settings for one viewing.
func (p Player) Config(video string) player.Config {
	cfg := player.DefaultConfig(video)
	cfg.Margin, cfg.Lead, cfg.Uniform = p.Margin, p.Lead, p.Uniform
	if cfg.NoBase = p.NoBase; p.NoBase {
		cfg.ABR = abr.Rule{MinBuffer: p.Lead / 2, MaxBuffer: p.Lead}
	}
	if named, err := predict.New(p.Predictor); err == nil {
		cfg.Predictor = named
	}
	return cfg
}

// Reconstruction describes the edge's reconstruction, for policies that have a trigger. Quality
// and time are the edge's own predictions, unless Measured, Rate or Loss says otherwise.
type Reconstruction struct {
	Workers  int
	Methods  []reconplan.Method
	Keep     bool
	Measured *Measured
	Rate     float64 // requests a second, or 0
	Loss     float64 // dB below the origin's tile, or 0
}

// Fleet is several edges, each with a cache of the given size and a backhaul of its own.
type Fleet struct {
	Edges     int
	Cooperate bool
	Rate      float64 // bit/s from each edge to its neighbours
	RTT       time.Duration
}

// Detail trades the lab's speed for its precision.
type Detail struct {
	Tick time.Duration // between a player's turns
	Rays int           // across and down the view, to measure it
}

// Link is each viewer's own link to the edge, or the edge's one link to the origin.
type Link struct {
	Rates []float64 // bit/s, dealt out to the viewers in turn
	Log   string    // a file or folder of network logs, which replaces Rates
	Mean  float64   // if set, each log is scaled to this mean
	RTT   time.Duration
}

// Size is a cache's capacity: Bytes, or else a Share of all the videos' files.
type Size struct {
	Bytes int64
	Share float64
}

// Of returns the capacity for a library of so many bytes.
func (s Size) Of(library int64) int64 { return max(s.Bytes, int64(s.Share*float64(library)), 1) }

func (s Size) String() string {
	if s.Bytes > 0 {
		return humanize.Bytes(uint64(s.Bytes))
	}
	return strconv.FormatFloat(100*s.Share, 'g', 6, 64) + "%"
}

// defaults returns what a file that holds only its version describes.
func defaults() *Scenario {
	usual := player.DefaultConfig("")
	return &Scenario{
		Seed: 1, Seeds: 3,
		Videos: Videos{
			Grid: sphere.Grid{Rows: 4, Cols: 8}, Segment: time.Second, Bitrates: []float64{4e6, 9e6, 20e6},
			BaseBitrate: 0.6e6, BasePSNR: 30, Spread: 0.4,
		},
		Viewers: Viewers{
			Count: 200, PerMinute: 20, Zipf: []float64{1.2}, View: sphere.Viewport{Width: 100, Height: 100},
			FlashViewers: 50, FlashWithin: 20 * time.Second,
		},
		Player:         Player{Margin: usual.Margin, Lead: usual.Lead, Quality: player.Auto},
		Detail:         Detail{Tick: 100 * time.Millisecond, Rays: 8},
		Access:         Link{Rates: []float64{25e6}, RTT: 20 * time.Millisecond},
		Backhaul:       Link{Rates: []float64{1e9}, RTT: 60 * time.Millisecond},
		Reconstruction: Reconstruction{Workers: 1, Methods: reconplan.Methods[:], Keep: true},
		Fleet:          Fleet{Edges: 1, Cooperate: true, Rate: 1e9, RTT: 5 * time.Millisecond},
		Sizes:          []Size{{Share: 0.1}},
		where:          map[string]string{},
	}
}

// Blame returns err as the fault of a key, with the place where that was set.
func (s *Scenario) Blame(key string, err error) error {
	if where := s.where[key]; where != "" {
		return fmt.Errorf("%s: %s: %w", where, key, err)
	}
	return fmt.Errorf("%s: %w", key, err)
}
