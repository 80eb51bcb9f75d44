package netlog

import (
	"math"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

func TestPublicLogsLoadWhole(t *testing.T) {
	logs, err := Load(testenv.Shared(t, "data/net"))
	if err != nil || len(logs) != 32 {
		t.Fatalf("%d logs: %v", len(logs), err)
	}
	// Summed from the files with awk.
	want := map[string]float64{
		"report_bus_0001.log":    27.5974,
		"Verizon-LTE-short.down": 5.0276,
		"norway_bus_14":          1.8603,
	}
	for _, l := range logs {
		if mbit, ok := want[l.Name]; ok && math.Abs(l.Mean()/1e6-mbit) > 0.001 {
			t.Errorf("%s has a mean of %.4f Mbit/s, want %v", l.Name, l.Mean()/1e6, mbit)
		}
		delete(want, l.Name)
	}
	if len(want) > 0 {
		t.Errorf("missing: %v", want)
	}
}
