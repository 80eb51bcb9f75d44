package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
)

// quantisers span every ladder that the study tries, worst first.
var quantisers = []int{41, 35, 29, 23, 17}

// point is a rate in bit/s and the viewport PSNR that it buys.
type point struct{ rate, psnr float64 }

// curve is points in rising order.
type curve []point

// rateFor interpolates the logarithm of the rate. It is NaN beyond the curve's ends.
func (c curve) rateFor(psnr float64) float64 {
	for i := 1; i < len(c); i++ {
		if low, high := c[i-1], c[i]; psnr >= low.psnr && psnr <= high.psnr {
			return low.rate * math.Pow(high.rate/low.rate, (psnr-low.psnr)/(high.psnr-low.psnr))
		}
	}
	return math.NaN()
}

// match is a packed clip and an audience, to be set against untiled streams.
type match struct {
	*study
	clip  clip
	keys  []string
	video *catalog.Video
	plans [][]workload.Viewing // by seed
	scenario.Detail
}

// newMatch packs a clip unless that is done. The keys override those of the tiling preset.
func (s *study) newMatch(ctx context.Context, c clip, o pack.Options, keys ...string) (m *match, err error) {
	if o.Source, err = s.source(ctx, c); err != nil {
		return nil, err
	}
	o = o.WithDefaults()
	o.Grid = cmp.Or(o.Grid, pack.GridFor(c.height))
	o.Library, o.ID, o.Stereo = filepath.Join(s.work, "library"), fmt.Sprint(c.name, " ", o.Grid, " ", o.Segment, " ", o.Ladder), manifest.Mono
	if _, current := pack.Current(o); !current {
		if _, err := pack.Run(ctx, o); err != nil {
			return nil, err
		}
	}
	m = &match{study: s, clip: c, keys: append([]string{"videos.library=" + filepath.Join(o.Library, o.ID), s.heads("lo2017")}, keys...)}
	sc, err := scenarioOf("tiling", m.keys...)
	if err != nil {
		return nil, err
	}
	videos, err := catalog.Packed(sc)
	if err != nil {
		return nil, err
	}
	set, err := workload.Heads(sc)
	if err != nil {
		return nil, err
	}
	m.video, m.Detail = videos[0], sc.Detail
	for seed := range sc.Seeds {
		m.plans = append(m.plans, workload.Plan(sc.Viewers, sc.Viewers.Zipf[0], sc.Seed+seed, catalog.Watchable(videos), set))
	}
	return m, nil
}

// each calls f for 0 to n−1, on every core.
func each[T any](n int, f func(i int) (T, error)) ([]T, error) {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	results := make([]T, n)
	for i := range n {
		group.Go(func() (err error) {
			results[i], err = f(i)
			return err
		})
	}
	return results, group.Wait()
}

// curves returns, for each seed, what its viewers would see of untiled streams
// that arrive whole and on time. The view is measured as the lab measures it.
func (m *match) curves(ctx context.Context, e encoder) ([]curve, error) {
	mf := m.video.Manifest
	period := mf.TimeOf(mf.SegmentFrames)
	renditions, err := each(len(quantisers), func(i int) (rendition, error) { return m.untiled(ctx, m.clip, e, period, quantisers[i]) })
	if err != nil {
		return nil, err
	}
	var errs [][][]float32
	for _, r := range renditions {
		errs = append(errs, r.onGrid(mf.Grid))
	}
	return each(len(m.plans), func(seed int) (curve, error) {
		c, shares, looks := make(curve, len(errs)), make([]float32, mf.Grid.Tiles()), 0.0
		for _, v := range m.plans[seed] {
			for at := 2 * m.Tick; at < v.Quit; at += 3 * m.Tick {
				m.video.Tiling.Shares(shares, v.Look(at), m.Rays)
				looks++
				for q, bySegment := range errs {
					var mse float32
					for tile, e := range bySegment[int(at/period)%len(bySegment)] {
						mse += shares[tile] * e
					}
					c[q] = point{renditions[q].Bitrate, c[q].psnr + (qoe.PSNR(float64(mse))-c[q].psnr)/looks}
				}
			}
		}
		return c, nil
	})
}

// linkShares are the links that are tried, as multiples of the clip's untiled
// rate at quantiser 23 in one-second segments.
var linkShares = []float64{0.25, 0.5, 0.75, 1, 2}

// links returns the key that sets each of those links.
func (m *match) links(ctx context.Context) (keys []string, err error) {
	reference, err := m.untiled(ctx, m.clip, sameRules, time.Second, 23)
	for _, share := range linkShares {
		keys = append(keys, fmt.Sprintf("access.rate=%.1fMbit", share*reference.Bitrate/1e6))
	}
	return keys, err
}

type metrics = map[string]experiment.Estimate

// play runs the match once for each of some keys.
func (m *match) play(ctx context.Context, variants []string) ([]metrics, error) {
	return each(len(variants), func(i int) (metrics, error) {
		r, err := simulate(ctx, "tiling", append(slices.Clone(m.keys), variants[i])...)
		if err != nil {
			return nil, err
		}
		return r.Rows[0].Metrics, nil
	})
}

// saving returns the share of an untiled stream's bytes that tiles save at equal
// viewport PSNR, on average over some runs.
func saving(untiled []curve, runs ...metrics) experiment.Estimate {
	bySeed := make([]float64, len(untiled))
	for seed, c := range untiled {
		for _, run := range runs {
			bySeed[seed] += (1 - run["viewer_bit_s"].Seeds[seed]/c.rateFor(run["viewport_psnr_db"].Seeds[seed])) / float64(len(runs))
		}
	}
	return experiment.EstimateOf(bySeed)
}
