package cli

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/offline/replay"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/store/state"
)

// author is a user in an empty folder, with a copy of the binary and no network.
type author struct {
	*testing.T
	dir, binary string
	env         []string
}

func newAuthor(t *testing.T) *author {
	a := &author{T: t, dir: t.TempDir(), binary: filepath.Join(t.TempDir(), "panotile")}
	content, err := os.ReadFile(filepath.Join(testenv.Root(t), "bin", "panotile"))
	a.must(err)
	a.must(os.WriteFile(a.binary, content, 0o700))
	a.env = append(os.Environ(), "GOPROXY=off", "GOFLAGS=", "GOMODCACHE="+t.TempDir(), "PANOTILE=")
	return a
}

func (a *author) must(err error) {
	a.Helper()
	if err != nil {
		a.Fatal(err)
	}
}

// run runs a command line, and returns what it printed on stdout.
func (a *author) run(line string) string {
	a.Helper()
	words := strings.Fields(line)
	switch words[0] {
	case "cd":
		a.dir = filepath.Join(a.dir, words[1])
		return ""
	case "panotile":
		words[0] = a.binary
	}
	var stderr strings.Builder
	cmd := exec.CommandContext(a.Context(), words[0], words[1:]...)
	cmd.Dir = a.dir
	cmd.Env = a.env
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		a.Fatalf("%s: %v\n%s%s", line, err, out, &stderr)
	}
	return string(out)
}

func TestPluginTutorialEndsWithANewPolicyOnALiveEdge(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	a := newAuthor(t)
	library := t.TempDir()
	stateDir := t.TempDir()
	testenv.WriteVideo(t, library, testenv.VideoSpec{})
	cfg := server.Config{Origin: library, Listen: "127.0.0.1:0", Policy: policy.Config{StateDir: stateDir}}
	edge, err := server.Start(cfg)
	a.must(err)
	defer func() { a.must(edge.Close()) }()
	token, err := state.ReadToken(stateDir)
	a.must(err)
	a.env = append(a.env, "PANOTILE_EDGE="+edge.URL(), "PANOTILE_TOKEN="+token)

	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "guides", "plugins.md"))
	a.must(err)
	tutorial, _, _ := strings.Cut(string(page), "\n## The SDK")
	// A block of shell commands is run. A block of Go is written to the file that its first line names.
	codeBlock := regexp.MustCompile("(?s)```(?:sh|go\n// (\\S+))\n(.*?)```")
	for _, block := range codeBlock.FindAllStringSubmatch(tutorial, -1) {
		file, text := block[1], block[2]
		if file != "" {
			a.must(os.WriteFile(filepath.Join(a.dir, file), []byte(text), 0o600))
		} else {
			for line := range strings.Lines(text) {
				a.run(line)
			}
		}
	}
	var overview policy.Overview
	a.must(json.Unmarshal([]byte(a.run("panotile plugin list --json")), &overview))
	if edge.Status().CachePolicy != "openings" || overview.Cache.Settings["segments"] != "3" ||
		len(overview.Shadows) != 0 {
		t.Errorf("%+v", overview)
	}
	a.run("panotile plugin rollback")
	if edge.Status().CachePolicy != policy.DefaultCachePolicy {
		t.Errorf("after a rollback: %+v", edge.Status())
	}
}

func TestNewPluginProjectsPassAsWritten(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	a := newAuthor(t)
	for _, kind := range []string{"cache", "trigger"} {
		a.run("panotile plugin new my-" + kind + " --kind " + kind)
		a.run("cd my-" + kind)
		if out := a.run("go test -v"); !strings.Contains(out, "/native ") || !strings.Contains(out, "/wasm ") {
			t.Errorf("the test did not run both ways:\n%s", out)
		}
		a.run("cd ..")
		module := a.run("panotile plugin build my-" + kind)
		if out := a.run("panotile plugin check " + module); !strings.Contains(out, kind+" policy") {
			t.Error(out)
		}
	}
}

