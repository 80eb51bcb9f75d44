package conform

import (
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

func failures(t *testing.T, wasm []byte) map[string]Result {
	failed := map[string]Result{}
	Check(t.Context(), wasm, host.Options{Capacity: 1 << 29}, func(r Result) {
		if !r.Passed {
			failed[r.Check] = r
		}
	})
	return failed
}

func TestBundledPoliciesAndTheCExamplePass(t *testing.T) {
	testenv.Slow(t)
	modules := map[string][]byte{"lru.c": testplug.Example(t)}
	for _, b := range plugins.All() {
		modules[b.Name] = testplug.Bundled(t, b.Name)
	}
	for name, wasm := range modules {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if failed := failures(t, wasm); len(failed) > 0 {
				t.Errorf("%+v", failed)
			}
		})
	}
}

// Each plugin has the one flaw that its check is for.
func TestEveryCheckCanFail(t *testing.T) {
	testenv.Slow(t)
	const size = "in[in[2] / 4 + 3]"       // of the first file
	const kind = "in[in[2] / 4 + 2] >> 24" // of the first file
	flawed := map[string]testplug.C{
		"viewports":      {Body: "act(4, 0)"},
		"mixed files":    {Body: "if (type == 4 && !" + size + ") __builtin_trap()"},
		"key pictures":   {Body: "if (type == 4 && " + kind + " == 5) __builtin_trap()"},
		"takeover":       {Body: "if (type == 3) __builtin_trap()"},
		"failed fetches": {Body: "if (type == 5) __builtin_trap()"},
		"tiny cache":     {Body: "if (type == 4 && " + size + " == 1 << 29) __builtin_trap()"},
		"outlooks":       {Role: abi.Trigger, Body: "if (type == 8) act(5, 2)"},
		"later releases": {Body: "if (in[3] != 24) used = 0"},
		"steady memory":  {Body: "if (type == 6) grown(sink++ % 8 == 0)"},
		"speed": {Body: "if (type == 4 && " + size + " == (1 << 29) / 20000) " +
			"for (u32 i = 0; i < 1 << 23; i++) sink += sink * 3"},
	}
	for _, c := range checks() {
		t.Run(c.name, func(t *testing.T) {
			plugin := flawed[c.name]
			plugin.AtOnce, plugin.EveryEvent = true, c.name != "viewports"
			program, err := host.Compile(plugin.Build(t))
			if err != nil {
				t.Fatal(err)
			}
			s := &subject{ctx: t.Context(), program: program, options: host.Options{Capacity: 1 << 29}}
			defer s.stop()
			if _, err := checkViewports(s); err != nil && c.name != "viewports" {
				t.Fatalf("it has a second flaw: %v", err)
			}
			if _, err := c.run(s); err == nil {
				t.Error("it passed")
			}
		})
	}
}

func TestAFailureComesWithItsRemedy(t *testing.T) {
	for check, wasm := range map[string][]byte{"module": []byte("text"), "start": testplug.C{Role: 3}.Build(t)} {
		failed := failures(t, wasm)
		if len(failed) != 1 || failed[check].Remedy == "" || !strings.Contains(failed[check].Problem, ": ") {
			t.Errorf("%+v", failed)
		}
	}
}
