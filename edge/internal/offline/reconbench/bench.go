package reconbench

import (
	"cmp"
	"context"
	"fmt"
	"image"
	"math"
	"time"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
)

const (
	// MaxTiles is the most that a measurement takes from one video. Their source pictures are all in memory.
	MaxTiles = 256
	// RungStep is how much coarser and finer than the target the benchmark's other qualities are.
	RungStep = 6
	// largePixels in a frame get fewer seconds and tiles, so that the benchmark stays short.
	largePixels = 5 << 20
)

// Options say what to measure.
type Options struct {
	Pack      pack.Options // its Ladder and Excerpt are set here
	Quantiser int          // of the tiles to make
	Tiles     int          // 0 chooses by the video's size
	Picture   bool
	// Progress is told the tiles made so far, and their total.
	Progress func(done, total int)
}

// Result holds PSNRs of luma against the source, each from the mean squared error of all the sampled tiles.
type Result struct {
	BasePSNR      float64          `json:"base_psnr"`
	OriginalPSNR  float64          `json:"original_psnr"`
	Methods       map[string]Score `json:"methods"`
	Variants      map[string]Score `json:"variants"`
	OriginalBytes float64          `json:"original_bytes_per_tile"`

	Tiles      int     `json:"tiles"`
	TileWidth  int     `json:"tile_width"`
	TileHeight int     `json:"tile_height"`
	Eyes       int     `json:"eyes"`
	Segment    float64 `json:"segment_s"`
	Quantiser  int     `json:"quantiser"`

	Picture image.Image `json:"-"`
}

// Score is how one way of making tiles did, and what package plan had predicted.
type Score struct {
	PSNR           float64 `json:"psnr"`
	CPU            float64 `json:"cpu_s_per_tile"`
	Bytes          float64 `json:"bytes_per_tile"`
	PredictedPSNR  float64 `json:"predicted_psnr,omitempty"`
	PredictedCPU   float64 `json:"predicted_cpu_s_per_tile,omitempty"`
	PredictedBytes float64 `json:"predicted_bytes_per_tile,omitempty"`
}

// Case is a method, and what the cache holds for it besides the base.
type Case struct {
	Name, Cached string
	method       reconplan.Method
	has          func(target, f track.File) bool
	run          runner
}

type runner func(*reconstruct.Runner, context.Context, *manifest.Manifest, *reconplan.Plan, [][]byte) ([]byte, error)

var cold runner = func(_ *reconstruct.Runner, ctx context.Context, m *manifest.Manifest, p *reconplan.Plan, inputs [][]byte) ([]byte, error) {
	return reconstruct.Run(ctx, m, p, inputs)
}

// baseline is the case that masked is to beat.
const baseline = "interpolation"

func sameQuality(target, f track.File) bool { return f.Quality == target.Quality }

// Cases are what the benchmark tries. Those named after a method go in Result.Methods.
var Cases = []Case{
	{"transcode", "the quality above", reconplan.Transcode, func(t, f track.File) bool { return f.Quality > t.Quality }, (*reconstruct.Runner).Run},
	{"guided", "the tile before and after, and those at its sides", reconplan.Guided, sameQuality, (*reconstruct.Runner).Run},
	{"masked", "the tiles around", reconplan.Masked, sameQuality, (*reconstruct.Runner).Run},
	{"transcode_from_lower", "the quality below", reconplan.Transcode, func(t, f track.File) bool { return f.Quality < t.Quality }, (*reconstruct.Runner).Run},
	{"guided_before_and_after", "the tile before and after", reconplan.Guided, func(t, f track.File) bool { return sameQuality(t, f) && f.Tile == t.Tile }, (*reconstruct.Runner).Run},
	{"guided_before", "the tile before", reconplan.Guided, func(t, f track.File) bool { return sameQuality(t, f) && f.Tile == t.Tile && f.Segment < t.Segment }, (*reconstruct.Runner).Run},
	{"guided_cold", "as guided, starting an ffmpeg for each tile", reconplan.Guided, sameQuality, cold},
	{baseline, "the tiles around", reconplan.Masked, sameQuality, (*reconstruct.Runner).Interpolate},
}

// Score returns the result of a case, if the grid allowed it.
func (r *Result) Score(c Case) (Score, bool) {
	s, found := r.scores(c)[c.Name]
	return s, found
}

func (r *Result) scores(c Case) map[string]Score {
	if c.Name == c.method.String() {
		return r.Methods
	}
	return r.Variants
}

