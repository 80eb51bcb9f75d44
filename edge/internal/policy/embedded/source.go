package embedded

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/mod/module"
)

func self() debug.Module {
	if info, ok := debug.ReadBuildInfo(); ok {
		return info.Main
	}
	return debug.Module{}
}

// release is set by the linker for make dist VERSION=….
var release string

// Version returns the release, or the commit as Go's pseudo-version, or (devel).
func Version() string {
	if release != "" {
		return release
	} else if v := self().Version; v != "" {
		return v
	}
	return "(devel)"
}

// folder is the cache of this binary's own files. One from a checkout has no checksum, so its own time stands in.
func folder() string {
	root, err := os.UserCacheDir()
	if err != nil {
		root = filepath.Join(os.TempDir(), fmt.Sprint("panotile-", os.Getuid()))
	}
	identity := self().Sum
	if path, err := os.Executable(); identity == "" && err == nil {
		if info, err := os.Stat(path); err == nil {
			identity = fmt.Sprint(path, info.Size(), info.ModTime().UnixNano())
		}
	}
	return filepath.Join(root, "panotile", "built", fmt.Sprintf("%016x", xxhash.Sum64String(identity)))
}

// source is the folder of the module that this binary was built from.
type source struct{ dir string }

func hasModule(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, "wasm", "main.go"))
	return filepath.IsAbs(dir) && err == nil
}

// findSource looks where the binary was compiled, then in Go's module cache, and only then downloads.
func findSource(ctx context.Context) (*source, error) {
	if _, err := exec.LookPath("go"); err != nil {
		return nil, errors.New("the go command is not on the PATH")
	}
	_, file, _, _ := runtime.Caller(0)
	if dir := filepath.Join(file, "..", "..", "..", "..", ".."); hasModule(dir) {
		return &source{dir}, nil
	}
	m, outside := self(), &source{os.TempDir()}
	if m.Sum == "" {
		return nil, errors.New("the checkout that it was built in is gone")
	}
	cache, err := outside.goTool(ctx, nil, "env", "GOMODCACHE")
	if err != nil {
		return nil, err
	}
	path, _ := module.EscapePath(m.Path) // the go command accepted both
	version, _ := module.EscapeVersion(m.Version)
	if dir := filepath.Join(strings.TrimSpace(string(cache)), path+"@"+version); hasModule(dir) {
		return &source{dir}, nil
	}
	var found struct{ Dir, Sum, Error string }
	report, err := outside.goTool(ctx, nil, "mod", "download", "-json", m.Path+"@"+m.Version)
	if _ = json.Unmarshal(report, &found); err != nil || found.Sum != m.Sum {
		return nil, fmt.Errorf("its source has left Go's module cache, and the same could not be downloaded (%.300s); run go install again", found.Error)
	}
	return &source{found.Dir}, nil
}

func (s *source) goTool(ctx context.Context, env []string, args ...string) ([]byte, error) {
	var problems bytes.Buffer
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir, cmd.Stderr, cmd.Env = s.dir, &problems, slices.Concat(os.Environ(), []string{"GOWORK=off", "GOFLAGS=-mod=readonly", "CGO_ENABLED=0"}, env)
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("go %s: %w: %.2000s", args[0], err, strings.TrimSpace(problems.String()))
	}
	return out, err
}

// compile has the settings of the Makefile.
func (s *source) compile(ctx context.Context, system, pkg string, flags ...string) ([]byte, error) {
	dir, err := os.MkdirTemp("", "panotile-build-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	out := filepath.Join(dir, "out.wasm")
	if _, err := s.goTool(ctx, []string{"GOOS=" + system, "GOARCH=wasm"}, slices.Concat([]string{"build", "-trimpath", "-buildvcs=false", "-o", out}, flags, []string{pkg})...); err != nil {
		return nil, err
	}
	return os.ReadFile(out)
}
