// This file shows one clip to the same simulated viewers twice: as tiles through the real player, and as untiled
// streams of the whole sphere.

package main

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
)

// untiledQuantisers give the points of an untiled curve, worst first. They span every ladder that the study tries.
var untiledQuantisers = []int{41, 35, 29, 23, 17}

// linkRateFactors are the rates of the viewers' links that are tried, as multiples of a reference rate. That is the
// rate of the clip untiled, at referenceQuantiser in segments of referenceSegment.
var linkRateFactors = []float64{0.25, 0.5, 0.75, 1, 2}

const (
	// referenceQuantiser is that of the best quality in the packer's default ladder.
	referenceQuantiser = 23
	// referenceSegment is the packer's default. It is fixed, so that every packing of a clip gets the same links.
	referenceSegment = time.Second
)

// comparison is a packed clip and an audience for it.
type comparison struct {
	*study
	clip clip
	// library is the override that makes a scenario play the packed clip.
	library string
	// overrides turn the tiling preset into this comparison. They include library.
	overrides []string

	video    *catalog.Video
	viewings [][]workload.Viewing // by seed, the same as the lab plays
	detail   scenario.Detail      // how finely the lab samples a viewport
}

// newComparison packs a clip, unless that is done already, and plans its viewers. They are those of the tiling preset
// with Lo's head traces, unless the overrides say otherwise.
func (s *study) newComparison(
	ctx context.Context, c clip, packing pack.Options, overrides ...string,
) (*comparison, error) {
	folder, err := s.packClip(ctx, c, packing)
	if err != nil {
		return nil, err
	}
	library := "videos.library=" + folder
	overrides = append([]string{library, s.headTraces("lo2017")}, overrides...)

	sc, err := scenarioOf("tiling", overrides...)
	if err != nil {
		return nil, err
	}
	videos, err := catalog.Packed(sc)
	if err != nil {
		return nil, err
	}
	heads, err := workload.Heads(sc)
	if err != nil {
		return nil, err
	}
	var viewings [][]workload.Viewing
	for seed := range sc.Seeds {
		plan := workload.Plan(sc.Viewers, sc.Viewers.Zipf[0], sc.Seed+seed, catalog.WorkloadVideos(videos), heads)
		viewings = append(viewings, plan)
	}

	return &comparison{
		study:     s,
		clip:      c,
		library:   library,
		overrides: overrides,
		video:     videos[0],
		viewings:  viewings,
		detail:    sc.Detail,
	}, nil
}

// packClip packs a clip into the work folder, unless that is done already, and returns the packed video's folder.
// The video's ID has its grid, segment length and ladder, so that each packing is kept for the next run.
func (s *study) packClip(ctx context.Context, c clip, packing pack.Options) (string, error) {
	original, err := s.source(ctx, c)
	if err != nil {
		return "", err
	}

	packing.Source = original
	packing = packing.WithDefaults()
	packing.Grid = cmp.Or(packing.Grid, pack.GridFor(c.height))
	packing.Library = filepath.Join(s.work, "library")
	packing.ID = fmt.Sprint(c.name, " ", packing.Grid, " ", packing.Segment, " ", packing.Ladder)
	packing.Stereo = manifest.Mono
	if err := packUnlessCurrent(ctx, packing); err != nil {
		return "", err
	}
	return filepath.Join(packing.Library, packing.ID), nil
}

// untiledCurves returns a curve for each seed: what its viewers would see of untiled streams from an encoder, if those
// arrived whole and on time. The streams have segments as long as the packed clip's.
func (c *comparison) untiledCurves(ctx context.Context, enc encoder) ([]curve, error) {
	renditions, err := inParallel(len(untiledQuantisers), func(i int) (rendition, error) {
		return c.untiled(ctx, c.clip, enc, c.segmentDuration(), untiledQuantisers[i])
	})
	if err != nil {
		return nil, err
	}

	var tileErrors [][][]float32 // by rendition, segment and tile
	for _, r := range renditions {
		tileErrors = append(tileErrors, r.onGrid(c.video.Manifest.Grid))
	}
	return inParallel(len(c.viewings), func(seed int) (curve, error) {
		return c.viewedCurve(c.viewings[seed], renditions, tileErrors), nil
	})
}

func (c *comparison) segmentDuration() time.Duration {
	m := c.video.Manifest
	return m.TimeOf(m.SegmentFrames)
}

// viewedCurve returns a point for each rendition, with its mean viewport PSNR over some viewings. It measures a
// viewport as the lab does: at every third tick, from each tile's error weighted by the tile's share of the viewport.
func (c *comparison) viewedCurve(viewings []workload.Viewing, renditions []rendition, tileErrors [][][]float32) curve {
	firstSample := (lab.TicksPerSample - 1) * c.detail.Tick
	sampleInterval := lab.TicksPerSample * c.detail.Tick
	segmentDuration := c.segmentDuration()

	points := make(curve, len(renditions))
	shares := make([]float32, c.video.Manifest.Grid.Tiles()) // reused for each sample
	samples := 0.0
	for _, viewing := range viewings {
		for at := firstSample; at < viewing.WatchTime; at += sampleInterval {
			c.video.Tiling.Shares(shares, viewing.ViewportAt(at), c.detail.Rays)
			samples++

			for i, bySegment := range tileErrors {
				segment := int(at/segmentDuration) % len(bySegment) // the clip loops
				psnr := viewportPSNR(shares, bySegment[segment])
				points[i].rate = renditions[i].Bitrate
				points[i].psnr += (psnr - points[i].psnr) / samples // a running mean
			}
		}
	}
	return points
}

// viewportPSNR returns the PSNR in dB of a viewport, from each tile's share of it and mean squared error.
func viewportPSNR(shares, mseByTile []float32) float64 {
	var mse float32
	for tile, tileMSE := range mseByTile {
		mse += shares[tile] * tileMSE
	}
	return qoe.PSNR(float64(mse))
}

// linkOverrides returns an override of the viewers' link rate for each of the linkRateFactors.
func (c *comparison) linkOverrides(ctx context.Context) ([]string, error) {
	reference, err := c.untiled(ctx, c.clip, packerEncoder, referenceSegment, referenceQuantiser)
	if err != nil {
		return nil, err
	}

	var overrides []string
	for _, factor := range linkRateFactors {
		overrides = append(overrides, fmt.Sprintf("access.rate=%.1fMbit", factor*reference.Bitrate/1e6))
	}
	return overrides, nil
}

// playTiled plays the packed clip in the lab once for each variant, which is one more override.
func (c *comparison) playTiled(ctx context.Context, variants []string) ([]metrics, error) {
	return inParallel(len(variants), func(i int) (metrics, error) {
		overrides := append(slices.Clone(c.overrides), variants[i])
		result, err := simulate(ctx, "tiling", overrides...)
		if err != nil {
			return nil, err
		}
		return result.Rows[0].Metrics, nil
	})
}
