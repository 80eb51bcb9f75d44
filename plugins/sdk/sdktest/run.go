// Package sdktest runs one test of a policy twice: natively, where a debugger
// and coverage work, and as WebAssembly in the sandbox.
//
// Both runs use the edge's own cache code, through the panotile program. It is
// the one named by $PANOTILE, or else the first found of: the path in the file
// .panotile or bin/panotile beside the project's go.mod, and panotile on $PATH.
package sdktest

import (
	"bytes"
	"encoding/json"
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
	Settings map[string]string
	// Module is a .wasm file or the folder of a plugin's main package. The
	// default is the test's own folder.
	Module string
}

// Run calls test in two subtests, native and wasm, each with an empty edge. Its
// models folder is the test's own.
func Run(t *testing.T, newPolicy func() sdk.Policy, o Options, test func(t *testing.T, edge *Edge)) {
	t.Helper()
	t.Run("native", func(t *testing.T) { test(t, start(t, &Edge{options: o, newPolicy: newPolicy})) })
	t.Run("wasm", func(t *testing.T) { test(t, start(t, &Edge{options: o}, filepath.Clean(o.Module))) })
}

func start(t *testing.T, e *Edge, module ...string) *Edge {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program(t), append([]string{"plugin", "harness", "--"}, module...)...)
	in, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	var log bytes.Buffer
	cmd.Stderr = &log
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if _ = cmd.Wait(); log.Len() > 0 { // the test's context has ended it
			t.Log(log.String())
		}
	})
	e.t, e.send, e.receive, e.described = t, json.NewEncoder(in), json.NewDecoder(out), map[uint32]bool{}
	e.Restart()
	return e
}

func program(t *testing.T) string {
	t.Helper()
	if path := os.Getenv("PANOTILE"); path != "" {
		return path
	}
	root, _ := os.Getwd()
	for ; root != filepath.Dir(root); root = filepath.Dir(root) {
		if _, err := os.Stat(filepath.Join(root, "go.mod")); err == nil {
			break
		}
	}
	noted, _ := os.ReadFile(filepath.Join(root, ".panotile"))
	for _, candidate := range []string{strings.TrimSpace(string(noted)), filepath.Join(root, "bin", "panotile"), "panotile"} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	t.Fatal("the panotile program was not found: put it on $PATH, or set $PANOTILE to its path")
	return ""
}
