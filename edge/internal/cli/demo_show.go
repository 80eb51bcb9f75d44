package cli

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"net/url"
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

// crowdCacheShare is the part of the videos' tiles that a crowd's cache holds.
const crowdCacheShare = 0.3

// demoShow is what a demo adds to an edge.
type demoShow struct {
	videos []string // IDs
	crowd  int
	edges  int
}

// prepare suits to a crowd the flags that were not given.
func (d *demoShow) prepare(cmd *cobra.Command, flags *serving, dir string) error {
	if d.crowd == 0 {
		return nil
	}
	if !cmd.Flags().Changed("log-level") {
		flags.logLevel = slog.LevelWarn // or their comings and goings bury the addresses
	}
	if cmd.Flags().Changed("cache-size") {
		return nil
	}
	bytes := 0.0
	for _, id := range d.videos {
		m, err := library.Read(dir, id)
		if err != nil {
			return err
		}
		for _, q := range m.Qualities {
			bytes += float64(q.Bitrate) / 8 * m.Length().Seconds()
		}
	}
	size := &flags.policy.CacheSize
	*size = min(*size, max(1, int64(crowdCacheShare*bytes/math.Sqrt(float64(max(d.edges, 1))))))
	fmt.Fprintf(cmd.ErrOrStderr(), "a crowd of %d has a cache of %s on each edge, out of %s of tiles\n", d.crowd, humanize.Bytes(uint64(*size)), humanize.Bytes(uint64(bytes)))
	return nil
}

// announce adds the videos' pages, and the token for the dashboard in the part of a link that no browser sends.
func (d *demoShow) announce(at *addresses, s *server.Server) {
	for _, id := range d.videos {
		at.Watch = append(at.Watch, s.Link(s.URL(), signedlink.Pass{Video: id, Expires: time.Now().Add(defaultLinkLife)})+"/watch/"+url.PathEscape(id))
	}
	at.Dashboard += "#" + url.Values{"token": {s.Policies().Token()}}.Encode()
}

// open starts the other edges, deals the crowd out to all, and returns the function that ends both.
func (d *demoShow) open(ctx context.Context, at *addresses, first *server.Server, cfg server.Config) (end func(), err error) {
	others, err := d.startOthers(ctx, first, cfg)
	var ends []func()
	for i, s := range append([]*server.Server{first}, others...) {
		if ends = append(ends, d.start(ctx, s, i, cfg.Log)); i > 0 {
			at.Edges, ends = append(at.Edges, s.URL()), append(ends, func() { _ = s.Close() })
		}
	}
	return func() {
		for _, end := range ends {
			end()
		}
	}, err
}

// start brings the i'th edge's part of the crowd in, and returns the function that sees it out.
func (d *demoShow) start(ctx context.Context, s *server.Server, i int, log *slog.Logger) (end func()) {
	if i >= d.crowd {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		own := s.Link(s.LocalURL(), signedlink.Pass{Expires: time.Now().AddDate(1, 0, 0)})
		target, err := load.Find(ctx, own, true) // the certificate is this process's own
		if err == nil {
			target.Videos = slices.DeleteFunc(target.Videos, func(v workload.Video) bool { return !slices.Contains(d.videos, v.ID) })
			complaint := rate.Sometimes{Interval: 10 * time.Second}
			err = load.Crowd(ctx, target, d.crowd, i, d.edges, func(err error) {
				complaint.Do(func() { log.Warn("one of the crowd could not watch", "error", err) })
			})
		}
		if err != nil && ctx.Err() == nil {
			log.Error("there is no crowd", "error", err)
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}
