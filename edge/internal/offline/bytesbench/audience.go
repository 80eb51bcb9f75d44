package bytesbench

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/wire"
)

// audience is the viewers, who turn their heads in the same way whichever stream they watch.
// Each plays the clip in a loop for a minute, and fetches its files afresh on every turn.
type audience struct {
	scenario *scenario.Scenario
	heads    *headtrace.Set

	// These are set once the audience has been seated.
	clip       *clip
	viewing    time.Duration // the mean length of a viewing
	rivalViews []view        // of all viewers, when they watch a whole-sphere stream

	sawReconstruction bool // some tile that a viewer saw was made by the edge, and is no file of the clip
}

// newAudience checks the options that concern the lab, and reads the head traces.
func newAudience(o Options) (*audience, error) {
	s, err := scenario.Preset("tiling")
	if err != nil {
		return nil, err
	}
	if err := s.Set("--viewers", "viewers.count", fmt.Sprint(o.Viewers)); err != nil {
		return nil, err
	}
	if o.Heads != "" {
		if err := s.Set("--heads", "viewers.heads", o.Heads); err != nil {
			return nil, err
		}
	}
	for _, setting := range append([]string{"seeds=1"}, o.Keys...) {
		key, value, _ := strings.Cut(setting, "=")
		if err := s.Set("--set", key, strings.Split(value, ",")...); err != nil {
			return nil, err
		}
	}
	heads, err := workload.Heads(s)
	return &audience{scenario: s, heads: heads}, err
}

// seat gives the audience its clip, and works out all that they will see of it.
func (a *audience) seat(c *clip) error {
	s := a.scenario
	a.clip = c
	if err := c.chooseRendition(s.Player.PlaysCompact()); err != nil {
		return err
	}
	if err := s.Set("VIDEO", "videos.library", c.folder); err != nil {
		return err
	}
	videos, err := catalog.Packed(s)
	if err != nil {
		return err
	}

	// A rival's views are sampled when the lab samples the player's: on the last tick of each interval.
	sampleInterval := lab.TicksPerSample * s.Detail.Tick
	firstSample := sampleInterval - s.Detail.Tick

	viewings := workload.Plan(s.Viewers, s.Viewers.Zipf[0], s.Seed, catalog.WorkloadVideos(videos), a.heads)
	for _, viewing := range viewings {
		video := videos[viewing.Video]
		end := min(viewing.WatchTime, video.Manifest.Length())
		a.viewing += end / time.Duration(len(viewings))
		for at := firstSample; at < end; at += sampleInterval {
			if areas := a.rivalAreas(video, &viewing, at); len(areas) > 0 {
				a.rivalViews = append(a.rivalViews, view{seconds: sampleInterval.Seconds(), areas: areas})
			}
		}
	}
	return nil
}

// rivalAreas returns what a viewer of a whole-sphere stream has on the screen. The tiles
// that a 180° video leaves black are left out, since they would count as perfect.
func (a *audience) rivalAreas(video *catalog.Video, viewing *workload.Viewing, at time.Duration) []area {
	m := video.Manifest
	segment := m.FrameAt(at) / m.SegmentFrames % a.clip.segments()
	shares := make([]float32, m.Grid.Tiles())
	video.Tiling.Shares(shares, viewing.ViewportAt(at), a.scenario.Detail.Rays)

	var areas []area
	for tile, share := range shares {
		if share > 0 && player.Covered(m, tile) {
			seen := patch{segment: segment, tile: tile, quality: wholeSphere}
			areas = append(areas, area{patch: seen, share: float64(share)})
		}
	}
	return areas
}

// tiledView returns the view that one of the lab's samples describes, and notes whether it has a reconstructed tile.
func (a *audience) tiledView(sample lab.Sample) view {
	v := view{seconds: sample.Seconds}
	for _, sampled := range sample.Tiles {
		seen := patch{segment: sample.Segment % a.clip.segments(), tile: sampled.Tile, quality: wholeSphere}
		if file := sampled.File; file != nil {
			seen.quality = int(file.Quality)
			a.sawReconstruction = a.sawReconstruction || file.Source == wire.Reconstructed
		}
		v.areas = append(v.areas, area{patch: seen, share: float64(sampled.Share)})
	}
	return v
}

// watchTiles plays the packed clip in the lab, on access links of so many bit/s. The
// rate that it reports is of every byte that the edge sent, whether or not it was seen.
func (a *audience) watchTiles(ctx context.Context, capacity float64) (Link, error) {
	if err := a.scenario.Set("the link", "access.rate", fmt.Sprintf("%.0fkbit", capacity/1e3)); err != nil {
		return Link{}, err
	}
	var views []view
	keepView := func(sample lab.Sample) { views = append(views, a.tiledView(sample)) }
	result, err := experiment.Run(ctx, a.scenario, experiment.Options{OnSample: keepView})
	if err != nil {
		return Link{}, err
	}
	row := result.Rows[0]
	metrics := row.Metrics
	if metrics["gave_up_fraction"].Mean > 0 {
		return Link{}, fmt.Errorf("the tiled player cannot play this video on a link of %.0f kbit/s", capacity/1e3)
	}
	return Link{
		Capacity:   capacity,
		Point:      Point{Rate: metrics["viewer_bit_s"].Mean, PSNR: metrics["viewport_psnr_db"].Mean},
		Sharp:      metrics["sharp_fraction"].Mean,
		Wasted:     metrics["wasted_fraction"].Mean,
		StallRatio: metrics["stall_ratio"].Mean,
		Bytes:      divideBytes(row.SentBytes, row.KindBytes),
		views:      views,
	}, nil
}
