package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/serve/server"
)

// These are the statuses of a finding. Only a problem makes panotile doctor fail.
const (
	statusOK      = "ok"
	statusWarning = "warning"
	statusProblem = "problem"
)

// finding is the outcome of one of panotile doctor's checks.
type finding struct {
	Check  string `json:"check"`
	Status string `json:"status"`
	Detail string `json:"detail"` // what was found, and how to mend it if it is not ok
}

// warningError marks a check's error as a warning: something that stops only some uses of Panotile.
type warningError struct{ error }

// newFinding makes a finding from what a check returned. An error takes the place of the detail.
func newFinding(check, detail string, err error) finding {
	switch {
	case err == nil:
		return finding{Check: check, Status: statusOK, Detail: detail}
	case errors.As(err, new(warningError)):
		return finding{Check: check, Status: statusWarning, Detail: err.Error()}
	default:
		return finding{Check: check, Status: statusProblem, Detail: err.Error()}
	}
}

// doctorFlags holds the flags of panotile doctor, which describe the edge that the user means to run.
type doctorFlags struct {
	config server.Config
	lan    bool
}

// doctorCommand returns panotile doctor.
func doctorCommand() *cobra.Command {
	var flags doctorFlags
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check ffmpeg, the port, the certificate and the state folder",
		Example: examples(
			"panotile doctor",
			"panotile doctor --listen :443 --tls-cert cert.pem --tls-key key.pem",
		),
		Args: cobra.NoArgs,
		RunE: flags.run,
	}

	f := cmd.Flags()
	f.StringVar(&flags.config.Listen, "listen", "",
		"the `HOST:PORT` that the edge will have (default "+server.DefaultListen+")")
	f.BoolVar(&flags.lan, "lan", false, "check the port on every interface, as an edge with --lan takes it")
	f.StringVar(&flags.config.TLSCert, "tls-cert", "", "the edge's certificate, as a PEM `FILE`")
	f.StringVar(&flags.config.TLSKey, "tls-key", "", "PEM `FILE` with its key")
	f.StringVar(&flags.config.Policy.StateDir, "state", defaultStateDir(), "the edge's state `DIR`")
	return cmd
}

func (flags *doctorFlags) run(cmd *cobra.Command, _ []string) error {
	findings := flags.runChecks(cmd)
	printErr := printResult(cmd, findings, func(w io.Writer) { printFindings(w, findings) })

	problems := 0
	for _, found := range findings {
		if found.Status == statusProblem {
			problems++
		}
	}
	if problems > 0 {
		return fmt.Errorf("checks that found a problem: %d; each says how to mend it", problems)
	}
	return printErr
}

// runChecks runs the checks in the order in which they are printed.
func (flags *doctorFlags) runChecks(cmd *cobra.Command) []finding {
	ctx := cmd.Context()

	detail, err := checkFFmpeg(ctx)
	ffmpegFinding := newFinding("ffmpeg", detail, err)
	findings := []finding{ffmpegFinding}

	if ffmpegFinding.Status != statusProblem {
		detail, err = checkFilters(ctx)
		findings = append(findings, newFinding("filters", detail, err))
	}

	detail, err = checkPort(ctx, flags.listenAddress())
	findings = append(findings, newFinding("port", detail, err))

	detail, err = checkCertificate(flags.config, time.Now())
	findings = append(findings, newFinding("certificate", detail, err))

	detail, err = checkStateDir(flags.config.Policy.StateDir)
	findings = append(findings, newFinding("state", detail, err))

	detail, err = checkPlayer(ctx)
	return append(findings, newFinding("player", detail, err))
}

// listenAddress returns the HOST:PORT that an edge with these flags would listen on.
func (flags *doctorFlags) listenAddress() string {
	if flags.config.Listen != "" {
		return flags.config.Listen
	}
	if flags.lan {
		_, defaultPort, _ := strings.Cut(server.DefaultListen, ":")
		return ":" + defaultPort // every interface
	}
	return server.DefaultListen
}

func printFindings(w io.Writer, findings []finding) {
	table := newTable(w)
	for _, found := range findings {
		fmt.Fprintf(table, "%s\t%s\t%s\n", found.Status, found.Check, found.Detail)
	}
	table.flush()
}
