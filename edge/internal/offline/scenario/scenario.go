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
	Title string // heads the report; by default the file's name
	About string // stands under the title
	Seed  int    // the first random seed
	Seeds int    // how many consecutive seeds to run

	Videos   Videos
	Viewers  Viewers
	Player   Player
	Detail   Detail
	Access   Link // between each viewer and the edge
	Backhaul Link // between the edge and the origin
	// Fetches is the most files that the edge has on the backhaul at once, or 0 for the edge's default.
	Fetches        int
	Fleet          Fleet
	Reconstruction Reconstruction
	// Policies are the cache policies to compare: names or .wasm files, with any
	// settings and +TRIGGER. Empty means all that are bundled.
	Policies []string
	// Sizes are the cache capacities to compare.
	Sizes []Size
	// AroundSize and AroundZipf, if set, cut the full sweep down to a cross: sizes
	// are swept at AroundZipf alone, and Zipf shapes at AroundSize alone.
	AroundSize Size
	AroundZipf float64

	// setAt maps each key that was set to the place that an error should name: PATH:LINE, or a flag.
	setAt map[string]string
}

// Videos describes what there is to watch: a packed library or, without one,
// "stated" videos, whose file sizes and distortions follow from the figures here.
type Videos struct {
	Library string // a packed library's folder, or one video's; "" for stated videos
	// Count repeats the videos under new names or leaves some out, and Length loops or
	// cuts each. Zero leaves them as packed; for stated videos it follows the head traces.
	Count  int
	Length time.Duration

	// The remaining fields apply to stated videos alone.

	Grid        sphere.Grid
	Segment     time.Duration // the duration of one segment
	Bitrates    []float64     // bit/s of the whole sphere at each quality, lowest first
	PSNR        []float64     // dB at each bitrate; empty means estimated from the bitrate
	BaseBitrate float64       // bit/s of the base stream
	BasePSNR    float64       // dB of the base stream
	Spread      float64       // the standard deviation of the logarithm of the tiles' sizes
	Saliency    string        // FlatSaliency or a folder of maps, for the CNN to score tiles from; "" for no scores
}

// FlatSaliency is the value of Videos.Saliency for maps that show nothing, so
// that a tile's score follows from its position alone.
const FlatSaliency = "flat"

// Viewers describes the audience.
type Viewers struct {
	Count     int
	PerMinute float64         // the rate of Poisson arrivals
	InTurn    bool            // replaces PerMinute: each viewer starts when the one before has had time to finish
	Zipf      []float64       // the shapes of the videos' popularity to compare
	Heads     string          // a file or folder of head traces; empty means generated ones
	Excerpts  bool            // videos that share a set of traces each play another stretch of it
	View      sphere.Viewport // the field of view; the pose is unused

	// These three are mean times, and zero means never.
	QuitAfter  time.Duration // played before a viewer quits
	SeekEvery  time.Duration // played between a viewer's seeks
	DriftEvery time.Duration // between one video's rise to the top of the ranking and the next's

	// At each time in FlashAt a flash crowd begins: FlashViewers more arrive within FlashWithin, all
	// for one video. The first crowd wants the least popular video, the second the next least.
	FlashAt      []time.Duration
	FlashViewers int
	FlashWithin  time.Duration
}

// Player holds the settings of every viewer's player.
type Player struct {
	Predictor string        // the viewport predictor's name; "" for the default
	Margin    float64       // degrees by which the predicted viewport is widened
	Lead      time.Duration // how far ahead of playback tiles are requested
	Quality   int           // a quality to pin, or player.Auto
	Uniform   bool          // one quality for the whole viewport
	NoBase    bool          // the VRCT paper's player: no base stream, so a late tile stalls
	Standard  bool          // play a packed video's standard rendition, though it has a compact one
	Screen    int           // the screen's width in pixels; 0 for one that shows all of any video's detail
}

// PlaysCompact reports whether players take a video's compact rendition where it has one.
func (p Player) PlaysCompact() bool { return !p.Standard && !p.NoBase }

