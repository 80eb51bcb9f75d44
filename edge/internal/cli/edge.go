package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/skip2/go-qrcode"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

func edgeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "edge --origin DIR|URL",
		Short: "Serve a library to viewers",
		Long: "Serve a library, from a folder or any static HTTP server, through a cache.\n" +
			"The player, the API and WebRTC share one port number, over TCP and UDP.",
		Example: "  panotile edge --origin library\n  panotile edge --origin https://example.com/library --lan --cache-size 2GiB",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("edge takes no arguments: to serve a library, use --origin %s", args[0])
			}
			return nil
		},
	}
	origin := cmd.Flags().String("origin", "", "the library: a folder or an HTTP(S) address, `DIR|URL`")
	flags := servingFlags(cmd)
	fleetFlags(cmd, flags)
	configurable(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return serve(cmd, flags, *origin, nil) }
	return cmd
}

// serving holds the flags of a command that runs an edge.
type serving struct {
	server.Config
	policy       *policy.Config
	logLevel     slog.Level
	logJSON      bool
	drain        time.Duration
	brokerListen string
}

// servingFlags registers the flags for serve.
func servingFlags(cmd *cobra.Command) *serving {
	s := &serving{policy: policyFlags(cmd)}
	f := cmd.Flags()
	f.StringVar(&s.Listen, "listen", "", "`HOST:PORT` for TCP and UDP; port 0 picks a free one (default "+server.DefaultListen+", or every interface with --lan)")
	f.BoolVar(&s.LAN, "lan", false, "serve HTTPS to the local network, as a headset or a phone needs, and show a QR code")
	f.StringVar(&s.TLSCert, "tls-cert", "", "serve HTTPS with the certificate in this PEM `FILE`")
	f.StringVar(&s.TLSKey, "tls-key", "", "PEM `FILE` with the key of --tls-cert")
	f.StringVar(&s.Advertise, "advertise", "", "`HOST[:PORT]` at which viewers reach an edge behind a NAT")
	f.StringSliceVar(&s.AllowOrigins, "allow-origin", nil, "another `SITE` whose pages may connect, like https://example.com; may be repeated")
	f.Var((*bitrate)(&s.Backhaul.Rate), "backhaul", "slow the link to the origin to this rate, like 20Mbit, for a demo or an experiment")
	f.DurationVar(&s.Backhaul.RTT, "backhaul-rtt", 0, "add this round trip, like 60ms, to each read of media from the origin")
	f.IntVar(&s.ReconstructionWorkers, "rebuild-workers", server.DefaultReconstructionWorkers(), "reconstruct at most `N` tiles at once, each on about one core; 0 turns it off")
	f.TextVar(&s.logLevel, "log-level", slog.LevelInfo, "the lowest `LEVEL` to log: debug, info, warn or error")
	f.BoolVar(&s.logJSON, "log-json", false, "log JSON lines instead of key=value")
	operatingFlags(cmd, s)
	return s
}

// bitrate is a flag that takes a rate like 20Mbit.
type bitrate float64

func (b *bitrate) String() string {
	if *b == 0 {
		return ""
	}
	return humanize.SI(float64(*b), "bit")
}

func (*bitrate) Type() string { return "RATE" }

func (b *bitrate) Set(text string) error {
	rate, err := scenario.ParseRate(text)
	*b = bitrate(rate)
	return err
}

// addresses is what a command that runs an edge prints.
type addresses struct {
	URL       string   `json:"url"`
	URLs      []string `json:"urls"`
	Watch     []string `json:"watch,omitempty"`
	Dashboard string   `json:"dashboard"`
	Fleet     string   `json:"fleet,omitempty"` // the NATS that it embeds
	Edges     []string `json:"edges,omitempty"` // a demo's others
}

// serve runs an edge for the origin until the command's context ends, and
// prints its addresses. With a show, that runs meanwhile.
func serve(cmd *cobra.Command, flags *serving, origin string, show *demoShow) error {
	if err := flags.checkOperating(cmd); err != nil {
		return err
	}
	terminated := watchForTerm()
	defer terminated()
	governing, stopGoverning := context.WithCancel(context.Background())
	defer stopGoverning()
	go governHeap(governing)
	cfg := flags.Config
	cfg.Origin, cfg.Policy = origin, *flags.policy
	options := &slog.HandlerOptions{Level: flags.logLevel}
	if cfg.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)); flags.logJSON {
		cfg.Log = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options))
	}
	closeFleet, err := flags.openFleet(&cfg)
	if err != nil {
		return err
	}
	defer closeFleet()
	s, err := server.StartContext(cmd.Context(), cfg)
	if err != nil {
		if cmd.Context().Err() != nil {
			return nil //nolint:nilerr // being told to stop while starting is no failure
		}
		return err
	}
	at, endShow := addresses{URL: s.URL(), URLs: s.URLs(), Dashboard: s.URL() + "/dashboard"}, func() {}
	if show != nil {
		show.announce(&at, s)
		endShow, err = show.open(cmd.Context(), &at, s, cfg)
	} else if flags.brokerListen != "" {
		at.Fleet = cfg.Fleet.URL
	}
	if err == nil {
		err = printResult(cmd, at, func(w io.Writer) { printAddress(w, at, cfg) })
	}
	if err == nil {
		select {
		case <-cmd.Context().Done():
		case err = <-s.Failed():
		}
	}
	if endShow(); terminated() {
		drain(s, flags.drain, cfg.Log)
	}
	cfg.Log.Info("shutting down", "viewers", s.Status().Viewers)
	return errors.Join(err, s.Close())
}

func printAddress(w io.Writer, at addresses, cfg server.Config) {
	var text strings.Builder
	fmt.Fprintf(&text, "Panotile is serving at %s\n", at.URL)
	for _, other := range at.URLs[1:] {
		fmt.Fprintf(&text, "                 and at %s\n", other)
	}
	for _, video := range at.Watch {
		fmt.Fprintf(&text, "Watch at %s\n", video)
	}
	fmt.Fprintf(&text, "The dashboard is at %s\n", at.Dashboard)
	if len(at.Edges) > 0 {
		fmt.Fprintf(&text, "The fleet's other edges are at %s\n", strings.Join(at.Edges, " and "))
	}
	if at.Fleet != "" {
		fmt.Fprintf(&text, "Other edges join with --fleet %s, or this machine's address, and the --fleet-token\n  that was given, or else is in fleet-token in the state folder.\n", at.Fleet)
	}
	if cfg.SignedLinks {
		text.WriteString("Videos play only by signed link: make one with panotile link.\n")
	}
	if cfg.LAN {
		file, isFile := w.(*os.File)
		text.WriteString(qrCode(at.URL, isFile && term.IsTerminal(int(file.Fd()))))
		if cfg.TLSCert == "" {
			text.WriteString("The certificate is self-signed: each browser warns once. Choose Advanced, then proceed.\n")
		}
	}
	fmt.Fprint(w, text.String())
}

// qrCode draws an address. On a terminal it sets white on black, as cameras
// need the dark modules dark whatever the theme.
func qrCode(address string, colour bool) string {
	code, err := qrcode.New(address, qrcode.Low)
	if err != nil {
		return "" // no address is too long for a code
	}
	drawn := code.ToSmallString(false)
	if !colour {
		return drawn
	}
	var text strings.Builder
	for line := range strings.Lines(drawn) {
		fmt.Fprintf(&text, "\x1b[97;40m%s\x1b[0m\n", strings.TrimSuffix(line, "\n"))
	}
	return text.String()
}
