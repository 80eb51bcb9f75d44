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
	"github.com/panotile/panotile/shared/qoe"
)

// audience is the viewers, who turn their heads in the same way whichever stream they watch.
// Each plays the clip in a loop for a minute, and fetches its files afresh on every turn.
type audience struct {
	scenario *scenario.Scenario
	heads    *headtrace.Set
	views    []view // of all viewers, once they have been seated
}

// view is what one viewer sees at one moment.
type view struct {
	segment int       // of the clip
	shares  []float32 // of the screen, by tile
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
	if err := s.Set("VIDEO", "videos.library", c.folder); err != nil {
		return err
	}
	videos, err := catalog.Packed(s)
	if err != nil {
		return err
	}
	segmentLength := c.manifest.TimeOf(c.manifest.SegmentFrames)
	segments := c.frames / c.manifest.SegmentFrames

	// A rival's views are sampled when the lab samples the player's: on the last tick of each interval.
	sampleInterval := lab.TicksPerSample * s.Detail.Tick
	firstSample := sampleInterval - s.Detail.Tick

	viewings := workload.Plan(s.Viewers, s.Viewers.Zipf[0], s.Seed, catalog.WorkloadVideos(videos), a.heads)
	for _, viewing := range viewings {
		video := videos[viewing.Video]
		end := min(viewing.WatchTime, video.Manifest.Length())
		for at := firstSample; at < end; at += sampleInterval {
			shares := a.sharesAt(video, &viewing, at)
			a.views = append(a.views, view{segment: int(at/segmentLength) % segments, shares: shares})
		}
	}
	return nil
}

// sharesAt returns each tile's share of a viewer's screen. The tiles that a 180° video
// leaves black get none, since they would count as perfect.
func (a *audience) sharesAt(video *catalog.Video, viewing *workload.Viewing, at time.Duration) []float32 {
	shares := make([]float32, video.Manifest.Grid.Tiles())
	video.Tiling.Shares(shares, viewing.ViewportAt(at), a.scenario.Detail.Rays)
	for tile := range shares {
		if !player.Covered(video.Manifest, tile) {
			shares[tile] = 0
		}
	}
	return shares
}

// viewportPSNR returns the mean PSNR that the audience sees of a stream with these errors.
// As in the lab, a view's error is that of each tile's area, weighted by its share of the screen.
func (a *audience) viewportPSNR(errors tileErrors) float64 {
	sum, counted := 0.0, 0
	for _, v := range a.views {
		var mse, pictured float64
		for tile, share := range v.shares {
			mse += float64(share) * errors[v.segment][tile]
			pictured += float64(share)
		}
		if pictured > 0 {
			sum += qoe.PSNR(mse / pictured)
			counted++
		}
	}
	return sum / float64(counted)
}

// watchTiles plays the packed clip in the lab, on access links of so many bit/s. The
// rate that it reports is of every byte that the edge sent, whether or not it was seen.
func (a *audience) watchTiles(ctx context.Context, capacity float64) (Link, error) {
	if err := a.scenario.Set("the link", "access.rate", fmt.Sprintf("%.0fkbit", capacity/1e3)); err != nil {
		return Link{}, err
	}
	result, err := experiment.Run(ctx, a.scenario, experiment.Options{})
	if err != nil {
		return Link{}, err
	}
	metrics := result.Rows[0].Metrics
	if metrics["gave_up_fraction"].Mean > 0 {
		return Link{}, fmt.Errorf("the tiled player cannot play this video on a link of %.0f kbit/s", capacity/1e3)
	}
	return Link{
		Capacity:   capacity,
		Point:      Point{Rate: metrics["viewer_bit_s"].Mean, PSNR: metrics["viewport_psnr_db"].Mean},
		Sharp:      metrics["sharp_fraction"].Mean,
		Wasted:     metrics["wasted_fraction"].Mean,
		StallRatio: metrics["stall_ratio"].Mean,
	}, nil
}
