// Package sdktest runs one test of a policy twice: natively, where a debugger
// and coverage work, and as WebAssembly in the sandbox.
//
//	sdktest.Run(t, newPolicy, sdktest.Options{Capacity: 2}, func(t *testing.T, edge *sdktest.Edge) {
//		edge.Ask(1, 2)
//		edge.Ask(3)
//		edge.Expect(2, 3)
//	})
//
// Both runs use the edge's own cache code, through the panotile program. It is
// the one named by $PANOTILE, or else the first found of: the path in the file
// .panotile or bin/panotile beside the project's go.mod, and panotile on $PATH.
package sdktest

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panotile/panotile/plugins/sdk"
)

// Options say what to run.
type Options struct {
	// Capacity is the cache's size in bytes. The tiles of Edge.Ask take one each.
	Capacity uint64
	// Settings are passed to the policy's Start.
	Settings map[string]string
	// Module is a .wasm file or the folder of a plugin's main package. The
	// default is the test's own folder.
	Module string
}

// Run calls test in two subtests, native and wasm, each with an empty edge. The
// edge's models folder is the test's own folder.
func Run(t *testing.T, newPolicy func() sdk.Policy, options Options, test func(t *testing.T, edge *Edge)) {
	t.Helper()
	t.Run("native", func(t *testing.T) {
		edge := &Edge{t: t, options: options, newPolicy: newPolicy}
		edge.start()
		test(t, edge)
	})
	t.Run("wasm", func(t *testing.T) {
		edge := &Edge{t: t, options: options}
		edge.start(filepath.Clean(options.Module)) // Clean turns "" into "."
		test(t, edge)
	})
}

// start connects the edge to a new harness, and starts the policy. harnessArgs is the
// module for the harness to run, or nothing if the policy runs natively.
func (e *Edge) start(harnessArgs ...string) {
	e.t.Helper()
	stdin, stdout := startHarness(e.t, harnessArgs)
	e.toHarness = json.NewEncoder(stdin)
	e.fromHarness = json.NewDecoder(stdout)
	e.described = map[uint32]bool{}
	e.Restart()
}

// startHarness runs `panotile plugin harness` until the test ends, and then logs its standard error.
func startHarness(t *testing.T, harnessArgs []string) (stdin io.Writer, stdout io.Reader) {
	t.Helper()
	program := findPanotile(t)
	args := append([]string{"plugin", "harness", "--"}, harnessArgs...)
	cmd := exec.CommandContext(t.Context(), program, args...)

	stdin, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	stdout, err = cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	var stderr bytes.Buffer
	cmd.Stderr = &stderr

	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Wait() // the end of the test's context has killed it
		if stderr.Len() > 0 {
			t.Log(stderr.String())
		}
	})
	return stdin, stdout
}

// findPanotile returns the path of the panotile program, or fails the test.
func findPanotile(t *testing.T) string {
	t.Helper()
	if path := os.Getenv("PANOTILE"); path != "" {
		return path
	}

	// `panotile plugin new` writes its own path into the project's .panotile.
	root := projectRoot()
	notedPath, _ := os.ReadFile(filepath.Join(root, ".panotile"))
	candidates := []string{
		strings.TrimSpace(string(notedPath)),
		filepath.Join(root, "bin", "panotile"),
		"panotile",
	}
	for _, candidate := range candidates {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}

	t.Fatal("the panotile program was not found: put it on $PATH, or set $PANOTILE to its path")
	return ""
}

// projectRoot returns the nearest folder with a go.mod, from the working folder
// upwards, or else the root of the file system.
func projectRoot() string {
	dir, _ := os.Getwd()
	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		dir = filepath.Dir(dir)
	}
	return dir
}
