package cli

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/load"
)

func TestLoadPrintsItsFiguresAndStopsByItself(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	var edge edgeAddresses
	printed := runEdge(t, "--json", "--backhaul", "50Mbit", "--backhaul-rtt", "5ms")
	if err := json.NewDecoder(printed).Decode(&edge); err != nil {
		t.Fatal(err)
	}
	if edge.Dashboard != edge.URL+"/dashboard" {
		t.Errorf("an edge, whose output may be logged, gives its dashboard as %s", edge.Dashboard)
	}
	var out, progress bytes.Buffer
	args := []string{"load", edge.URL + "/watch/clip", "--viewers", "3", "--duration", "5s", "--json"}
	if err := Run(t.Context(), args, &out, &progress); err != nil {
		t.Fatal(err)
	}
	var got map[string]any
	if err := json.Unmarshal(out.Bytes(), &got); err != nil {
		t.Fatal(err)
	}
	if got["viewers"] != 3.0 || got["failed"] != 0.0 || got["corrupt_tiles"] != 0.0 || got["stall_ratio"] == nil ||
		got["hit_ratio"] == nil || !strings.Contains(progress.String(), "generated") {
		t.Errorf("%s%s", &progress, &out)
	}
}

func TestLoadPlaysTheCompactRenditionUnlessToldOtherwise(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	var edge edgeAddresses
	if err := json.NewDecoder(runEdge(t, "--json")).Decode(&edge); err != nil {
		t.Fatal(err)
	}
	// A scenario ends by itself, so its viewers have played however slow the machine is.
	scenario := filepath.Join(t.TempDir(), "scenario.yaml")
	if err := os.WriteFile(scenario, []byte("{version: 1, viewers: {count: 1}}"), 0o600); err != nil {
		t.Fatal(err)
	}

	for flags, wantCompact := range map[string]int{"": 1, "--rendition standard": 0} {
		var out bytes.Buffer
		args := append([]string{"load", edge.URL, "--scenario", scenario, "--json"}, strings.Fields(flags)...)
		if err := Run(t.Context(), args, &out, io.Discard); err != nil {
			t.Fatal(err)
		}
		var report load.Report
		if err := json.Unmarshal(out.Bytes(), &report); err != nil {
			t.Fatal(err)
		}
		if report.Compact != wantCompact || report.Played == 0 {
			t.Errorf("with the flags %q, the report is %s", flags, &out)
		}
	}
}

func TestLoadAndTheCrowdRefuseBadFlagsBeforeDoingAnything(t *testing.T) {
	for line, want := range map[string]string{
		"load":                              "one address",
		"load ftp://x --viewers 0":          "1 to 4096",
		"load ftp://x --viewers 4097":       "1 to 4096",
		"load ftp://x --duration 25h":       "1s to 24h",
		"load ftp://x --duration 20":        "missing unit",
		"load ftp://x --scenario none.yaml": "none.yaml",
		"load ftp://x --rendition small":    "use compact or standard",
		"load ftp://x":                      "not an edge's address",
		"demo --crowd 501":                  "0 to 500",
		"demo --backhaul 20MB":              "such as 5.4Mbit",
		"edge --backhaul-rtt -1s --state=":  "0 to 10s",
	} {
		err := Run(t.Context(), strings.Fields(line), io.Discard, io.Discard)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", line, err)
		}
	}
}
