package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/store/disk"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/edge/internal/support/config"
)

const maxOriginFetches = 4096

// defaultDrain ends well before docker stop, which waits 10 s, kills the edge.
const defaultDrain = 5 * time.Second

// operatingFlags registers the flags that docs/guides/operations.md explains.
func operatingFlags(cmd *cobra.Command, s *serving) {
	f := cmd.Flags()
	s.DiskSize = disk.DefaultSize
	f.StringVar(&s.DiskDir, "disk-cache", "", "keep cached files in this `DIR` too, where they outlast a restart")
	f.Var((*byteSize)(&s.DiskSize), "disk-size", "the most that --disk-cache holds")
	f.DurationVar(&s.OriginTimeout, "origin-timeout", origin.DefaultTimeout, "give up a read when an HTTP origin sends nothing for this long")
	f.IntVar(&s.OriginFetches, "origin-fetches", core.DefaultMostFetches, fmt.Sprintf("the most files to read from the origin at once; more than %d only while the backhaul has room", core.DefaultFetches))
	f.StringSliceVar(&s.OriginRedirects, "origin-redirect", nil, "another `SITE` that the origin may redirect to, which gets no credentials; may be repeated")
	f.StringSliceVar(&s.AllowHosts, "allow-host", nil, "a `NAME` by which plain HTTP may reach the edge, as through a reverse proxy; may be repeated")
	f.BoolVar(&s.SignedLinks, "signed-links", false, "serve videos only to holders of a link from panotile link")
	f.IntVar(&s.Limits.MaxViewers, "max-viewers", transport.MaxConnections, "turn newcomers away while this many are connected")
	f.IntVar(&s.Limits.MaxHandshakes, "max-handshakes", transport.MaxHandshakes, "the most WebRTC links that may be opening at once; further pages use the WebSocket")
	f.DurationVar(&s.Limits.HandshakeTimeout, "handshake-timeout", transport.HandshakeTimeout, "give up a WebRTC link that has not opened in this time")
	f.IntVar(&s.Limits.MessagesPerSecond, "max-message-rate", transport.MessagesPerSecond, "end the session of a viewer who sends more messages a second")
	f.DurationVar(&s.drain, "drain", defaultDrain, "on SIGTERM, turn newcomers away and serve the present viewers for at most this long")
}

// configurable lets a command take its flags from the environment and from a file.
func configurable(cmd *cobra.Command) {
	cmd.Flags().String(config.Flag, "", "read settings from this YAML `FILE`, whose keys are the names of these flags")
	cmd.Long += "\n\nEvery flag has a variable too, like " + config.Variable("cache-size") + ". A flag beats its variable, which beats --config."
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error { return config.Apply(cmd.Flags()) }
}

func (s *serving) checkOperating(cmd *cobra.Command) error {
	switch {
	case s.DiskDir == "" && cmd.Flags().Changed("disk-size"):
		return errors.New("--disk-size needs a folder to fill: give --disk-cache DIR")
	case s.OriginFetches < 1 || s.OriginFetches > maxOriginFetches:
		return fmt.Errorf("--origin-fetches takes 1 to %d", maxOriginFetches)
	case s.Limits.MaxViewers < 1 || s.Limits.MaxHandshakes < 1:
		return errors.New("--max-viewers and --max-handshakes take a number from 1 up")
	case s.Limits.HandshakeTimeout < time.Second:
		return errors.New("--handshake-timeout takes a time from 1s up, like 20s")
	case s.Limits.MessagesPerSecond < 100 || s.Limits.MessagesPerSecond > 1e6:
		return errors.New("--max-message-rate takes 100 to 1000000: a player that turns sends dozens a second")
	case s.drain < 0:
		return errors.New("--drain takes a time from 0 up, like 30s")
	}
	return nil
}

// watchForTerm returns a function that says whether SIGTERM came, and leaves the next one to end the process.
func watchForTerm() (terminated func() bool) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM)
	return func() bool {
		signal.Stop(signals) // it waits for a delivery that is under way
		return len(signals) > 0
	}
}

func drain(s *server.Server, limit time.Duration, log *slog.Logger) {
	log.Info("draining: a second signal stops the edge at once", "viewers", s.Status().Viewers, "at_most", limit)
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	s.Drain(ctx)
}
