// Package testplug builds plugins for tests, most of them faulty on purpose. Any
// error in building one fails the test.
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

// goModules holds the Go plugins that this process has built, by name.
var (
	goModulesMu sync.Mutex
	goModules   = map[string][]byte{}
)

// Dir returns the path of a Go plugin's folder, or of a file, in this package's testdata.
func Dir(tb testing.TB, name string) string {
	return filepath.Join(testenv.Root(tb), "edge", "internal", "dev", "testplug", "testdata", name)
}

// Go returns the module of a Go plugin in this package's testdata. It builds each
// once for the process, so callers share the bytes.
func Go(tb testing.TB, name string) []byte {
	tb.Helper()
	goModulesMu.Lock()
	defer goModulesMu.Unlock()

	if wasm := goModules[name]; wasm != nil {
		return wasm
	}
	wasm, err := scaffold.Build(tb.Context(), Dir(tb, name))
	if err != nil {
		tb.Fatal(err)
	}
	goModules[name] = wasm
	return wasm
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

// C describes a small plugin in C, which compiles in a moment. The zero value is a
// sound cache policy, which admits what fits and never evicts.
type C struct {
	// Role is the one that the plugin declares. 0 means abi.Cache.
	Role abi.Role
	// Body is C statements, which run for each request of real traffic.
	// testdata/frame.c has the variables and functions that they may use.
	Body string
	// AtOnce runs Body in a trial run too.
	AtOnce bool
	// EveryEvent runs Body for every event, and not only for requests.
	EveryEvent bool
}

// Build returns the plugin's module.
func (c C) Build(tb testing.TB) []byte {
	tb.Helper()
	return Clang(tb, Dir(tb, "frame.c"),
		"-O1",
		"-mbulk-memory",               // so that a Body can fill memory with one instruction
		"-fno-optimize-sibling-calls", // so that recursion does not become a loop
		"-w",                          // no warnings
		"-DBODY="+c.Body,
		fmt.Sprintf("-DROLE=%d", cmp.Or(c.Role, abi.Cache)),
		defineBool("AT_ONCE", c.AtOnce),
		defineBool("EVERY_EVENT", c.EveryEvent),
	)
}

// defineBool returns the compiler's flag that defines a macro as 1 or 0.
func defineBool(macro string, value bool) string {
	if value {
		return "-D" + macro + "=1"
	}
	return "-D" + macro + "=0"
}

// Example builds plugins/examples/c/lru.c as its first lines say, and with warnings as errors.
func Example(tb testing.TB) []byte {
	tb.Helper()
	source := filepath.Join(testenv.Root(tb), "plugins", "examples", "c", "lru.c")
	return Clang(tb, source, "-O2", "-Wall", "-Wextra", "-Werror")
}

// Clang compiles a file of freestanding C to WebAssembly with $CLANG, or else clang, and returns the module.
func Clang(tb testing.TB, source string, flags ...string) []byte {
	tb.Helper()
	compiler := cmp.Or(os.Getenv("CLANG"), "clang")
	outPath := filepath.Join(tb.TempDir(), "plugin.wasm")
	args := []string{"--target=wasm32", "-nostdlib", "-Wl,--no-entry", "-o", outPath, source}
	args = append(args, flags...)

	output, err := exec.CommandContext(tb.Context(), compiler, args...).CombinedOutput()
	if err != nil {
		tb.Fatalf("this test needs clang and lld with WebAssembly support, or $CLANG: %v\n%s", err, output)
	}
	wasm, err := os.ReadFile(outPath)
	if err != nil {
		tb.Fatal(err)
	}
	return wasm
}

// Fault is a plugin that passes its trial run and then fails on real traffic.
type Fault struct {
	Name      string
	Module    []byte
	Settings  map[string]string // with which to start the module
	ErrorText string            // a part of the error with which it fails
}

// Faults returns one faulty cache policy of each kind.
func Faults(tb testing.TB) []Fault {
	tb.Helper()
	inGo := func(fault, says string) Fault {
		settings := map[string]string{"fault": fault}
		return Fault{Name: "go-" + fault, Module: Go(tb, "faulty"), Settings: settings, ErrorText: says}
	}
	inC := func(name, body, says string) Fault {
		return Fault{Name: "c-" + name, Module: C{Body: body}.Build(tb), ErrorText: says}
	}

	return []Fault{
		inGo("panic", "panic: out of \ufffd[31mideas"), // the edge has replaced the escape character
		inGo("loop", "stopped after 1s"),
		inGo("recurse", "recursion"),
		inGo("hoard", "limit of 256 MiB"),
		inGo("exit", "exit with code 3"),

		inC("trap", "__builtin_trap()", "unreachable"),
		inC("branching", "sink = branch(200)", "stopped after 1s"),
		// It runs out of stack, or on a slow machine out of time, so any error will do.
		inC("descent", "sink = descend(0)", "it "),
		// Its answer has five bytes, which is less than one action.
		inC("garbage", "return (u64)(u32)out << 32 | 5", "nonsense"),
		// Its answer's address is beyond the end of its memory.
		inC("far", "return 0xfffffff000000100", "outside its memory"),
		// It evicts a slot that was never used.
		inC("stranger", "act(4, 123456789)", "holds no file"),
		// It answers with a type of action that does not exist.
		inC("unknown", "act(77, 0)", "action 77"),
	}
}
