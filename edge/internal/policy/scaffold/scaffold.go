// Package scaffold writes and builds a policy author's Go project.
package scaffold

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"

	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

//go:embed template
var templates embed.FS

const (
	module = "github.com/panotile/panotile"
	sdkDir = "third_party/panotile"
	// goLine is the first release that can export functions from WebAssembly.
	goLine = "\n\ngo 1.24\n"
)

// New writes a project into a folder that is new or has only hidden files. It
// holds a copy of the SDK, and so builds with no network.
func New(dir string, role abi.Role) error {
	files, err := contents(role)
	if err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot write a project (%w): choose another folder", err)
	}
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			return fmt.Errorf("%s is not empty: choose another folder", dir)
		}
		delete(files, entry.Name()) // the author's own stays
	}
	for name, content := range files {
		file := filepath.Join(dir, filepath.FromSlash(name))
		if err := errors.Join(os.MkdirAll(filepath.Dir(file), 0o755), os.WriteFile(file, content, 0o644)); err != nil {
			return err
		}
	}
	return nil
}

func contents(role abi.Role) (map[string][]byte, error) {
	files := map[string][]byte{
		"go.mod":           []byte("module policy" + goLine + "\nrequire " + module + " v0.0.0\n\nreplace " + module + " => ./" + sdkDir + "\n"),
		sdkDir + "/go.mod": []byte("module " + module + goLine),
		".gitignore":       []byte("*.wasm\n.panotile\n"),
	}
	if self, err := os.Executable(); err == nil {
		files[".panotile"] = []byte(self + "\n") // for sdktest
	}
	for name, template := range map[string]string{"policy.go": role.String() + ".go", "policy_test.go": role.String() + "_test.go", "README.md": "README.md"} {
		var err error
		if files[name], err = templates.ReadFile("template/" + template + ".txt"); err != nil {
			return nil, err
		}
	}
	return files, fs.WalkDir(plugins.Source(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && !strings.HasSuffix(name, "_test.go") {
			files[path.Join(sdkDir, "plugins", name)], err = fs.ReadFile(plugins.Source(), name)
		}
		return err
	})
}

// Name returns the name of the plugin that a folder builds.
func Name(dir string) string {
	abs, _ := filepath.Abs(dir)
	return filepath.Base(abs)
}

// Build compiles the main package in a folder, and returns the module.
func Build(ctx context.Context, dir string) ([]byte, error) {
	entries, _ := os.ReadDir(dir)
	hasGo := false
	for _, entry := range entries {
		hasGo = hasGo || filepath.Ext(entry.Name()) == ".go"
	}
	if !hasGo {
		return nil, fmt.Errorf("there is no Go project in %s: name its folder or a .wasm file, or start one with panotile plugin new NAME", dir)
	}
	scratch, err := os.MkdirTemp("", "panotile-build-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	out := filepath.Join(scratch, "plugin.wasm")
	cmd := exec.CommandContext(ctx, "go", "build", "-buildmode=c-shared", "-trimpath", "-buildvcs=false", "-ldflags=-buildid=", "-o", out, ".")
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "GOOS=wasip1", "GOARCH=wasm", "CGO_ENABLED=0", "GOWORK=off")
	if output, err := cmd.CombinedOutput(); errors.Is(err, exec.ErrNotFound) {
		return nil, errors.New("building a plugin needs Go 1.24 or later on $PATH: get it from https://go.dev/dl")
	} else if err != nil {
		return nil, fmt.Errorf("the plugin does not compile (%w):\n%s", err, strings.TrimSpace(string(output)))
	}
	return os.ReadFile(out)
}
