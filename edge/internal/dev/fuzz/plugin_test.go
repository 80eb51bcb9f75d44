package fuzz

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/tetratelabs/wazero"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host/meter"
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// policyFunc makes a cache policy of a function.
type policyFunc func(*abi.Event) ([]abi.Action, error)

func (f policyFunc) Handle(e *abi.Event) ([]abi.Action, error) { return f(e) }

// FuzzPluginAnswer has a cache policy answer one event with any bytes.
func FuzzPluginAnswer(f *testing.F) {
	const capacity = 10
	actions := []abi.Action{{Type: abi.Evict, Value: 1}, {Type: abi.Admit, Value: 4}, {Type: abi.Prefetch}}
	f.Add(uint8(3), abi.AppendActions(nil, actions))
	f.Add(uint8(0), abi.AppendActions(nil, []abi.Action{{Type: abi.Refuse, Text: "no"}}))
	f.Fuzz(func(t *testing.T, turn uint8, answer []byte) {
		c, events := cache.New(capacity, nil), uint8(0)
		// use starts a new LRU policy, whose answer to the event numbered turn is replaced.
		use := func() {
			p := lru.New()
			sdk.Handle(p, nil, &abi.Event{Type: abi.Started, Capacity: capacity})
			if err := c.Use(policyFunc(func(e *abi.Event) ([]abi.Action, error) {
				events++
				if e.Type != abi.Restored && events == turn%16+1 {
					return abi.ParseActions(nil, answer)
				}
				return sdk.Handle(p, nil, e), nil
			})); err != nil {
				t.Fatal(err)
			}
		}
		use()
		for i := range uint16(12) {
			r := cache.Request{
				Files: []cache.File{
					{Key: cache.Key{Tile: i % 7}, Size: 1 + uint32(i%7)},
					{Key: cache.Key{Tile: 9}, Size: 2},
				},
			}
			if c.Request(time.Duration(i)*time.Second/3, &r) != nil {
				use() // as the edge falls back
			}
			held, seen := int64(0), map[cache.Key]bool{}
			for _, file := range c.Residents() {
				held, seen[file.Key] = held+int64(file.Size), true
			}
			if held != c.Used() || held > capacity || len(seen) != len(c.Residents()) {
				t.Fatalf("%d bytes are counted in %v", c.Used(), c.Residents())
			}
		}
	})
}

// FuzzPluginModule checks that metering keeps a valid module valid, and that wazero survives the rest.
func FuzzPluginModule(f *testing.F) {
	// A memory, and an exported function that loops and calls itself.
	f.Add(unhex("0061736d01000000" + "010401600000" + "03020100" + "0503010001" + "07050101660000" +
		"0a0b010900034010000c000b0b"))
	f.Fuzz(func(t *testing.T, module []byte) {
		metered, err := meter.Rewrite(module)
		if err != nil {
			return
		}
		// The meter drops most of a name section unread, and wazero would trust its lengths.
		err = validate(t, metered)
		if err != nil && !bytes.Contains(module, []byte("name")) && validate(t, module) == nil {
			t.Fatalf("metering broke it: %v", err)
		}
	})
}

// validate compiles a module with wazero, and returns a panic as an error.
func validate(t *testing.T, module []byte) (err error) {
	defer func() { // as the host does
		if v := recover(); v != nil {
			err = fmt.Errorf("%v", v)
		}
	}()
	r := wazero.NewRuntimeWithConfig(t.Context(), wazero.NewRuntimeConfigInterpreter())
	defer r.Close(t.Context()) //nolint:errcheck // it ran nothing
	_, err = r.CompileModule(t.Context(), module)
	return err
}
