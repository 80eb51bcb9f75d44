package cli

import (
	"encoding/json"
	"io"
	"strings"
	"testing"
)

func TestPlanPrintsEverySchemeAsSharesOfOne(t *testing.T) {
	var out strings.Builder
	var rows []map[string]any
	err := Run(t.Context(), strings.Fields("plan --preset joint --videos 3 --json"), &out, io.Discard)
	if err != nil || json.Unmarshal([]byte(out.String()), &rows) != nil || len(rows) != 5 {
		t.Fatalf("%v: %s", err, &out)
	}
	for i, scheme := range []string{"joint", "ic", "jcl", "jcnt", "icnt"} {
		for _, key := range []string{"distortion_reduction", "hit_ratio", "upper_bound"} {
			if x, _ := rows[i][key].(float64); rows[i]["scheme"] != scheme || x <= 0 || x > 1 {
				t.Errorf("%s of %v", key, rows[i])
			}
		}
	}
}

func TestPlanExplainsMistakes(t *testing.T) {
	t.Chdir(t.TempDir())
	for line, want := range map[string]string{
		"--preset vrct":        "use joint",
		"--cache-size 1GB":     "shares of the library",
		"--edges 0":            "1 to 1000 edges",
		"--report no/r.html":   "cannot be written",
		"--out plan.json":      "--out does not apply",
		"fleet.yaml --edges 3": "--edges does not apply",
		"fleet.yaml":           "cannot read the topology",
	} {
		err := Run(t.Context(), strings.Fields("plan "+line), io.Discard, io.Discard)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}
