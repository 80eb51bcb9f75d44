package plugins_test

import (
	"testing"
	"time"

	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/sdktest"
)

type body = func(t *testing.T, edge *sdktest.Edge)

// run tests a bundled policy natively, and as the module that the binary embeds.
func run(t *testing.T, name string, o sdktest.Options, test body) {
	t.Parallel()
	bundled, _ := plugins.Find(name)
	o.Module = "built/" + name + ".wasm"
	sdktest.Run(t, bundled.New, o, test)
}

func TestLRU(t *testing.T) {
	run(t, "lru", sdktest.Options{Capacity: 3}, func(_ *testing.T, edge *sdktest.Edge) {
		edge.Ask(1, 2, 3)
		edge.Ask(4, 1) // the hit counts before the miss is offered
		edge.Expect(1, 3, 4)
		edge.Restart()
		edge.Ask(5)
		edge.Expect(1, 4, 5)
		edge.FailFetch(sdk.Key{Tile: 4})
		edge.Ask(6)
		edge.Expect(1, 5, 6)
	})
}

func TestFIFO(t *testing.T) {
	run(t, "fifo", sdktest.Options{Capacity: 3}, func(_ *testing.T, edge *sdktest.Edge) {
		edge.Ask(1, 2, 3)
		edge.Ask(1, 4)
		edge.Expect(2, 3, 4)
	})
}

func TestLFU(t *testing.T) {
	run(t, "lfu", sdktest.Options{Capacity: 3}, func(_ *testing.T, edge *sdktest.Edge) {
		edge.Ask(1, 2, 3)
		edge.Ask(2, 1)
		edge.Ask(4)
		edge.Expect(1, 2, 4)
		edge.Ask(4, 5) // all have two uses, so the first to come goes
		edge.Expect(2, 4, 5)
	})
}

func TestRandomEvictsEvenly(t *testing.T) {
	run(t, "random", sdktest.Options{Capacity: 4}, func(t *testing.T, edge *sdktest.Edge) {
		edge.Ask(0, 1, 2, 3)
		var byAge [4]int
		for tile := 4; tile < 404; tile++ {
			before := edge.Residents()
			edge.Ask(tile)
			age := 0
			for age < 3 && edge.Residents()[age].Tile == before[age].Tile {
				age++
			}
			byAge[age]++
		}
		for _, evictions := range byAge {
			if evictions < 70 || evictions > 130 {
				t.Errorf("evictions by age: %v", byAge)
			}
		}
	})
}

func TestSIEVE(t *testing.T) {
	run(t, "sieve", sdktest.Options{Capacity: 3}, func(_ *testing.T, edge *sdktest.Edge) {
		edge.Ask(1, 2, 3)
		edge.Ask(1, 4)
		edge.Expect(1, 3, 4)
		edge.Ask(5) // the hand has passed 1, and goes on
		edge.Expect(1, 4, 5)
		edge.Ask(4, 5, 6) // it spares both, and comes round
		edge.Expect(4, 5, 6)
	})
}

func TestS3FIFO(t *testing.T) {
	options := sdktest.Options{Capacity: 4, Settings: map[string]string{"small": "0.5"}}
	run(t, "s3fifo", options, func(t *testing.T, edge *sdktest.Edge) {
		edge.Ask(1, 2, 3, 4) // 3 and 4 overflow into the main queue
		edge.Ask(10, 11, 12, 13)
		edge.Expect(3, 4, 12, 13) // a scan leaves it alone
		edge.Ask(3, 12)
		edge.Ask(12, 14) // 12 earns its move, and 4, with no hit, makes way
		edge.Expect(3, 12, 13, 14)
		edge.Ask(11) // a ghost goes straight to the main queue
		edge.Wait(time.Second)
		edge.Expect(3, 11, 12, 14)
		if edge.Gauge("small_bytes") != 1 {
			t.Errorf("the small queue holds %v bytes", edge.Gauge("small_bytes"))
		}
	})
}

func TestDecay(t *testing.T) {
	options := sdktest.Options{Capacity: 1, Settings: map[string]string{"half_life": "10s"}}
	run(t, "decay", options, func(_ *testing.T, edge *sdktest.Edge) {
		for range 5 {
			edge.Ask(1)
		}
		edge.Wait(10 * time.Second)
		edge.Ask(2)
		edge.Ask(2)
		edge.Expect(1) // γ is 2.5 against 2
		edge.Ask(2)
		edge.Expect(2) // and now against 3
		edge.Ask(1)
		edge.Expect(1) // 3.5, since its count was kept
		edge.Wait(24 * time.Hour)
		edge.Ask(3)
		edge.Expect(3)
	})
}

func TestTriggers(t *testing.T) {
	for name, want := range map[string]bool{"never": false, "always": true} {
		t.Run(name, func(t *testing.T) {
			run(t, name, sdktest.Options{}, func(t *testing.T, edge *sdktest.Edge) {
				if _, got := edge.Decide(sdk.Request{Files: []sdk.File{{Size: 1}}}, sdk.Outlook{}); got != want {
					t.Errorf("reconstruct is %v", got)
				}
			})
		})
	}
}
