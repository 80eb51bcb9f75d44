package cli

import (
	"encoding/json"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/network/cert"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

// runCommandLine runs a command line whose arguments have no spaces, and returns what it printed on stdout.
func runCommandLine(t *testing.T, line string) (string, error) {
	var out strings.Builder
	err := Run(t.Context(), strings.Fields(line), &out, new(strings.Builder))
	return out.String(), err
}

func TestEveryHelpHasAnExampleWhoseFlagsExist(t *testing.T) {
	walkCommands(NewRootCommand(io.Discard, io.Discard), func(cmd *cobra.Command) {
		if !cmd.Hidden && !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for line := range strings.Lines(cmd.Example) {
			if words := strings.Fields(line); words[0] == "panotile" {
				shown, args, err := NewRootCommand(io.Discard, io.Discard).Find(words[1:])
				if err != nil || shown.ParseFlags(args) != nil {
					t.Errorf("%q does not parse", line)
				}
			}
		}
	})
}

func TestEveryCommandFindsTheStateFolderByItsVariable(t *testing.T) {
	t.Setenv("PANOTILE_STATE", "elsewhere")
	walkCommands(NewRootCommand(io.Discard, io.Discard), func(cmd *cobra.Command) {
		if flag := cmd.Flags().Lookup("state"); flag != nil && flag.DefValue != "elsewhere" {
			t.Errorf("%s looks in %q", cmd.CommandPath(), flag.DefValue)
		}
	})
}

func TestAShellIsOfferedNames(t *testing.T) {
	for line, want := range map[string]string{
		"__complete pack --projection d": "dual-fisheye",
		"__complete sim --preset v":      "vrct",
		"completion zsh":                 "#compdef panotile",
		"version --json":                 `"protocol": 1`,
	} {
		var out strings.Builder
		err := Run(t.Context(), strings.Fields(line), &out, io.Discard)
		if err != nil || !strings.Contains(out.String(), want) {
			t.Errorf("%s: %v: %.200s", line, err, &out)
		}
	}
}

func TestDoctorNamesEachProblem(t *testing.T) {
	doctor := func(args ...string) (statuses string, err error) {
		var out strings.Builder
		var findings []finding
		err = Run(t.Context(), append([]string{"doctor", "--json", "--state", t.TempDir()}, args...), &out, io.Discard)
		_ = json.Unmarshal([]byte(out.String()), &findings)
		for _, f := range findings {
			if f.Status == "problem" {
				statuses += f.Check + ": " + f.Detail + "\n"
			}
		}
		return statuses, err
	}
	if problems, err := doctor("--listen", "127.0.0.1:0"); problems != "" || err != nil {
		t.Errorf("a sound machine has %q: %v", problems, err)
	}
	taken, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer io.Closer(taken).Close()
	t.Setenv("PATH", t.TempDir())
	problems, err := doctor("--listen", taken.LocalAddr().String(), "--tls-cert", "none.pem")
	for _, want := range []string{"install ffmpeg", "already in use", "certificate: open none.pem"} {
		if err == nil || !strings.Contains(problems, want) {
			t.Errorf("%q is not in %q: %v", want, problems, err)
		}
	}
}

func TestDoctorWarnsOfACertificateBeforeItEnds(t *testing.T) {
	dir := t.TempDir()
	c, err := cert.LoadOrCreate(dir, []string{"edge.example"}, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	cfg := server.Config{TLSCert: dir + "/" + cert.FileName, TLSKey: dir + "/" + cert.FileName}
	for before, want := range map[time.Duration]string{
		1000 * time.Hour: "edge.example",
		time.Hour:        "it ends on",
		-time.Hour:       "valid only",
	} {
		detail, err := checkCertificate(cfg, c.Leaf.NotAfter.Add(-before))
		if err != nil {
			detail = err.Error()
		}
		if !strings.Contains(detail, want) {
			t.Errorf("%v before its end: %s", before, detail)
		}
	}
}
