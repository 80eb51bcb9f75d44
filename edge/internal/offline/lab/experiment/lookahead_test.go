package experiment

import (
	"slices"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

func runText(t *testing.T, text string) []Row {
	t.Helper()
	s, err := scenario.Parse("test.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	result, err := Run(t.Context(), s, Options{})
	if err != nil {
		t.Fatal(err)
	}
	return result.Rows
}

func TestLookaheadBeatsEveryOtherPolicyWhenViewersQuitSeekAndDrift(t *testing.T) {
	testenv.Slow(t)
	rows := runText(t, `
version: 1
seeds: 1
videos: {count: 6, length: 40s}
viewers: {count: 80, per_minute: 30, quit_after: 30s, seek_every: 1m, drift_every: 1m}
access: {rate: [8Mbit, 30Mbit]}
cache: {size: 4%}`)
	at := slices.IndexFunc(rows, func(r Row) bool { return r.Policy == "lookahead" })
	for i, other := range rows {
		for _, key := range []string{"hit_ratio", "byte_hit_ratio"} {
			ours, theirs := rows[at].Metrics[key].Mean, other.Metrics[key].Mean
			if ours <= theirs && i != at {
				t.Errorf("%s is %.3f, and %.3f with %s", key, ours, theirs, other.Policy)
			}
		}
	}
}

func TestPrefetchingBuysHitsWithBackhaul(t *testing.T) {
	rows := runText(t, `
version: 1
seeds: 1
videos: {count: 3, length: 30s}
viewers: {count: 15}
cache: {size: 5%, policy: [lookahead, "lookahead:prefetch=50"]}`)
	gain := func(key string) float64 { return rows[1].Metrics[key].Mean / rows[0].Metrics[key].Mean }
	if gain("hit_ratio") < 1.5 || gain("backhaul_bytes") <= 1 || gain("backhaul_bytes") > 1.3 ||
		gain("latency_s") >= 1 {
		t.Errorf(
			"hits ×%.2f, backhaul ×%.2f, latency ×%.2f",
			gain("hit_ratio"),
			gain("backhaul_bytes"),
			gain("latency_s"),
		)
	}
}
