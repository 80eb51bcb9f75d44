package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/network/cert"
	"github.com/panotile/panotile/edge/internal/policy/embedded"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/manifest"
)

// finding is the outcome of one of doctor's checks.
type finding struct {
	Check  string `json:"check"`
	Status string `json:"status"` // ok, warning or problem
	Detail string `json:"detail"`
}

// advice is an error that stops only some uses.
type advice struct{ error }

func doctorCommand() *cobra.Command {
	var cfg server.Config
	cmd := &cobra.Command{
		Use: "doctor", Short: "Check ffmpeg, the port, the certificate and the state folder",
		Example: "  panotile doctor\n  panotile doctor --listen :443 --tls-cert cert.pem --tls-key key.pem", Args: cobra.NoArgs,
	}
	f := cmd.Flags()
	f.StringVar(&cfg.Listen, "listen", "", "the `HOST:PORT` that the edge will have (default "+server.DefaultListen+")")
	lan := f.Bool("lan", false, "check the port on every interface, as an edge with --lan takes it")
	f.StringVar(&cfg.TLSCert, "tls-cert", "", "the edge's certificate, as a PEM `FILE`")
	f.StringVar(&cfg.TLSKey, "tls-key", "", "PEM `FILE` with its key")
	f.StringVar(&cfg.Policy.StateDir, "state", defaultStateDir(), "the edge's state `DIR`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, findings, problems := cmd.Context(), []finding{}, 0
		check := func(name string, run func() (string, error)) {
			detail, err := run()
			found := finding{name, "ok", detail}
			if errors.As(err, new(advice)) {
				found.Status, found.Detail = "warning", err.Error()
			} else if err != nil {
				found.Status, found.Detail, problems = "problem", err.Error(), problems+1
			}
			findings = append(findings, found)
		}
		listen := cmp.Or(cfg.Listen, server.DefaultListen)
		if *lan && cfg.Listen == "" {
			listen = listen[strings.Index(listen, ":"):]
		}
		check("ffmpeg", func() (string, error) { return checkFFmpeg(ctx) })
		if problems == 0 {
			check("filters", func() (string, error) { return checkFilters(ctx) })
		}
		check("port", func() (string, error) {
			return listen + " is free for TCP and UDP; a firewall is not checked", server.CheckAddress(ctx, server.Config{Listen: listen})
		})
		check("certificate", func() (string, error) { return checkCertificate(cfg, time.Now()) })
		check("state", func() (string, error) { return checkState(cfg.Policy.StateDir) })
		check("player", func() (string, error) {
			if embedded.Embedded() {
				return "in the binary", nil
			}
			_, err := embedded.Player(ctx, nil)
			return "built, and kept in the user's cache", err
		})
		err := printResult(cmd, findings, func(w io.Writer) {
			table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
			for _, found := range findings {
				fmt.Fprintf(table, "%s\t%s\t%s\n", found.Status, found.Check, found.Detail)
			}
			_ = table.Flush()
		})
		if problems > 0 {
			return fmt.Errorf("checks that found a problem: %d; each says how to mend it", problems)
		}
		return err
	}
	return cmd
}

// checkFFmpeg really encodes a picture, under the packager's rules.
func checkFFmpeg(ctx context.Context) (string, error) {
	text, _, err := ffmpeg.Probe(ctx, "-version")
	if err != nil {
		return "", err
	}
	const side = 16
	encoder, err := x264.Start(ctx, x264.Config{Width: side, Height: side, Rate: manifest.Rate{Num: 1, Den: 1}, Run: x264.MinRun, Ladder: []int{30}})
	if err != nil {
		return "", err
	}
	defer encoder.Close()
	_, _ = encoder.Write(make([]byte, side*side*3/2)) // Next has any reason
	encoder.EndInput()
	_, _, err = encoder.Next()
	version, _, _ := strings.Cut(strings.TrimPrefix(string(text), "ffprobe "), " Copyright")
	return fmt.Sprintf("%.60s encodes with libx264", version), err
}

func checkFilters(ctx context.Context) (string, error) {
	list, _, err := ffmpeg.Probe(ctx, "-filters")
	for _, need := range [][2]string{{"v360", "cubemaps, fisheyes and poses"}, {"zscale", "HDR and wide-gamut video"}} {
		if !strings.Contains(string(list), " "+need[0]+" ") && err == nil {
			err = advice{fmt.Errorf("ffmpeg has no %s, so it cannot pack %s; install a fuller build", need[0], need[1])}
		}
	}
	return "v360 and zscale are there", err
}

func checkCertificate(cfg server.Config, now time.Time) (string, error) {
	const soon = 14 * 24 * time.Hour
	var c tls.Certificate
	var err error
	own, path := cfg.TLSCert != "" || cfg.TLSKey != "", filepath.Join(cfg.Policy.StateDir, cert.FileName)
	if own {
		if c, err = cert.Load(cfg.TLSCert, cfg.TLSKey); err != nil {
			return "", fmt.Errorf("%w; --tls-cert and --tls-key take PEM files that belong together", err)
		}
	} else if c, err = cert.Load(path, path); errors.Is(err, fs.ErrNotExist) {
		return "none yet; --lan makes one, which a headset or a phone needs", nil
	} else if err != nil {
		return "", fmt.Errorf("%s: %w; delete it, and --lan makes a new one", path, err)
	}
	hosts, until := c.Leaf.DNSNames, c.Leaf.NotAfter.Format(time.DateOnly)
	for _, ip := range c.Leaf.IPAddresses {
		hosts = append(hosts, ip.String())
	}
	switch detail := fmt.Sprintf("for %q, until %s", hosts, until); {
	case !own:
		return "self-signed, " + detail + "; --lan renews it", nil
	case now.After(c.Leaf.NotAfter) || now.Before(c.Leaf.NotBefore):
		return "", fmt.Errorf("it is valid only from %s until %s; renew it, or set this machine's clock", c.Leaf.NotBefore.Format(time.DateOnly), until)
	case now.Add(soon).After(c.Leaf.NotAfter):
		return "", advice{fmt.Errorf("it ends on %s; renew it, and restart the edge", until)}
	default:
		return detail, nil
	}
}

// checkState leaves nothing behind: it tries the nearest folder that exists.
func checkState(dir string) (string, error) {
	if dir == "" {
		return "", advice{errors.New("there is no home folder, so an edge keeps nothing; give it --state")}
	}
	nearest := dir
	for _, err := os.Stat(nearest); errors.Is(err, fs.ErrNotExist) && nearest != filepath.Dir(nearest); _, err = os.Stat(nearest) {
		nearest = filepath.Dir(nearest)
	}
	probe, err := os.MkdirTemp(nearest, ".panotile-doctor-")
	if err != nil {
		return "", fmt.Errorf("%s cannot be written (%w); choose another with --state", dir, err)
	}
	return dir + " can be written", os.Remove(probe)
}
