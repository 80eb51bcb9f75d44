package reconbench

import (
	"context"
	"fmt"
	"image"
	"math"
	"time"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
)

const (
	// MaxTiles is the most tiles that a measurement takes from one video. Their source pictures are all in memory.
	MaxTiles = 256

	// LadderStep is how much higher and lower than the target's the quantisers of the benchmark's other qualities are.
	LadderStep = 6
	// middleQuality is the quality of the tiles that the benchmark makes, of the three that it packs.
	middleQuality = 1
)

// These set the size of the benchmark. A large video gets fewer segments and tiles, so that the run stays short.
const (
	usualSegments = 4
	usualTiles    = 16

	// largeFramePixels is the frame size from which a video is large. At that size it gets largeVideoTiles, and at a
	// multiple of it proportionally fewer, down to minTiles.
	largeFramePixels = 5 << 20
	largeVideoTiles  = 8
	minTiles         = 4

	// minSegmentFrames is the fewest frames that a segment is taken to have.
	minSegmentFrames = 2
)

// Options say what Bench measures.
type Options struct {
	Pack      pack.Options // Bench sets its Ladder and Excerpt; its Effort picks the rendition, as for Pack
	Quantiser int          // of the tiles to make
	Tiles     int          // how many to make in each way; 0 chooses by the video's size
	Picture   bool         // whether to draw Result.Picture
	// Progress is called with the tiles made so far, and their total. It must not be nil.
	Progress func(done, total int)
}

// Result is what Bench measured. Each PSNR is of luma against the source, in decibels, and comes from the mean squared
// error of all the sampled tiles.
type Result struct {
	BasePSNR      float64          `json:"base_psnr"`               // of the base, upscaled as the player does it
	OriginalPSNR  float64          `json:"original_psnr"`           // of the packager's own tiles
	Methods       map[string]Score `json:"methods"`                 // by the name of a Case
	Variants      map[string]Score `json:"variants"`                // likewise, for the cases not named after a method
	OriginalBytes float64          `json:"original_bytes_per_tile"` // without their keys

	Rendition  string  `json:"rendition"`   // "compact" or "standard"
	KeyedTiles int     `json:"keyed_tiles"` // how many of the sampled tiles are keyed at the origin
	Tiles      int     `json:"tiles"`
	TileWidth  int     `json:"tile_width"`
	TileHeight int     `json:"tile_height"` // of one eye
	Eyes       int     `json:"eyes"`
	Segment    float64 `json:"segment_s"`
	Quantiser  int     `json:"quantiser"`

	// Picture shows some of the tiles side by side, if Options.Picture asked for it.
	Picture image.Image `json:"-"`
}

// Score is how one way of making tiles did, and what package reconplan had predicted.
type Score struct {
	PSNR           float64 `json:"psnr"`
	CPU            float64 `json:"cpu_s_per_tile"`
	Bytes          float64 `json:"bytes_per_tile"`
	PredictedPSNR  float64 `json:"predicted_psnr,omitempty"`
	PredictedCPU   float64 `json:"predicted_cpu_s_per_tile,omitempty"`
	PredictedBytes float64 `json:"predicted_bytes_per_tile,omitempty"`
}

// Score returns the score of a case. It returns false if the video's grid did not allow the case.
func (r *Result) Score(c Case) (Score, bool) {
	score, found := r.scoresFor(c)[c.Name]
	return score, found
}

// scoresFor returns the map in which a case's score belongs.
func (r *Result) scoresFor(c Case) map[string]Score {
	if c.isMainCase() {
		return r.Methods
	}
	return r.Variants
}

// Bench packs the start of a video, makes some of its tiles in each of the Cases, and compares them with the source.
// It measures the whole process's processor time, so nothing else in the process may be at work.
func Bench(ctx context.Context, options Options) (*Result, error) {
	info, err := source.Inspect(ctx, options.Pack.Source, options.Pack.Hints())
	if err != nil {
		return nil, err
	}
	segments, tileCount := benchmarkSize(info)
	if options.Tiles != 0 {
		tileCount = options.Tiles
	}

	packOptions := options.Pack.WithDefaults()
	packOptions.Ladder = []int{options.Quantiser + LadderStep, options.Quantiser, options.Quantiser - LadderStep}
	packOptions.Excerpt = excerptLength(info, segments, packOptions.Segment)
	video, err := Pack(ctx, packOptions)
	if err != nil {
		return nil, err
	}

	tiles := video.spreadTiles(tileCount)
	sources, err := video.SourcePictures(ctx, tiles)
	if err != nil {
		return nil, err
	}
	b := benchmark{video: video, tiles: tiles, sources: sources}
	return b.run(ctx, options)
}

// benchmarkSize returns how many segments of a video to pack, and how many tiles to make unless the user says.
func benchmarkSize(info *source.Video) (segments, tiles int) {
	width, height := info.SphereSize()
	timesLarge := width * height * info.Eyes() / largeFramePixels
	if timesLarge > 0 {
		return minSegments, max(largeVideoTiles/timesLarge, minTiles)
	}
	return usualSegments, usualTiles
}

// excerptLength returns how long some segments of a video last, once each is rounded to whole frames.
func excerptLength(info *source.Video, segments int, segmentLength time.Duration) time.Duration {
	frameRate := float64(info.Rate.Num) / float64(info.Rate.Den)
	segmentFrames := max(math.Round(segmentLength.Seconds()*frameRate), minSegmentFrames)
	seconds := float64(segments) * segmentFrames / frameRate
	return time.Duration(seconds * float64(time.Second))
}

