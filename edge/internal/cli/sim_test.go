package cli

import (
	"encoding/json"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

func runSim(t *testing.T, line string) (string, error) {
	var stdout strings.Builder
	err := Run(t.Context(), strings.Fields("sim "+line), &stdout, io.Discard)
	return stdout.String(), err
}

func TestSimRunsAnEditedPresetOnTheUsersFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	preset, err := runSim(t, "--show")
	if err != nil {
		t.Fatal(err)
	}
	testenv.WriteVideo(t, "library", testenv.VideoSpec{})
	for name, text := range map[string]string{
		"mine.yaml": preset,
		"heads.txt": "0 1 2 3\n0 0.1 0.2 0\n0 1 2 3\n",
		"link.log":  "0\t3.5\n1\t2.5\n2\t3\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	out, err := runSim(t, "mine.yaml --heads heads.txt --network link.log --backhaul link.log "+
		"--set access.mean=7Mbit --library library --viewers 5 "+
		"--policy decay:half_life=1m,lru --cache-size 50% --report r.html --csv r.csv --json")
	var result experiment.Result
	if err != nil || json.Unmarshal([]byte(out), &result) != nil || len(result.Rows) != 2 ||
		result.Rows[0].Metrics["hit_ratio"].Mean == 0 {
		t.Fatalf("%v: %s", err, out)
	}
	for name, want := range map[string]string{
		"r.html": "7 Mbit/s on average",
		"r.csv":  "decay:half_life=1m,50%",
	} {
		text, err := os.ReadFile(name)
		if !strings.Contains(string(text), want) || strings.Contains(string(text), "<mark>") {
			t.Errorf("%s lacks %q, or calls recorded inputs modelled: %v", name, want, err)
		}
	}
}

func TestEveryPresetRunsWithNoData(t *testing.T) {
	for _, name := range scenario.Presets() {
		out, err := runSim(t, "--preset "+name+" --viewers 2 --seeds 1 --policy lru --set flash.viewers=2")
		if err != nil || !strings.Contains(out, "generated") {
			t.Errorf("%s: %v\n%s", name, err, out)
		}
	}
}

func TestSimExplainsMistakes(t *testing.T) {
	t.Chdir(t.TempDir())
	for line, want := range map[string]string{
		"--preset vrtc":           "use one of churn, default",
		"a.yaml --preset default": "name one scenario",
		"a.yaml":                  "cannot read the scenario",
		"--heads nowhere":         "--heads: viewers.heads",
		"--network nowhere":       "--network: access.log",
		"--policy belady":         "no such policy",
		"--policy never":          "name a cache policy",
		"--policy lru:colour=red": "colour",
		"--cache-size 1,5GB":      "--cache-size: cache.size",
		"--set viewers.zip=1":     "no key",
		"--viewers 1000000 --set viewers.seek_every=1s":                             "rarer seeks",
		"--viewers 1000000 --set viewers.drift_every=1s --set viewers.per_minute=1": "changes of taste",
		"--set zipf":                "KEY=VALUE",
		"--set player.quality=3":    "qualities 0 to 2",
		"--report no/r.html":        "make its folder",
		"--report r --csv ./r":      "choose another name",
		"--seeds 1000 --zipf 1,2,3": "over the limit",
	} {
		if _, err := runSim(t, line); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}
