package cli

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"os"
	"strings"

	"github.com/skip2/go-qrcode"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/server"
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
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return serve(cmd, flags, *origin) }
	return cmd
}

// serving holds the flags of a command that runs an edge.
type serving struct {
	server.Config
	policy   *policy.Config
	logLevel slog.Level
	logJSON  bool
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
	f.TextVar(&s.logLevel, "log-level", slog.LevelInfo, "the lowest `LEVEL` to log: debug, info, warn or error")
	f.BoolVar(&s.logJSON, "log-json", false, "log JSON lines instead of key=value")
	return s
}

// serve runs an edge for the origin until the command's context ends, and
// prints its address and those of the featured videos.
func serve(cmd *cobra.Command, flags *serving, origin string, featured ...string) error {
	cfg := flags.Config
	cfg.Origin, cfg.Policy = origin, *flags.policy
	options := &slog.HandlerOptions{Level: flags.logLevel}
	if cfg.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)); flags.logJSON {
		cfg.Log = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options))
	}
	s, err := server.StartContext(cmd.Context(), cfg)
	if err != nil {
		if cmd.Context().Err() != nil {
			return nil //nolint:nilerr // being told to stop while starting is no failure
		}
		return err
	}
	address := struct {
		URL   string   `json:"url"`
		URLs  []string `json:"urls"`
		Watch []string `json:"watch,omitempty"`
	}{URL: s.URL(), URLs: s.URLs()}
	for _, id := range featured {
		address.Watch = append(address.Watch, s.URL()+"/watch/"+url.PathEscape(id))
	}
	if err = report(cmd, address, func(w io.Writer) { printAddress(w, s.URLs(), address.Watch, cfg) }); err == nil {
		select {
		case <-cmd.Context().Done():
			cfg.Log.Info("shutting down", "viewers", s.Status().Viewers)
		case err = <-s.Failed():
		}
	}
	return errors.Join(err, s.Close())
}

func printAddress(w io.Writer, urls, watch []string, cfg server.Config) {
	var text strings.Builder
	fmt.Fprintf(&text, "Panotile is serving at %s\n", urls[0])
	for _, other := range urls[1:] {
		fmt.Fprintf(&text, "                 and at %s\n", other)
	}
	for _, video := range watch {
		fmt.Fprintf(&text, "Watch at %s\n", video)
	}
	if cfg.LAN {
		file, isFile := w.(*os.File)
		text.WriteString(qrCode(urls[0], isFile && term.IsTerminal(int(file.Fd()))))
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