// enterFolderWithPlugins moves the test to a new folder with a sound plugin, a broken one, and a trace of requests.
func enterFolderWithPlugins(t *testing.T) {
	files := map[string][]byte{
		"mine.wasm":   testplug.Example(t),
		"broken.wasm": testplug.C{Body: "act(4, 99)", AtOnce: true}.Build(t),
		"trace.csv":   []byte("time,viewer,video,segment,quality,tile,size\n1,a,v,0,0,40,10\n2,a,v,0,0,40,10\n"),
	}
	t.Chdir(t.TempDir())
	t.Setenv("PANOTILE_TOKEN", "")
	for name, content := range files {
		if err := os.WriteFile(name, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestReplayCommand(t *testing.T) {
	enterFolderWithPlugins(t)
	const policies = "mine.wasm,decay:half_life=1s:history=9,belady"
	out, err := runCommandLine(t, "replay trace.csv --cache-size 1kB --policy "+policies+" --json")
	var results []replay.Result
	if err != nil || json.Unmarshal([]byte(out), &results) != nil || len(results) != 3 {
		t.Fatalf("%v: %s", err, out)
	}
	want := replay.Result{Policy: "mine.wasm", Requested: 2, Hits: 1, OriginBytes: 10, RequestedBytes: 20}
	if results[0] != want {
		t.Errorf("%+v", results)
	}
	out, err = runCommandLine(t, "replay trace.csv --cache-size 10")
	if err != nil || strings.Count(out, "50.00%") != 2*len(defaultReplayPolicies()) {
		t.Errorf("%v: %s", err, out)
	}
}

func TestPluginAndReplayMistakesGetTheirRemedy(t *testing.T) {
	enterFolderWithPlugins(t)
	const replay = "replay trace.csv --cache-size 10 "
	for line, says := range map[string]string{
		"replay":                              "name the trace",
		"replay trace.csv":                    "--cache-size 500MB",
		"replay gone.csv --cache-size 1":      "cannot read the trace",
		replay + "--policy lur":               "one of lru, lfu",
		replay + "--policy never":             "it is a trigger policy",
		replay + "--policy decay:halflife=1s": "use half_life",
		replay + "--policy broken.wasm":       "into the trace, it evicted slot 99",
		replay + "--grid 4x8":                 "outside a 4x8 grid",
		"plugin frob":                         "unknown command",
		"plugin new .":                        "is not empty",
		"plugin new x --kind y":               "cache or trigger",
		"plugin build":                        "panotile plugin new",
		"plugin check trace.csv":              "failed these checks: module",
		"plugin check broken.wasm":            "failed these checks: viewports",
		"plugin push mine.wasm --state none":  "no admin token in none",
		"plugin use lru --set x":              "NAME=VALUE",
	} {
		if _, err := runCommandLine(t, line); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: %v", line, err)
		}
	}
}

// BenchmarkEdgeStart times a new process until it prints its address, with the
// plugins' machine code cached and without.
func BenchmarkEdgeStart(b *testing.B) {
	library := b.TempDir()
	testenv.WriteVideo(b, library, testenv.VideoSpec{})
	start := func(b *testing.B, home string) {
		binary := filepath.Join(testenv.Root(b), "bin", "panotile")
		cmd := exec.CommandContext(b.Context(), binary, "edge", "--origin", library, "--listen", "127.0.0.1:0")
		cmd.Env = append(cmd.Environ(), "HOME="+home, "XDG_CACHE_HOME="+home, "XDG_CONFIG_HOME="+home)
		out, err := cmd.StdoutPipe()
		if err == nil {
			err = cmd.Start()
		}
		if err != nil {
			b.Fatal(err)
		}
		_, err = out.Read(make([]byte, 1))
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		if err != nil {
			b.Fatal(err)
		}
		b.ReportMetric((cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), "cpu-s")
	}
	b.Run("cold", func(b *testing.B) {
		for b.Loop() {
			start(b, b.TempDir())
		}
	})
	b.Run("warm", func(b *testing.B) {
		home := b.TempDir()
		start(b, home)
		for b.Loop() {
			start(b, home)
		}
	})
}
