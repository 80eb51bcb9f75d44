package cli

import (
	"context"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/panotile/panotile/edge/internal/library"
	"github.com/panotile/panotile/edge/internal/load"
	"github.com/panotile/panotile/edge/internal/pass"
	"github.com/panotile/panotile/edge/internal/server"
	"github.com/panotile/panotile/edge/internal/workload"
)

// crowdCacheShare is the part of the videos' tiles that a crowd's cache holds.
const crowdCacheShare = 0.3

// demoShow is what a demo adds to an edge.
type demoShow struct {
	videos []string // IDs
	crowd  int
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
	*size = min(*size, max(1, int64(crowdCacheShare*bytes)))
	fmt.Fprintf(cmd.ErrOrStderr(), "a crowd of %d shares a cache of %s, out of %s of tiles\n", d.crowd, humanize.Bytes(uint64(*size)), humanize.Bytes(uint64(bytes)))
	return nil
}

// announce adds the videos' pages, and the token for the dashboard in the part of a link that no browser sends.
func (d *demoShow) announce(at *addresses, s *server.Server) {
	for _, id := range d.videos {
		at.Watch = append(at.Watch, s.Link(s.URL(), pass.Pass{Video: id, Expires: time.Now().Add(defaultLinkLife)})+"/watch/"+url.PathEscape(id))
	}
	at.Dashboard += "#" + url.Values{"token": {s.Policies().Token()}}.Encode()
}

// start brings the crowd in, and returns the function that sees it out.
func (d *demoShow) start(ctx context.Context, s *server.Server, log *slog.Logger) (end func()) {
	if d.crowd == 0 {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		own := s.Link(s.LocalURL(), pass.Pass{Expires: time.Now().AddDate(1, 0, 0)})
		target, err := load.Find(ctx, own, true) // the certificate is this process's own
		if err == nil {
			target.Videos = slices.DeleteFunc(target.Videos, func(v workload.Video) bool { return !slices.Contains(d.videos, v.ID) })
			complaint := rate.Sometimes{Interval: 10 * time.Second}
			err = load.Crowd(ctx, target, d.crowd, func(err error) {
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
