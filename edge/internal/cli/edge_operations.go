// This file has the flags for running an edge in production, which docs/guides/operations.md explains: the disk cache,
// the origin, access, limits on viewers, and draining.

package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/store/disk"
	"github.com/panotile/panotile/edge/internal/store/origin"
)

const (
	// defaultDrainTimeout ends well before docker stop, which waits 10 s, kills the edge.
	defaultDrainTimeout = 5 * time.Second

	// maxOriginFetches is the most reads of the origin at once that --origin-fetches may allow.
	maxOriginFetches = 4096

	// minHandshakeTimeout and minMessageRate refuse limits so tight that they would shut ordinary viewers out. A player
	// whose viewer turns sends dozens of messages a second. The errors spell these values out.
	minHandshakeTimeout = time.Second
	minMessageRate      = 100
	maxMessageRate      = 1_000_000
)

// addOperationsFlags registers the flags, and sets their defaults in flags.
func addOperationsFlags(cmd *cobra.Command, flags *serveFlags) {
	cfg := &flags.config
	f := cmd.Flags()

	cfg.DiskSize = disk.DefaultSize
	f.StringVar(&cfg.DiskDir, "disk-cache", "", "keep cached files in this `DIR` too, where they outlast a restart")
	f.Var((*byteSize)(&cfg.DiskSize), "disk-size", "the most that --disk-cache holds")

	f.DurationVar(&cfg.OriginTimeout, "origin-timeout", origin.DefaultTimeout,
		"give up a read when an HTTP origin sends nothing for this long")
	f.IntVar(&cfg.OriginFetches, "origin-fetches", core.DefaultMaxFetches,
		fmt.Sprintf("the most files to read from the origin at once; more than %d only while the backhaul has room",
			core.DefaultFetches))
	f.StringSliceVar(&cfg.OriginRedirects, "origin-redirect", nil,
		"another `SITE` that the origin may redirect to, which gets no credentials; may be repeated")

	f.StringSliceVar(&cfg.AllowHosts, "allow-host", nil,
		"a `NAME` by which plain HTTP may reach the edge, as through a reverse proxy; may be repeated")
	f.BoolVar(&cfg.SignedLinks, "signed-links", false, "serve videos only to holders of a link from panotile link")

	f.IntVar(&cfg.Limits.MaxViewers, "max-viewers", transport.DefaultMaxViewers,
		"turn newcomers away while this many are connected")
	f.IntVar(&cfg.Limits.MaxHandshakes, "max-handshakes", transport.DefaultMaxHandshakes,
		"the most WebRTC links that may be opening at once; further pages use the WebSocket")
	f.DurationVar(&cfg.Limits.HandshakeTimeout, "handshake-timeout", transport.DefaultHandshakeTimeout,
		"give up a WebRTC link that has not opened in this time")
	f.IntVar(&cfg.Limits.MessagesPerSecond, "max-message-rate", transport.DefaultMessagesPerSecond,
		"end the session of a viewer who sends more messages a second")

	f.DurationVar(&flags.drainTimeout, "drain", defaultDrainTimeout,
		"on SIGTERM, turn newcomers away and serve the present viewers for at most this long")
}

// checkOperations returns an error for the first of these flags whose value is out of range, or of no use.
func (flags *serveFlags) checkOperations(cmd *cobra.Command) error {
	cfg := &flags.config
	limits := cfg.Limits

	switch {
	case cfg.DiskDir == "" && cmd.Flags().Changed("disk-size"):
		return errors.New("--disk-size needs a folder to fill: give --disk-cache DIR")
	case cfg.OriginFetches < 1 || cfg.OriginFetches > maxOriginFetches:
		return fmt.Errorf("--origin-fetches takes 1 to %d", maxOriginFetches)
	case limits.MaxViewers < 1 || limits.MaxHandshakes < 1:
		return errors.New("--max-viewers and --max-handshakes take a number from 1 up")
	case limits.HandshakeTimeout < minHandshakeTimeout:
		return errors.New("--handshake-timeout takes a time from 1s up, like 20s")
	case limits.MessagesPerSecond < minMessageRate || limits.MessagesPerSecond > maxMessageRate:
		return errors.New("--max-message-rate takes 100 to 1000000: a player that turns sends dozens a second")
	case flags.drainTimeout < 0:
		return errors.New("--drain takes a time from 0 up, like 30s")
	default:
		return nil
	}
}