// Bench packs the start of a video, makes some of its tiles in each way, and
// compares them with the source. Nothing else in this process may be at work.
func Bench(ctx context.Context, o Options) (*Result, error) {
	info, err := source.Inspect(ctx, o.Pack.Source, o.Pack.Hints())
	if err != nil {
		return nil, err
	}
	segments, count := 4, 16
	width, height := info.Sphere()
	if times := width * height * info.Eyes() / largePixels; times > 0 {
		segments, count = minSegments, max(8/times, 4)
	}
	o.Pack = o.Pack.WithDefaults()
	o.Pack.Ladder = []int{o.Quantiser + RungStep, o.Quantiser, o.Quantiser - RungStep}
	perSecond := float64(info.Rate.Num) / float64(info.Rate.Den)
	o.Pack.Excerpt = time.Duration(float64(segments) * max(math.Round(o.Pack.Segment.Seconds()*perSecond), 2) / perSecond * float64(time.Second))
	v, err := Pack(ctx, o.Pack)
	if err != nil {
		return nil, err
	}
	b := bench{Video: v, tiles: v.spreadTiles(cmp.Or(o.Tiles, count))}
	if b.truth, err = v.Truth(ctx, b.tiles); err != nil {
		return nil, err
	}
	return b.run(ctx, o)
}

// spreadTiles returns tiles of the middle quality, evenly over the picture and
// over the segments that have one on each side.
func (v *Video) spreadTiles(count int) (tiles []track.File) {
	var shown []int
	for tile := range v.Grid.Tiles() {
		row := tile / v.Grid.Cols
		tile = row*v.Grid.Cols + (tile+row)%v.Grid.Cols // or every row would give the same columns
		if yaw, _ := v.Grid.Centre(tile); math.Abs(yaw) <= float64(v.Coverage)/2 {
			shown = append(shown, tile)
		}
	}
	inner := v.Segments() - 2
	count = min(count, len(shown)*inner)
	for i := range count {
		tiles = append(tiles, track.File{Segment: uint32(1 + i%inner), Tile: uint16(shown[i*len(shown)/count]), Quality: 1})
	}
	return tiles
}

type bench struct {
	*Video
	tiles   []track.File
	truth   []Pictures
	columns []column
}

func (b *bench) run(ctx context.Context, o Options) (*Result, error) {
	n := float64(len(b.tiles))
	r := &Result{
		Methods: map[string]Score{}, Variants: map[string]Score{}, Tiles: len(b.tiles), TileWidth: b.Tile.Width, TileHeight: b.Tile.Height,
		Eyes: b.Eyes(), Segment: b.TimeOf(b.SegmentFrames).Seconds(), Quantiser: o.Quantiser,
	}
	base := b.column("base")
	err := b.EnlargedBase(ctx, b.tiles, base.take)
	if err != nil {
		return nil, err
	}
	var originals []Version
	for _, f := range b.tiles {
		originals, r.OriginalBytes = append(originals, Version{f, b.Files[f]}), r.OriginalBytes+float64(len(b.Files[f]))/n
	}
	original := b.column("original")
	if err := b.Decode(ctx, originals, original.take); err != nil {
		return nil, err
	}
	r.BasePSNR, r.OriginalPSNR, b.columns = base.psnr(), original.psnr(), []column{original, base}
	for i, c := range Cases {
		s, err := b.try(ctx, c, func(done int) { o.Progress(i*len(b.tiles)+done, len(Cases)*len(b.tiles)) })
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		} else if s != nil {
			r.scores(c)[c.Name] = *s
		}
	}
	if o.Picture {
		r.Picture = b.picture()
	}
	return r, nil
}

// try returns nil if the case cannot be, as when a grid's only tile has no neighbours.
// The tiles share one ffmpeg, as in an edge, and its start is counted.
func (b *bench) try(ctx context.Context, c Case, progress func(done int)) (*Score, error) {
	var s Score
	var made []Version
	var predicted float64
	var r reconstruct.Runner
	defer r.Close()
	n, start := float64(len(b.tiles)), ProcessorTime()
	for i, target := range b.tiles {
		p, inputs := b.Plan(c.method, target, func(f track.File) bool { return f.Kind == track.Base || c.has(target, f) })
		if p == nil {
			progress(len(b.tiles))
			return nil, nil
		}
		data, err := c.run(&r, ctx, b.Manifest, p, inputs)
		if err != nil {
			return nil, err
		}
		made, s.Bytes = append(made, Version{target, data}), s.Bytes+float64(len(data))/n
		predicted, s.PredictedCPU, s.PredictedBytes = predicted+p.MSE/n, s.PredictedCPU+p.Work.Seconds()/n, s.PredictedBytes+float64(p.Size)/n
		progress(i + 1)
	}
	r.Close()
	s.CPU = (ProcessorTime() - start).Seconds() / n
	result := b.column(c.Name)
	if err := b.Decode(ctx, made, result.take); err != nil {
		return nil, err
	}
	if s.PSNR, s.PredictedPSNR = result.psnr(), qoe.PSNR(predicted); c.Name == baseline {
		s.PredictedPSNR, s.PredictedCPU, s.PredictedBytes = 0, 0, 0
	}
	if c.Name == baseline || c.Name == c.method.String() {
		b.columns = append(b.columns, result)
	}
	return &s, nil
}
