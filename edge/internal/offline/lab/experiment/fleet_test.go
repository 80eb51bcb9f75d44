package experiment

import (
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

func TestEdgesThatCooperateSpareTheOriginAQuarter(t *testing.T) {
	testenv.Slow(t)
	rows := func(cooperate string) []Row {
		s, err := scenario.Preset("fleet")
		if err != nil {
			t.Fatal(err)
		}
		for key, value := range map[string]string{
			"fleet.cooperate": cooperate,
			"seeds":           "1",
			"cache.size":      "10%",
			"viewers.count":   "200",
		} {
			if err := s.Set("--set", key, value); err != nil {
				t.Fatal(err)
			}
		}
		r, err := Run(t.Context(), s, Options{})
		if err != nil {
			t.Fatal(err)
		}
		return r.Rows
	}
	alone := rows("false")
	for i, row := range rows("true") {
		together, apart := row.Metrics, alone[i].Metrics
		if together["backhaul_bytes"].Mean > 0.75*apart["backhaul_bytes"].Mean ||
			together["qoe"].Mean < 0.99*apart["qoe"].Mean ||
			apart["peer_bytes"].Mean != 0 {
			t.Errorf(
				"%s: %v bytes and a QoE of %v, against %v and %v",
				row.Policy,
				together["backhaul_bytes"].Mean,
				together["qoe"].Mean,
				apart["backhaul_bytes"].Mean,
				apart["qoe"].Mean,
			)
		}
	}
}
