package scaffold

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// Name returns the name of the plugin that a folder builds, which is the folder's own.
func Name(dir string) string {
	absolute, _ := filepath.Abs(dir)
	return filepath.Base(absolute)
}

// Build compiles the main package in a folder as a plugin, and returns the module.
func Build(ctx context.Context, dir string) ([]byte, error) {
	if !hasGoFiles(dir) {
		return nil, fmt.Errorf("there is no Go project in %s: name its folder or a .wasm file, "+
			"or start one with panotile plugin new NAME", dir)
	}

	tempDir, err := os.MkdirTemp("", "panotile-build-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(tempDir) }()
	outPath := filepath.Join(tempDir, "plugin.wasm")

	// c-shared makes a WASI library, whose exports the edge can call. Without paths,
	// version control data or a build ID, the same source gives the same bytes.
	cmd := exec.CommandContext(ctx, "go", "build", "-buildmode=c-shared",
		"-trimpath", "-buildvcs=false", "-ldflags=-buildid=", "-o", outPath, ".")
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "GOOS=wasip1", "GOARCH=wasm", "CGO_ENABLED=0", "GOWORK=off")

	output, err := cmd.CombinedOutput()
	if errors.Is(err, exec.ErrNotFound) {
		return nil, errors.New("building a plugin needs Go 1.24 or later on $PATH: get it from https://go.dev/dl")
	}
	if err != nil {
		return nil, fmt.Errorf("the plugin does not compile (%w):\n%s", err, strings.TrimSpace(string(output)))
	}
	return os.ReadFile(outPath)
}

func hasGoFiles(dir string) bool {
	entries, _ := os.ReadDir(dir)
	return slices.ContainsFunc(entries, func(entry os.DirEntry) bool { return filepath.Ext(entry.Name()) == ".go" })
}
