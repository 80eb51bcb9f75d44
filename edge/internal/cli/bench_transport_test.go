package cli

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

// The benchmark starts its senders from its own program, which here is this one.
func init() {
	if slices.Contains(os.Args, "--sender") {
		os.Exit(Main(os.Args[1:], os.Stdout, os.Stderr))
	}
}

func TestBenchTransportMeasuresBothSendersThroughTheLink(t *testing.T) {
	testenv.Slow(t)
	for _, receiver := range []string{"go", "chromium"} {
		t.Run(receiver, func(t *testing.T) {
			t.Parallel()
			var out strings.Builder
			line := "bench transport --json --duration 700ms --rate 4Mbit --rtt 10ms --loss 0 --receiver " + receiver
			if err := Run(t.Context(), strings.Fields(line), &out, new(strings.Builder)); err != nil {
				t.Fatal(err)
			}
			var got map[string]any
			if err := json.Unmarshal([]byte(out.String()), &got); err != nil || got["receiver"] != receiver {
				t.Fatalf("%v: %s", err, &out)
			}
			// A loaded machine may stall a sender, or deliver late what the link had carried.
			for _, key := range []string{"stock_mbit_s", "tuned_mbit_s"} {
				if rate, ok := got[key].(float64); !ok || rate > 12 {
					t.Errorf("%s is %v on a link of 4", key, got[key])
				}
			}
		})
	}
}

func TestBenchTransportMistakes(t *testing.T) {
	t.Setenv("PANOTILE_CHROMIUM", "no-such-browser")
	for flags, want := range map[string]string{
		"--loss 1":            "0.01 is 1%",
		"--loss NaN":          "0.01 is 1%",
		"--rtt -1s":           "--rtt takes",
		"--rate 1kbit":        "--rate takes",
		"--rate fast":         "--rate",
		"--queue 0":           "--queue takes",
		"--duration 1h":       "--duration takes",
		"--receiver lynx":     "--receiver takes",
		"--receiver chromium": "cannot find no-such-browser",
	} {
		if _, err := runCommandLine(t, "bench transport "+flags); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", flags, err)
		}
	}
}

func TestTheTransportsLimitsRefuseValuesThatWouldShutEveryoneOut(t *testing.T) {
	for flag, value := range map[string]string{
		"--max-viewers":       "0",
		"--max-handshakes":    "-1",
		"--handshake-timeout": "5ms",
		"--max-message-rate":  "1",
	} {
		_, err := runCommandLine(t, "edge --origin missing "+flag+"="+value)
		if err == nil || !strings.Contains(err.Error(), flag) {
			t.Errorf("%s %s: %v", flag, value, err)
		}
	}
}
