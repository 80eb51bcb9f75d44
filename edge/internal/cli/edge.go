package cli

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/support/config"
)

// edgeCommand returns panotile edge.
func edgeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "edge --origin DIR|URL",
		Short: "Serve a library to viewers",
		Long: `Serve a library, from a folder or any static HTTP server, through a cache.
The player, the API and WebRTC share one port number, over TCP and UDP.`,
		Example: examples(
			"panotile edge --origin library",
			"panotile edge --origin https://example.com/library --lan --cache-size 2GiB",
		),
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("edge takes no arguments: to serve a library, use --origin %s", args[0])
			}
			return nil
		},
	}

	origin := cmd.Flags().String("origin", "", "the library: a folder or an HTTP(S) address, `DIR|URL`")
	flags := addServeFlags(cmd)
	cmd.Flags().BoolVar(&flags.config.NoFastPath, "no-fast-path", false,
		"turn off the fast path for cache hits over HTTP, and serve every request with Go's standard server")
	addFleetFlags(cmd, flags)
	addConfigSources(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return serve(cmd, flags, *origin, nil)
	}
	return cmd
}

// serveFlags holds the flags of a command that runs an edge: panotile edge or panotile demo.
type serveFlags struct {
	config       server.Config // all but its Origin and Log, which serve sets
	logLevel     slog.Level
	logJSON      bool
	drainTimeout time.Duration // how long the present viewers are served after SIGTERM
	brokerListen string        // the HOST:PORT of a NATS server to run inside the edge, or empty for none
}

// addServeFlags registers the flags that panotile edge and panotile demo share, and returns where their values go.
func addServeFlags(cmd *cobra.Command) *serveFlags {
	flags := new(serveFlags)
	cfg := &flags.config
	f := cmd.Flags()

	f.StringVar(&cfg.Listen, "listen", "",
		"`HOST:PORT` for TCP and UDP; port 0 picks a free one "+
			"(default "+server.DefaultListen+", or every interface with --lan)")
	f.BoolVar(&cfg.LAN, "lan", false,
		"serve HTTPS to the local network, as a headset or a phone needs, and show a QR code")
	f.StringVar(&cfg.TLSCert, "tls-cert", "", "serve HTTPS with the certificate in this PEM `FILE`")
	f.StringVar(&cfg.TLSKey, "tls-key", "", "PEM `FILE` with the key of --tls-cert")
	f.StringVar(&cfg.Advertise, "advertise", "", "`HOST[:PORT]` at which viewers reach an edge behind a NAT")
	f.StringSliceVar(&cfg.AllowOrigins, "allow-origin", nil,
		"another `SITE` whose pages may connect, like https://example.com; may be repeated")

	f.Var((*bitrate)(&cfg.Backhaul.Rate), "backhaul",
		"slow the link to the origin to this rate, like 20Mbit, for a demo or an experiment")
	f.DurationVar(&cfg.Backhaul.RTT, "backhaul-rtt", 0,
		"add this round trip, like 60ms, to each read of media from the origin")
	f.IntVar(&cfg.ReconstructionWorkers, "rebuild-workers", server.DefaultReconstructionWorkers(),
		"reconstruct at most `N` tiles at once, each on about one core; 0 turns it off")

	f.TextVar(&flags.logLevel, "log-level", slog.LevelInfo, "the lowest `LEVEL` to log: debug, info, warn or error")
	f.BoolVar(&flags.logJSON, "log-json", false, "log JSON lines instead of key=value")

	addPolicyFlags(cmd, &cfg.Policy)
	addOperationsFlags(cmd, flags)
	return flags
}

// addConfigSources lets a command take each of its flags from an environment variable or from a YAML file too.
func addConfigSources(cmd *cobra.Command) {
	cmd.Flags().String(config.Flag, "", "read settings from this YAML `FILE`, whose keys are the names of these flags")
	cmd.Long += "\n\nEvery flag has a variable too, like " + config.Variable("cache-size") +
		". A flag beats its variable, which beats --config."
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		return config.Apply(cmd.Flags())
	}
}
