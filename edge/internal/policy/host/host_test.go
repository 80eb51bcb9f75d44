package host_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

func tryStart(t *testing.T, wasm []byte, o host.Options) (*host.Plugin, error) {
	program, err := host.Compile(wasm)
	if err != nil {
		return nil, err
	}
	o.Capacity = 2
	plugin, err := program.Start(o)
	if err == nil {
		t.Cleanup(plugin.Close)
	}
	return plugin, err
}

// ask starts a plugin and makes one request, which overfills its cache.
func ask(t *testing.T, wasm []byte, o host.Options) (*host.Plugin, error) {
	t.Helper()
	plugin, err := tryStart(t, wasm, o)
	if err != nil {
		t.Fatal(err)
	}
	c := cache.New(2, nil)
	if err := errors.Join(c.Use(plugin), c.Describe(abi.Video{ID: "clip"})); err != nil {
		t.Fatal(err)
	}
	request := &abi.Request{Files: []abi.File{{Size: 2}, {Size: 2, Key: abi.Key{Tile: 1}}}}
	return plugin, c.Request(90*time.Second, request)
}

func wantError(t *testing.T, err error, says ...string) {
	t.Helper()
	for _, part := range says {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

func fault(name string) map[string]string { return map[string]string{"fault": name} }

func TestEveryFaultEndsInWords(t *testing.T) {
	testenv.Slow(t)
	faults := append(
		testplug.Faults(t),
		testplug.Fault{
			Name:      "victim",
			Module:    testplug.Go(t, "faulty"),
			Settings:  fault("victim"),
			ErrorText: "forget every slot given to Remove",
		},
		testplug.Fault{
			Name:      "line",
			Module:    testplug.Go(t, "faulty"),
			Settings:  fault("panic"),
			ErrorText: "faulty/main.go:",
		},
		testplug.Fault{
			Name:      "text",
			Module:    testplug.C{Body: "say((char *)-8, 100)"}.Build(t),
			ErrorText: "outside the plugin's memory",
		},
		testplug.Fault{
			Name: "fill",
			Module: testplug.C{
				Body: "char *p = grown(1000); for (;;) __builtin_memset(p, sink, 1000 << 16)",
			}.Build(
				t,
			),
			ErrorText: "stopped after 1s",
		},
		testplug.Fault{
			Name:      "import",
			Module:    testplug.C{Body: "char *p = grown(100); for (;;) random_get(p, 100 << 16)"}.Build(t),
			ErrorText: "stopped after 1s",
		},
	)
	for _, f := range faults {
		t.Run(f.Name, func(t *testing.T) {
			t.Parallel()
			_, err := ask(t, f.Module, host.Options{Settings: f.Settings})
			wantError(t, err, f.ErrorText)
		})
	}
}

// Go cannot preempt compiled code, so a guest that never passes through Go would
// hold up a collection, and every goroutine with it, until this test timed out.
func TestCollectionsGoOnDuringRecursionWithoutALoop(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	wasm, done := testplug.C{Body: "sink = branch(200)"}.Build(t), make(chan struct{})
	go func() {
		for {
			select {
			case <-done:
				return
			default:
				runtime.GC()
			}
		}
	}()
	_, err := ask(t, wasm, host.Options{})
	close(done)
	wantError(t, err, "stopped after 1s", "branch")
}

func TestMemoryStopsGrowingAtTheLimit(t *testing.T) {
	wasm := testplug.C{Body: "while (__builtin_wasm_memory_grow(0, 1) != -1) {}"}.Build(t)
	plugin, err := ask(t, wasm, host.Options{})
	if err != nil || plugin.Memory() != host.MaxMemoryBytes {
		t.Errorf("it grew to %d bytes: %v", plugin.Memory(), err)
	}
}

func TestGuestHasNoFilesSocketsOrEnvironment(t *testing.T) {
	wasm := testplug.Go(t, "faulty")
	t.Setenv("SOME_SETTING", "of the edge")
	t.Chdir(t.TempDir())
	var log bytes.Buffer
	_, err := ask(t, wasm, host.Options{Settings: fault("look around"), Log: slog.New(slog.NewTextHandler(&log, nil))})
	want := "read false, wrote false, socket false, environment 0, arguments 0"
	if err != nil || !strings.Contains(log.String(), want) {
		t.Errorf("%v: %s", err, &log)
	}
}

// A Go plugin runs only during calls, so its collector must finish within them.
func TestAGoPluginsGarbageIsCollected(t *testing.T) {
	testenv.Slow(t)
	plugin, err := ask(t, testplug.Go(t, "faulty"), host.Options{Settings: fault("litter")})
	for i := 0; i < 20_000 && err == nil; i++ { // 160 MB in all
		_, err = plugin.Handle(&abi.Event{Type: abi.Requested})
	}
	t.Log(plugin.Memory()>>20, "MiB")
	if err != nil || plugin.Memory() > 110<<20 {
		t.Errorf("its memory has grown: %v", err)
	}
}

func TestTimeComesFromEventsAndNotFromTheMachine(t *testing.T) {
	plugin, err := ask(t, testplug.Go(t, "faulty"), host.Options{Settings: fault("clock")})
	if g := plugin.Gauges(); err != nil || g["now"] != 90 || g["year"] != 2022 {
		t.Errorf("%v, %v", g, err)
	}
}

func TestLogsAndGaugesAreBounded(t *testing.T) {
	var log bytes.Buffer
	wasm := testplug.C{Body: `gauge("Bad Name", 8, 1); gauge("nan", 3, 0.0 / sink);
		for (int i = 0; i < 676; i++) { char name[] = {'a' + i / 26, 'a' + i % 26}; gauge(name, 2, i); }
		for (int i = 0; i < 5000; i++) say((char *)in, 100000)`}
	wasm.Body = strings.ReplaceAll(wasm.Body, "\n", " ")
	plugin, err := ask(t, wasm.Build(t), host.Options{Log: slog.New(slog.NewTextHandler(&log, nil))})
	if err != nil {
		t.Fatal(err)
	}
	if gauges := plugin.Gauges(); len(gauges) != 32 || gauges["ab"] != 1 {
		t.Errorf("gauges: %v", gauges)
	}
	lines := strings.Count(log.String(), "\n")
	if lines < 100 || lines > 120 || !strings.Contains(log.String(), "Bad Name was ignored") {
		t.Errorf("%d lines were logged", lines)
	}
}

func TestUnusableModulesAreRefusedWithTheRemedy(t *testing.T) {
	testenv.Slow(t)
	command := filepath.Join(t.TempDir(), "command.wasm")
	source := testplug.Dir(t, "late")
	build := exec.CommandContext(t.Context(), "go", "build", "-trimpath", "-buildvcs=false", "-o", command, source)
	build.Env = append(build.Environ(), "GOOS=wasip1", "GOARCH=wasm")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	asCommand, err := host.ReadModule(command)
	if err != nil {
		t.Fatal(err)
	}
	sound := testplug.C{}.Build(t)
	laterABI := bytes.ReplaceAll(sound, []byte("panotile_v1_handle"), []byte("panotile_v2_handle"))
	hugeMemory := testplug.Clang(t, testplug.Dir(t, "frame.c"),
		"-DBODY=", "-DROLE=1", "-DAT_ONCE=0", "-DEVERY_EVENT=0", "-w", "-Wl,--initial-memory=536870912")
	for says, wasm := range map[string][]byte{
		"-buildmode=c-shared":           asCommand,
		"from an init function":         testplug.Go(t, "late"),
		"not a WebAssembly module":      []byte("package main"),
		"cut short":                     sound[:len(sound)/2],
		"over the limit of 16 MiB":      make([]byte, host.MaxModuleBytes+1),
		"does not export panotile_v1_":  laterABI,
		"import only from WASI":         testplug.C{Body: "future()"}.Build(t),
		"did not say what it is":        testplug.C{Role: 9}.Build(t),
		"or needs over 256 MiB":         hugeMemory,
		"export it as \"memory\"":       bytes.Replace(sound, []byte("memory"), []byte("memori"), 1),
		"this policy has no settings: ": testplug.Bundled(t, "lru"),
	} {
		_, err := tryStart(t, wasm, host.Options{Settings: fault("none")})
		wantError(t, err, says)
	}
}

func TestTriggerAnswersAreChecked(t *testing.T) {
	e := &abi.Event{Outlook: abi.Outlook{Methods: []abi.Method{{ID: 2}}}}
	yes := func(method uint32) abi.Action { return abi.Action{Type: abi.Reconstruct, Value: method} }
	for want, answer := range map[string][]abi.Action{
		"0 false <nil>": nil, "0 true <nil>": {yes(0)}, "2 true <nil>": {yes(2)},
		"not on offer": {yes(3)}, "2 actions": {yes(2), yes(2)}, "of type 4": {{Type: abi.Evict}},
	} {
		if got := fmt.Sprintln(host.Decision(e, answer)); !strings.Contains(got, want) {
			t.Errorf("%v gave %s", answer, got)
		}
	}
}

func TestCompiledCodeIsKeptBoundedAndRebuiltIfDamaged(t *testing.T) {
	sound, home := testplug.C{}.Build(t), t.TempDir()
	for _, name := range []string{"XDG_CACHE_HOME", "HOME", "LocalAppData"} {
		t.Setenv(name, home)
	}
	base, _ := os.UserCacheDir()
	stored := func() []string {
		files, _ := filepath.Glob(filepath.Join(base, "panotile", "compiled", "*", "*", "*"))
		return files
	}
	// A data segment of 128 KiB makes each module differ, and a custom section only its file.
	module := func(n, tag byte) []byte {
		return slices.Concat(
			sound,
			[]byte{11, 0x85, 0x80, 8, 1, 1, 0x80, 0x80, 8},
			bytes.Repeat([]byte{n}, 128<<10),
			[]byte{0, 2, 1, tag},
		)
	}
	for n := range byte(60) {
		if _, err := host.Compile(module(n, 'a')); err != nil {
			t.Fatal(err)
		}
	}
	if n := len(stored()); n != 48 {
		t.Fatalf("the cache holds %d modules", n)
	}
	for _, file := range stored() {
		if err := os.Truncate(file, 40); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := ask(t, module(59, 'b'), host.Options{}); err != nil || len(stored()) != 47 {
		t.Errorf("%v, with %d modules left", err, len(stored()))
	}
}
