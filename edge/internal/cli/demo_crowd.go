// This file runs the crowd of panotile demo --crowd: headless viewers who give the dashboard something to show.

package cli

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/store/library"
)

const (
	// crowdCacheShare is the part of the videos' tiles that a lone edge's cache holds under a crowd. A cache that held
	// them all would never evict, and every policy would do equally well.
	crowdCacheShare = 0.3

	// crowdWarningInterval is the least time between two warnings about an edge's failed viewers.
	crowdWarningInterval = 10 * time.Second
)

// applyCrowdDefaults suits the log level and the cache size to a crowd, unless the user gave those flags.
func (d *demoSetup) applyCrowdDefaults(cmd *cobra.Command, flags *serveFlags, libraryDir string) error {
	if d.crowdSize == 0 {
		return nil
	}

	// At the info level, the lines for viewers who come and go would bury the printed addresses.
	if !cmd.Flags().Changed("log-level") {
		flags.logLevel = slog.LevelWarn
	}

	if cmd.Flags().Changed("cache-size") {
		return nil
	}
	tileBytes, err := d.tileBytes(libraryDir)
	if err != nil {
		return err
	}

	// In a fleet each edge gets less, so that all the caches together grow only as the square root of their number.
	fleetDivisor := math.Sqrt(float64(max(d.edgeCount, 1)))
	crowdCacheSize := max(1, int64(crowdCacheShare*tileBytes/fleetDivisor))
	cacheSize := min(flags.config.Policy.CacheSize, crowdCacheSize)
	flags.config.Policy.CacheSize = cacheSize

	fmt.Fprintf(cmd.ErrOrStderr(), "a crowd of %d has a cache of %s on each edge, out of %s of tiles\n",
		d.crowdSize, humanize.Bytes(uint64(cacheSize)), humanize.Bytes(uint64(tileBytes)))
	return nil
}

// tileBytes returns the size of all the tiles of the demo's videos, at every quality, from the manifests' bitrates.
// It counts the rendition that the crowd plays, which is the compact one where a video has it.
func (d *demoSetup) tileBytes(libraryDir string) (float64, error) {
	total := 0.0
	for _, id := range d.videoIDs {
		video, err := library.Read(libraryDir, id)
		if err != nil {
			return 0, err
		}
		if compact := video.CompactRendition(); compact != nil {
			video = compact
		}
		for _, quality := range video.Qualities {
			bytesPerSecond := float64(quality.Bitrate) / 8
			total += bytesPerSecond * video.Length().Seconds()
		}
	}
	return total, nil
}

// startCrowd sends an edge its part of the crowd, in the background. The viewers are dealt to the edges in turn, so
// edgeIndex, from 0, decides which it gets. stop ends their viewings, and waits until they have left.
func (d *demoSetup) startCrowd(
	ctx context.Context, edge *server.Server, edgeIndex int, log *slog.Logger,
) (stop func()) {
	if edgeIndex >= d.crowdSize {
		return func() {} // the edges before this one have all the viewers
	}

	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		err := d.runCrowd(ctx, edge, edgeIndex, log)
		if err != nil && ctx.Err() == nil {
			log.Error("there is no crowd", "error", err)
		}
	})

	return func() {
		cancel()
		running.Wait()
	}
}

// runCrowd keeps an edge's part of the crowd watching the demo's videos until ctx ends.
func (d *demoSetup) runCrowd(ctx context.Context, edge *server.Server, edgeIndex int, log *slog.Logger) error {
	// Under --signed-links the crowd needs a link too. This one opens the whole library for a year.
	pass := signedlink.Pass{Expires: time.Now().AddDate(1, 0, 0)}
	edgeURL := edge.Link(edge.LocalURL(), pass)

	const acceptAnyCertificate = true // the edge is in this process, and its certificate may be self-signed
	target, err := load.FindTarget(ctx, edgeURL, acceptAnyCertificate)
	if err != nil {
		return err
	}

	// A library that --out named may hold other videos as well.
	target.Videos = slices.DeleteFunc(target.Videos, func(video workload.Video) bool {
		return !slices.Contains(d.videoIDs, video.ID)
	})

	warnings := rate.Sometimes{Interval: crowdWarningInterval}
	onViewerFailure := func(err error) {
		warnings.Do(func() { log.Warn("one of the crowd could not watch", "error", err) })
	}
	return load.RunCrowd(ctx, target, d.crowdSize, edgeIndex, d.edgeCount, onViewerFailure)
}
