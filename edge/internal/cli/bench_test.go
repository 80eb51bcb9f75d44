package cli

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/offline/predictfit"
)

func TestBenchPredictSaysThatItsHeadsAreGenerated(t *testing.T) {
	var result predictfit.Result
	out, err := runCommandLine(t, "bench predict --fit=false --json")
	if err != nil || json.Unmarshal([]byte(out), &result) != nil || !result.Generated || len(result.Scores) != 9 {
		t.Fatalf("%v: %s", err, out)
	}
	out, err = runCommandLine(t, "bench predict --fit=false")
	if err != nil || !strings.Contains(out, "heads are generated") {
		t.Errorf("%v: %s", err, out)
	}
}

func TestBenchMistakes(t *testing.T) {
	for line, want := range map[string]string{
		"bench psychic":                 "unknown command",
		"bench predict --heads missing": "cannot read head traces",
		"bench predict --segment 0":     "--segment must be",
		"bench predict --grid 4":        "ROWSxCOLS",
	} {
		if _, err := runCommandLine(t, line); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", line, err)
		}
	}
}
