package catalog

// This file makes "stated" videos. They have no media behind them: their file
// sizes and distortions follow from the bitrates that a scenario states.

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
)

// statedFPS is the frame rate of every stated video.
const statedFPS = 30

// detailCorrelation is the correlation of a tile's detail from one segment to the
// next. Nearer to 1, a tile would stay large or small for longer.
const detailCorrelation = 0.95

// A bitrate whose PSNR is not stated gets it from this rule of thumb for 4K video.
const (
	referenceBitrate = 4e6 // bit/s of the whole sphere
	referencePSNR    = 35  // dB at that bitrate
	psnrPerDoubling  = 3   // dB
)

// Stated returns videos of the scenario's bitrates. Unless the scenario says
// otherwise, there is one for each video of the head traces, as long as its traces.
func Stated(s *scenario.Scenario, heads *headtrace.Set) ([]*Video, error) {
	b := &builder{scenario: s}
	scorer := newTileScorer(s.Videos.Saliency)
	count := cmp.Or(s.Videos.Count, len(heads.Videos))

	for i := range count {
		traces := heads.Videos[i%len(heads.Videos)]
		length := cmp.Or(s.Videos.Length, traces.Duration())
		m := statedManifest(s.Videos, length)

		excerptStart := workload.Excerpt(s.Viewers, heads, i, m.Length())
		fillScores, err := scorer.fillerFor(traces.Name, m, excerptStart)
		if err != nil {
			return nil, s.KeyError("videos.saliency", err)
		}
		random := rand.New(rand.NewPCG(uint64(s.Seed), uint64(i)))
		sizes := newSizeModel(s.Videos, m, random)

		id := repeatedID(traces.Name, i, len(heads.Videos))
		err = b.add(id, m, func(page *manifest.Page, segment int) {
			sizes.fill(page, segment)
			fillScores(page, segment)
		})
		if err != nil {
			return nil, err
		}
	}
	return b.videos, nil
}

// statedManifest returns the manifest of a stated video of about the given length.
func statedManifest(settings scenario.Videos, length time.Duration) *manifest.Manifest {
	// No picture is ever decoded, but the player accepts only a whole manifest.
	placeholder := manifest.Picture{
		Width:       16,
		Height:      16,
		CodedWidth:  16,
		CodedHeight: 16,
		SPS:         make([]byte, 4),
		PPS:         make([]byte, 2),
	}
	m := &manifest.Manifest{
		Version:       manifest.Version,
		Stereo:        manifest.Mono,
		Coverage:      360,
		Grid:          settings.Grid,
		Base:          placeholder,
		Tile:          placeholder,
		Rate:          manifest.Rate{Num: statedFPS, Den: 1},
		SegmentFrames: int(math.Round(settings.Segment.Seconds() * statedFPS)),
		Scored:        settings.Saliency != "",
	}
	for _, bitrate := range settings.Bitrates {
		m.Qualities = append(m.Qualities, manifest.Quality{Bitrate: int(bitrate)})
	}
	m.Frames = framesFor(m, length)
	m.PageSegments = m.UsualPageSegments()
	return m
}

// sizeModel shares each of a video's bitrates out among its tiles, in log-normal
// shares. A tile's share drifts from segment to segment, as a scene's detail does.
type sizeModel struct {
	settings       scenario.Videos
	segmentSeconds float64
	random         *rand.Rand
	detail         []float64 // by tile, a first-order autoregressive process with a standard normal distribution
	weights        []float64 // by tile, in proportion to its size; reused for every segment
}

func newSizeModel(settings scenario.Videos, m *manifest.Manifest, random *rand.Rand) *sizeModel {
	model := &sizeModel{
		settings:       settings,
		segmentSeconds: m.TimeOf(m.SegmentFrames).Seconds(),
		random:         random,
		detail:         make([]float64, m.Grid.Tiles()),
		weights:        make([]float64, m.Grid.Tiles()),
	}
	for tile := range model.detail {
		model.detail[tile] = random.NormFloat64()
	}
	return model
}

// fill writes the sizes and distortions of the next segment's base and tiles.
func (s *sizeModel) fill(page *manifest.Page, segment int) {
	base := s.entry(s.settings.BaseBitrate, s.settings.BasePSNR)
	*page.Entry(track.File{Kind: track.Base, Segment: uint32(segment)}) = base
	for tile := range s.detail {
		page.BaseMSE(segment)[tile] = base.MSE
	}

	totalWeight := s.advance()
	for quality, bitrate := range s.settings.Bitrates {
		psnr := s.psnrOf(quality)
		for tile, weight := range s.weights {
			file := track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: uint8(quality)}
			*page.Entry(file) = s.entry(bitrate*weight/totalWeight, psnr)
		}
	}
}

// advance moves every tile's detail and weight on by one segment, and returns the sum of the weights.
func (s *sizeModel) advance() (totalWeight float64) {
	noiseScale := math.Sqrt(1 - detailCorrelation*detailCorrelation) // keeps the variance at 1
	for tile := range s.detail {
		noise := s.random.NormFloat64()
		s.detail[tile] = detailCorrelation*s.detail[tile] + noiseScale*noise
		s.weights[tile] = math.Exp(s.settings.Spread * s.detail[tile])
		totalWeight += s.weights[tile]
	}
	return totalWeight
}

// psnrOf returns a quality's PSNR in dB: as stated, or else estimated from its bitrate.
func (s *sizeModel) psnrOf(quality int) float64 {
	if len(s.settings.PSNR) > 0 {
		return s.settings.PSNR[quality]
	}
	doublings := math.Log2(s.settings.Bitrates[quality] / referenceBitrate)
	return referencePSNR + psnrPerDoubling*doublings
}

// entry returns the index entry of a file that holds one segment at a bitrate and a PSNR.
func (s *sizeModel) entry(bitrate, psnr float64) manifest.Entry {
	bytes := bitrate / 8 * s.segmentSeconds
	bytes = min(max(bytes, 1), math.MaxUint32)
	return manifest.Entry{Size: uint32(bytes), MSE: float32(qoe.MSE(psnr))}
}
