// This file finds the source from which the running binary was built, and runs the go command on it.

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

	"golang.org/x/mod/module"
)

// fixedGoEnv overrides the user's settings for the go command, which could change what is built.
var fixedGoEnv = []string{"GOWORK=off", "GOFLAGS=-mod=readonly", "CGO_ENABLED=0"}

// source is a folder in which to run the go command: usually that of the module
// that this binary was built from.
type source struct {
	dir string
}

// findSource looks where the binary was compiled, then in Go's module cache, and only then downloads.
func findSource(ctx context.Context) (*source, error) {
	if _, err := exec.LookPath("go"); err != nil {
		return nil, errors.New("the go command is not on the PATH")
	}

	// This file is edge/internal/policy/embedded/source.go, five levels below the module's root.
	_, thisFile, _, _ := runtime.Caller(0)
	buildDir := filepath.Join(thisFile, "..", "..", "..", "..", "..")
	if holdsSource(buildDir) {
		return &source{dir: buildDir}, nil
	}

	mod := mainModule()
	if mod.Sum == "" {
		return nil, errors.New("the checkout that it was built in is gone")
	}
	cachedDir, err := moduleCacheDir(ctx, mod)
	if err != nil {
		return nil, err
	}
	if holdsSource(cachedDir) {
		return &source{dir: cachedDir}, nil
	}
	return download(ctx, mod)
}

// holdsSource reports whether dir is the root of Panotile's source. It must be an
// absolute path, which the path compiled into a binary built with -trimpath is not.
func holdsSource(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, "wasm", "main.go"))
	return filepath.IsAbs(dir) && err == nil
}

// outsideAnyModule returns a place to run the go command where no go.mod affects it.
func outsideAnyModule() *source { return &source{dir: os.TempDir()} }

// moduleCacheDir returns the folder that a module has in Go's module cache, if it is there.
func moduleCacheDir(ctx context.Context, mod debug.Module) (string, error) {
	root, err := outsideAnyModule().goEnv(ctx, "GOMODCACHE")
	if err != nil {
		return "", err
	}
	// The go command accepted the path and the version, so both can be escaped.
	path, _ := module.EscapePath(mod.Path)
	version, _ := module.EscapeVersion(mod.Version)
	return filepath.Join(root, path+"@"+version), nil
}

// download fetches a module into Go's module cache, and accepts it only with the checksum that the binary has.
func download(ctx context.Context, mod debug.Module) (*source, error) {
	output, err := outsideAnyModule().runGo(ctx, nil, "mod", "download", "-json", mod.Path+"@"+mod.Version)

	// The command prints its report even when it fails.
	var report struct {
		Dir   string
		Sum   string
		Error string
	}
	_ = json.Unmarshal(output, &report)
	if err != nil || report.Sum != mod.Sum {
		return nil, fmt.Errorf("its source has left Go's module cache, and the same could not be downloaded "+
			"(%.300s); run go install again", report.Error)
	}
	return &source{dir: report.Dir}, nil
}

// runGo runs the go command with extraEnv added to its environment. It returns the
// standard output even with an error, which quotes the standard error.
func (s *source) runGo(ctx context.Context, extraEnv []string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir = s.dir
	cmd.Env = slices.Concat(os.Environ(), fixedGoEnv, extraEnv)
	cmd.Stderr = &stderr

	output, err := cmd.Output()
	if err != nil {
		return output, fmt.Errorf("go %s: %w: %.2000s", args[0], err, strings.TrimSpace(stderr.String()))
	}
	return output, nil
}

// goEnv returns one of the go command's settings.
func (s *source) goEnv(ctx context.Context, name string) (string, error) {
	output, err := s.runGo(ctx, nil, "env", name)
	if err != nil {
		return "", err
	}
	return strings.TrimSpace(string(output)), nil
}

// buildWASM compiles a package to WebAssembly for goos, with the settings of the Makefile, and returns the module.
func (s *source) buildWASM(ctx context.Context, goos, pkg string, flags ...string) ([]byte, error) {
	tempDir, err := os.MkdirTemp("", "panotile-build-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(tempDir) }()

	outPath := filepath.Join(tempDir, "out.wasm")
	args := []string{"build", "-trimpath", "-buildvcs=false", "-o", outPath}
	args = append(args, flags...)
	args = append(args, pkg)
	target := []string{"GOOS=" + goos, "GOARCH=wasm"}
	if _, err := s.runGo(ctx, target, args...); err != nil {
		return nil, err
	}
	return os.ReadFile(outPath)
}