// Config returns the player's configuration for one viewing of a video.
func (p Player) Config(video string) player.Config {
	cfg := player.DefaultConfig(video)
	cfg.Margin = p.Margin
	cfg.Lead = p.Lead
	cfg.Uniform = p.Uniform
	cfg.NoBase = p.NoBase
	cfg.Compact = p.PlaysCompact()

	if p.NoBase {
		// Without a base the lead is the whole buffer, so ABR's thresholds must lie within it.
		cfg.ABR = abr.Rule{MinBuffer: p.Lead / 2, MaxBuffer: p.Lead}
	}
	if predictor, err := predict.New(p.Predictor); err == nil {
		cfg.Predictor = predictor
	}
	return cfg
}

// Reconstruction describes how the edge reconstructs tiles, for policies that have a trigger.
// Quality and time are the edge's own predictions, unless Measured, Rate or Loss says otherwise.
type Reconstruction struct {
	Workers  int                // how many jobs run at once
	Methods  []reconplan.Method // those that the edge may use
	Keep     bool               // reconstructed tiles stay in the cache until the origin's replace them
	Measured *Measured          // a benchmark's figures, or nil
	Rate     float64            // the assumed speed in requests a second, or 0
	Loss     float64            // the assumed quality in dB below the origin's tile, or 0
}

// Fleet describes several edges, each with a cache of the given size and a backhaul of its own.
type Fleet struct {
	Edges     int
	Cooperate bool          // edges lend each other files
	Rate      float64       // bit/s from each edge to its neighbours
	RTT       time.Duration // between neighbours
}

// Detail trades the lab's speed for its precision.
type Detail struct {
	Tick time.Duration // how often a player acts
	Rays int           // how many rays across and down sample the viewport, to measure what it shows
}

// Link describes each viewer's own link to the edge, or the edge's one link to the origin.
type Link struct {
	Rates []float64 // bit/s, assigned to the viewers round robin
	Log   string    // a file or folder of network logs, which replaces Rates
	Mean  float64   // if set, each log is scaled to this mean, in bit/s
	RTT   time.Duration
}

// Size is a cache's capacity: Bytes, or else a Share of all the videos' files.
type Size struct {
	Bytes int64
	Share float64 // of 1
}

// Of returns the capacity in bytes, at least 1, for a library of the given size.
func (s Size) Of(libraryBytes int64) int64 {
	shareBytes := int64(s.Share * float64(libraryBytes))
	return max(s.Bytes, shareBytes, 1)
}

// String formats the size as "500 MB" or "10%".
func (s Size) String() string {
	if s.Bytes > 0 {
		return humanize.Bytes(uint64(s.Bytes))
	}
	const significantDigits = 6 // few enough to hide the rounding error of the share
	return strconv.FormatFloat(100*s.Share, 'g', significantDigits, 64) + "%"
}

// defaults returns the scenario that a file with nothing but its version describes.
func defaults() *Scenario {
	playerDefaults := player.DefaultConfig("")
	return &Scenario{
		Seed:  1,
		Seeds: 3,
		Videos: Videos{
			Grid:        sphere.Grid{Rows: 4, Cols: 8},
			Segment:     time.Second,
			Bitrates:    []float64{4e6, 9e6, 20e6},
			BaseBitrate: 0.6e6,
			BasePSNR:    30,
			Spread:      0.4,
		},
		Viewers: Viewers{
			Count:        200,
			PerMinute:    20,
			Zipf:         []float64{1.2},
			View:         sphere.Viewport{Width: 100, Height: 100},
			FlashViewers: 50,
			FlashWithin:  20 * time.Second,
		},
		Player:         Player{Margin: playerDefaults.Margin, Lead: playerDefaults.Lead, Quality: player.Auto},
		Detail:         Detail{Tick: 100 * time.Millisecond, Rays: 8},
		Access:         Link{Rates: []float64{25e6}, RTT: 20 * time.Millisecond},
		Backhaul:       Link{Rates: []float64{1e9}, RTT: 60 * time.Millisecond},
		Reconstruction: Reconstruction{Workers: 1, Methods: reconplan.Methods[:], Keep: true},
		Fleet:          Fleet{Edges: 1, Cooperate: true, Rate: 1e9, RTT: 5 * time.Millisecond},
		Sizes:          []Size{{Share: 0.1}},
		setAt:          map[string]string{},
	}
}

// KeyError prefixes err with the key that caused it and, if the key was set, with
// the file and line, or the flag, that set it.
func (s *Scenario) KeyError(key string, err error) error {
	if location := s.setAt[key]; location != "" {
		return fmt.Errorf("%s: %s: %w", location, key, err)
	}
	return fmt.Errorf("%s: %w", key, err)
}
