package cli

import (
	"bytes"
	"encoding/json"
	"io"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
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

func TestLoadAndTheCrowdRefuseBadFlagsBeforeDoingAnything(t *testing.T) {
	for line, want := range map[string]string{
		"load":                              "one address",
		"load ftp://x --viewers 0":          "1 to 4096",
		"load ftp://x --viewers 4097":       "1 to 4096",
		"load ftp://x --duration 25h":       "1s to 24h",
		"load ftp://x --duration 20":        "missing unit",
		"load ftp://x --scenario none.yaml": "none.yaml",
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
