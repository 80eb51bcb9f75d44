package catalog

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/video/saliency"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
)

const statedFPS = 30

// Stated returns videos of the scenario's bitrates. Unless it says otherwise
// there is one for each video of the head traces, as long as its traces.
func Stated(s *scenario.Scenario, set *headtrace.Set) ([]*Video, error) {
	b, v := &builder{Scenario: s}, s.Videos
	marks := marker{source: v.Saliency, maps: map[string]*saliency.Maps{}, scores: map[string][]byte{}}
	for i := range cmp.Or(v.Count, len(set.Videos)) {
		traces := set.Videos[i%len(set.Videos)]
		id := traces.Name
		if i >= len(set.Videos) {
			id = fmt.Sprintf("%s-%d", id, 1+i/len(set.Videos))
		}
		m := statedManifest(v, cmp.Or(v.Length, traces.Duration()))
		mark, err := marks.of(traces.Name, m, workload.Excerpt(s.Viewers, set, i, m.Length()))
		if err != nil {
			return nil, s.Blame("videos.saliency", err)
		}
		size := statedSizes(v, m, rand.New(rand.NewPCG(uint64(s.Seed), uint64(i))))
		if err := b.add(id, m, func(page *manifest.Page, segment int) { size(page, segment); mark(page, segment) }); err != nil {
			return nil, err
		}
	}
	return b.videos, nil
}

func statedManifest(v scenario.Videos, length time.Duration) *manifest.Manifest {
	// No picture is ever decoded, but the player accepts only a whole manifest.
	picture := manifest.Picture{Width: 16, Height: 16, CodedWidth: 16, CodedHeight: 16, SPS: make([]byte, 4), PPS: make([]byte, 2)}
	m := &manifest.Manifest{
		Version: manifest.Version, Stereo: manifest.Mono, Coverage: 360, Grid: v.Grid, Base: picture, Tile: picture,
		Rate: manifest.Rate{Num: statedFPS, Den: 1}, SegmentFrames: int(math.Round(v.Segment.Seconds() * statedFPS)),
	}
	for _, rate := range v.Bitrates {
		m.Qualities = append(m.Qualities, manifest.Quality{Bitrate: int(rate)})
	}
	m.Frames, m.PageSegments = framesFor(m, length), m.UsualPageSegments()
	return m
}

// statedSizes shares each bitrate out among the tiles. A tile's share drifts
// from segment to segment, as a scene's detail does.
func statedSizes(v scenario.Videos, m *manifest.Manifest, r *rand.Rand) func(*manifest.Page, int) {
	const memory = 0.95
	detail, weights := make([]float64, m.Grid.Tiles()), make([]float64, m.Grid.Tiles())
	for tile := range detail {
		detail[tile] = r.NormFloat64()
	}
	entry := func(rate, psnr float64) manifest.Entry {
		return manifest.Entry{Size: uint32(min(max(rate/8*m.TimeOf(m.SegmentFrames).Seconds(), 1), math.MaxUint32)), MSE: float32(qoe.MSE(psnr))}
	}
	return func(page *manifest.Page, segment int) {
		base, sum := entry(v.BaseBitrate, v.BasePSNR), 0.0
		*page.Entry(track.File{Kind: track.Base, Segment: uint32(segment)}) = base
		for tile := range detail {
			detail[tile] = memory*detail[tile] + math.Sqrt(1-memory*memory)*r.NormFloat64()
			weights[tile] = math.Exp(v.Spread * detail[tile])
			sum += weights[tile]
			page.BaseMSE(segment)[tile] = base.MSE
		}
		for q, rate := range v.Bitrates {
			psnr := 35 + 3*math.Log2(rate/4e6) // a rule of thumb for 4K
			if len(v.PSNR) > 0 {
				psnr = v.PSNR[q]
			}
			for tile, weight := range weights {
				*page.Entry(track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: uint8(q)}) = entry(rate*weight/sum, psnr)
			}
		}
	}
}