// spreadTiles returns up to count tiles of the middle quality. They are spread evenly over the picture, and over the
// segments that have another on each side.
func (v *Video) spreadTiles(count int) []track.File {
	var candidates []int // the tiles that the source covers
	for i := range v.Grid.Tiles() {
		// Each row starts one column further on, or even steps through the list would pick the same columns in each.
		row := i / v.Grid.Cols
		tile := row*v.Grid.Cols + (i+row)%v.Grid.Cols

		yaw, _ := v.Grid.Centre(tile)
		if math.Abs(yaw) <= float64(v.Coverage)/2 {
			candidates = append(candidates, tile)
		}
	}

	innerSegments := v.Segments() - 2
	count = min(count, len(candidates)*innerSegments)
	var tiles []track.File
	for i := range count {
		tiles = append(tiles, track.File{
			Kind:    track.Tile,
			Segment: uint32(1 + i%innerSegments),
			Tile:    uint16(candidates[i*len(candidates)/count]),
			Quality: middleQuality,
		})
	}
	return tiles
}

// renditionName returns the video's Result.Rendition.
func (v *Video) renditionName() string {
	if v.IsCompact() {
		return "compact"
	}
	return "standard"
}

// countKeyed returns how many of some tiles are predicted from a key.
func (v *Video) countKeyed(tiles []track.File) int {
	count := 0
	for _, tile := range tiles {
		if v.Page(int(tile.Segment)).KeyUse(tile).Keyed() {
			count++
		}
	}
	return count
}

// benchmark is one run of Bench.
type benchmark struct {
	video   *Video
	tiles   []track.File // the tiles to make
	sources []Pictures   // the source's pictures of each
}

// run measures the base, the packager's tiles, and each of the Cases.
func (b *benchmark) run(ctx context.Context, options Options) (*Result, error) {
	base := b.newComparison("base")
	if err := b.video.decodeUpscaledBase(ctx, b.tiles, base.addFrame); err != nil {
		return nil, err
	}

	var originalFiles []EncodedFile
	for _, tile := range b.tiles {
		originalFiles = append(originalFiles, EncodedFile{File: tile, Data: b.video.Files[tile]})
	}
	original := b.newComparison("original")
	if err := b.video.Decode(ctx, originalFiles, original.addFrame); err != nil {
		return nil, err
	}

	result := &Result{
		BasePSNR:      base.psnr(),
		OriginalPSNR:  original.psnr(),
		Methods:       map[string]Score{},
		Variants:      map[string]Score{},
		OriginalBytes: meanSize(originalFiles),
		Rendition:     b.video.renditionName(),
		KeyedTiles:    b.video.countKeyed(b.tiles),
		Tiles:         len(b.tiles),
		TileWidth:     b.video.Tile.Width,
		TileHeight:    b.video.Tile.Height,
		Eyes:          b.video.Eyes(),
		Segment:       b.video.TimeOf(b.video.SegmentFrames).Seconds(),
		Quantiser:     reconplan.Quantiser(b.video.Manifest, middleQuality),
	}

	pictured := []*comparison{original, base}
	for i, c := range Cases {
		progress := func(done int) { options.Progress(i*len(b.tiles)+done, len(Cases)*len(b.tiles)) }
		score, compared, err := b.runCase(ctx, c, progress)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		}
		if compared == nil {
			continue
		}

		result.scoresFor(c)[c.Name] = score
		if c.isMainCase() || c.Name == interpolationCase {
			pictured = append(pictured, compared)
		}
	}

	if options.Picture {
		result.Picture = b.contactSheet(pictured, base)
	}
	return result, nil
}

// runCase makes every tile in one way, and compares them with the source. The comparison is nil if the case is not
// possible, as when a grid's only tile has no neighbours.
//
// The tiles share one ffmpeg, as they do in an edge, and the processor time includes its start.
func (b *benchmark) runCase(ctx context.Context, c Case, progress func(done int)) (Score, *comparison, error) {
	var runner reconstruct.Runner
	defer runner.Close()

	count := float64(len(b.tiles))
	var made []EncodedFile
	var predictedMSE, predictedCPU, predictedBytes float64 // means over the tiles
	cpuAtStart := CPUTime()

	for i, target := range b.tiles {
		plan, inputs := b.video.Plan(c.method, target, func(file track.File) bool {
			return file.Kind == track.Base || file.Kind.IsKey() || c.isCached(target, file)
		})
		if plan == nil {
			progress(len(b.tiles))
			return Score{}, nil, nil
		}

		data, err := c.run(&runner, ctx, b.video.Manifest, plan, inputs)
		if err != nil {
			return Score{}, nil, err
		}
		made = append(made, EncodedFile{File: target, Data: data})
		predictedMSE += plan.MSE / count
		predictedCPU += plan.Work.Seconds() / count
		predictedBytes += float64(plan.Size) / count
		progress(i + 1)
	}

	runner.Close() // ffmpeg's processor time counts only once it has exited
	cpu := CPUTime() - cpuAtStart

	compared := b.newComparison(c.Name)
	if err := b.video.Decode(ctx, made, compared.addFrame); err != nil {
		return Score{}, nil, err
	}

	score := Score{PSNR: compared.psnr(), CPU: cpu.Seconds() / count, Bytes: meanSize(made)}
	// The plans of the interpolation case are masked's, so their predictions do not apply to it.
	if c.Name != interpolationCase {
		score.PredictedPSNR = qoe.PSNR(predictedMSE)
		score.PredictedCPU = predictedCPU
		score.PredictedBytes = predictedBytes
	}
	return score, compared, nil
}

// meanSize returns the mean bytes of some files.
func meanSize(files []EncodedFile) float64 {
	var mean float64
	for _, file := range files {
		mean += float64(len(file.Data)) / float64(len(files))
	}
	return mean
}
