// Package testplug builds plugins for tests, most of them faulty on purpose.
package testplug

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/policy/scaffold"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Dir returns the folder of a Go plugin in this package's testdata.
func Dir(tb testing.TB, name string) string {
	return filepath.Join(testenv.Root(tb), "edge", "internal", "dev", "testplug", "testdata", name)
}

var built struct {
	sync.Mutex
	modules map[string][]byte
}

// Go builds a plugin in this package's testdata, once for each process.
func Go(tb testing.TB, name string) []byte {
	tb.Helper()
	built.Lock()
	defer built.Unlock()
	if built.modules[name] == nil {
		wasm, err := scaffold.Build(tb.Context(), Dir(tb, name))
		if err != nil {
			tb.Fatal(err)
		}
		if built.modules == nil {
			built.modules = map[string][]byte{}
		}
		built.modules[name] = wasm
	}
	return built.modules[name]
}

// Bundled returns a bundled policy's module.
func Bundled(tb testing.TB, name string) []byte {
	tb.Helper()
	bundled, _ := plugins.Find(name)
	wasm, err := bundled.Module()
	if err != nil {
		tb.Fatal(err)
	}
	return wasm
}

// C describes a small plugin, which compiles in a moment. The zero value is a
// sound cache policy.
type C struct {
	Role abi.Role
	// Body is C, run for each request: see testdata/frame.c.
	Body string
	// AtOnce runs Body in a trial too, and EveryEvent not only for requests.
	AtOnce, EveryEvent bool
}

// Build returns the module.
func (c C) Build(tb testing.TB) []byte {
	tb.Helper()
	flag := map[bool]int{true: 1}
	return Clang(tb, Dir(tb, "frame.c"), "-O1", "-mbulk-memory", "-fno-optimize-sibling-calls", "-w", "-DBODY="+c.Body,
		fmt.Sprintf("-DROLE=%d", cmp.Or(c.Role, abi.Cache)), fmt.Sprint("-DAT_ONCE=", flag[c.AtOnce]), fmt.Sprint("-DEVERY_EVENT=", flag[c.EveryEvent]))
}

// Example builds the C example as its first lines say, and with warnings as errors.
func Example(tb testing.TB) []byte {
	tb.Helper()
	return Clang(tb, filepath.Join(testenv.Root(tb), "plugins", "examples", "c", "lru.c"), "-O2", "-Wall", "-Wextra", "-Werror")
}

// Clang compiles freestanding C with $CLANG, or else clang.
func Clang(tb testing.TB, source string, flags ...string) []byte {
	tb.Helper()
	out := filepath.Join(tb.TempDir(), "plugin.wasm")
	args := append([]string{"--target=wasm32", "-nostdlib", "-Wl,--no-entry", "-o", out, source}, flags...)
	if output, err := exec.CommandContext(tb.Context(), cmp.Or(os.Getenv("CLANG"), "clang"), args...).CombinedOutput(); err != nil {
		tb.Fatalf("this test needs clang and lld with WebAssembly support, or $CLANG: %v\n%s", err, output)
	}
	wasm, err := os.ReadFile(out)
	if err != nil {
		tb.Fatal(err)
	}
	return wasm
}

// Fault is a plugin that passes its trial and then fails on real traffic.
type Fault struct {
	Name     string
	Module   []byte
	Settings map[string]string
	Says     string // a part of the error
}

// Faults returns one faulty cache policy of each kind.
func Faults(tb testing.TB) []Fault {
	tb.Helper()
	inGo := func(fault, says string) Fault {
		return Fault{"go-" + fault, Go(tb, "faulty"), map[string]string{"fault": fault}, says}
	}
	inC := func(name, body, says string) Fault { return Fault{"c-" + name, C{Body: body}.Build(tb), nil, says} }
	return []Fault{
		inGo("panic", "panic: out of \ufffd[31mideas"),
		inGo("loop", "stopped after 1s"),
		inGo("recurse", "recursion"),
		inGo("hoard", "limit of 256 MiB"),
		inGo("exit", "exit with code 3"),
		inC("trap", "__builtin_trap()", "unreachable"),
		inC("branching", "sink = branch(200)", "stopped after 1s"),
		inC("descent", "sink = descend(0)", "it "), // out of stack, or on a slow machine out of time
		inC("garbage", "return (u64)(u32)out << 32 | 5", "nonsense"),
		inC("far", "return 0xfffffff000000100", "outside its memory"),
		inC("stranger", "act(4, 123456789)", "holds no file"),
		inC("unknown", "act(77, 0)", "action 77"),
	}
}
